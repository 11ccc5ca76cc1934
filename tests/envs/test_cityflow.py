"""A T-junction with a signal at J, then a node K without one:  W → J → K → E,  and S → J."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import TRAFFIC, bare

POINTS = {"W": (-300, 0), "J": (0, 0), "K": (75, 0), "E": (400, 0), "S": (0, -300)}
HANGZHOU = Path(os.environ.get("CITYFLOW_DATA", os.devnull))


def roadnet():
    def node(name, turns=(), phases=()):
        links = [{"startRoad": a, "endRoad": b, "laneLinks": [{"startLaneIndex": 0}]} for a, b in turns]
        lights = [{"time": time, "availableRoadLinks": green} for time, green in phases]
        return {"id": name, "virtual": not turns, "roadLinks": links, "trafficLight": {"lightphases": lights}}

    roads = [
        {
            "id": a + b,
            "startIntersection": a,
            "endIntersection": b,
            "points": [dict(zip("xy", POINTS[end], strict=True)) for end in (a, b)],
            "lanes": [{"maxSpeed": 10}],
        }
        for a, b in ("WJ", "SJ", "JK", "KE")
    ]
    signal = node("J", [("WJ", "JK"), ("SJ", "JK")], [(5, []), (30, [0]), (5, []), (30, [1])])
    return {"roads": roads, "intersections": [signal, node("K", [("JK", "KE")]), *map(node, "WES")]}


def flow(*route, interval=10, end=0):
    return {"route": route, "interval": interval, "startTime": 0, "endTime": end}


def make(folder, flows, net=None, save=str.encode):
    for name, content in (("réseau 路.json", net or roadnet()), ("flow.json", flows)):
        (folder / name).write_bytes(save(json.dumps(content, indent=1)))
    return bare(TRAFFIC, roadnet=folder / "réseau 路.json", flow=folder / "flow.json", travel_spread=0)


def hold(env, phase, steps):
    for _ in range(steps):
        if env.step(np.array([phase]))[2]:
            break
    return env.measures()


def test_a_lone_vehicle_on_green_takes_the_free_flow_time(tmp_path):
    env = make(tmp_path, [flow("WJ", "KE")])  # with a gap in its route
    found = hold(env, 0, 100)
    assert env.action_space.nvec.tolist() == [2]  # the clearance phases are no choice
    assert (found["finished"], found["trip_waiting_time"], found["trip_time"]) == (1, 0, 30 + 8 + 33)


def test_a_switch_loses_the_clearance_time(tmp_path):
    env = make(tmp_path, [flow("SJ", "KE")])
    hold(env, 0, 5)
    assert hold(env, 1, 100)["trip_waiting_time"] == 50 - 30 + 5


def test_a_queue_leaves_at_the_saturation_flow(tmp_path):
    env = make(tmp_path, [flow("WJ", "KE", interval=0.5, end=-1)])
    before = hold(env, 0, 20)["finished"]
    assert hold(env, 0, 100)["finished"] - before == 1000 / 2
    assert not env.episodic


def test_a_red_lane_stores_what_fits_and_the_rest_wait_outside(tmp_path):
    found = hold(make(tmp_path, [flow("SJ", "KE", interval=1, end=99)]), 0, 20)
    assert (found["on_road"], found["waiting_to_enter"]) == (300 / 7.5, 60)
    assert found["trip_waiting_time"] > 100


def test_a_full_lane_spills_back_through_a_green(tmp_path):
    net = roadnet()
    net["roads"][3]["points"][1]["x"] = 75 + 7.5  # room for one, which crawls
    net["roads"][3]["lanes"][0]["maxSpeed"] = 0.01
    found = hold(make(tmp_path, [flow("WJ", "KE", interval=1, end=99)], net), 0, 50)
    assert found["on_road"] == 1 + 75 / 7.5 + 300 / 7.5


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("startRoad", "StartRoad").replace("route", "ROUTE").encode(),
        lambda text: text.replace("WJ", "西路").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, save):
    flows = [flow("WJ", "KE", end=200), flow("SJ", "JK", end=100)]
    plain, saved = make(tmp_path, flows), make(tmp_path, flows, save=save)
    assert np.array_equal(plain.rollout(plain.policy.initial, 99), saved.rollout(plain.policy.initial, 99))
    assert saved.measures()["finished"] == 32


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ([flow("WJ", "nowhere")], "flow 0.*'nowhere'"),
        ([flow("KE", "WJ")], "every flow is impossible: flow 0.*'KE' to 'WJ'"),
        ([flow("WJ", interval=0, end=5)], "interval"),
        ({}, "list"),
    ],
)
def test_bad_flows_are_named(tmp_path, flows, message):
    with pytest.raises(ValueError, match=message):
        make(tmp_path, flows)


def test_a_dangling_road_is_named(tmp_path):
    net = roadnet()
    del net["roads"][1]
    with pytest.raises(ValueError, match=r"intersection 'J'.*road 'SJ'"):
        make(tmp_path, [flow("WJ")], net)


@pytest.mark.skipif(not HANGZHOU.is_dir(), reason="set CITYFLOW_DATA to a folder with the Hangzhou sets")
@pytest.mark.parametrize(("name", "vehicles"), [("hangzhou_1x1", 743), ("hangzhou_4x4", 2983)])
def test_every_hangzhou_vehicle_finishes(name, vehicles):
    env = bare(TRAFFIC, roadnet=HANGZHOU / name / "roadnet.json", flow=HANGZHOU / name / "flow.json")
    assert len(env.rollout(env.policy.initial, 2000)) < 2000
    assert env.measures()["released"] == env.measures()["finished"] == vehicles

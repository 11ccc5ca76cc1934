"""A T-junction with a signal at J, then a node K without one:  W → J → K → E,  and S → J."""

import json
import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import TRAFFIC, bare

import spsa_opt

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


def flow(*route, interval=10, start=0, end=0):
    return {"route": route, "interval": interval, "startTime": start, "endTime": end}


def files(folder, flows, net=None, save=str.encode):
    paths = {"roadnet": folder / "réseau 路.json", "flow": folder / "flow.json"}
    for path, content in zip(paths.values(), (net or roadnet(), flows), strict=True):
        path.write_bytes(save(json.dumps(content, indent=1)))
    return paths


def make(folder, flows, net=None, save=str.encode, env_id=TRAFFIC, **settings):
    return bare(env_id, **files(folder, flows, net, save), **{"travel_spread": 0} | settings)


def length(env):
    """Of an episode in the first phase, and whether it was truncated."""
    env.reset(seed=0)
    for steps in range(1, 100_000):
        _, _, terminated, truncated, _ = env.step(0 * env.action_space.sample())
        if np.any(terminated | truncated):
            return steps, bool(np.any(truncated))
    raise AssertionError("it never ended")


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


def test_the_three_costs_of_a_worked_state(tmp_path):
    """After 120 s, ten wait at the red on the side road, and the main road's green has none."""
    flows = [flow("SJ", "KE", interval=1, end=9), flow("WJ", "KE", interval=5, start=200, end=400)]
    expected = {
        "weighted": 0.3 * (0.75 * 10 + 0.25 * 2),  # Eq. 31, on vehicles and minutes of red
        "graded": 0.3 * (0.75 * 0.6 + 0.25 * 0.33),  # Eq. 33: 10 reaches L3 = 9.95, and 120 s only T1
        "waiting": 10,
    }
    for cost, value in expected.items():
        env = make(tmp_path, flows, cost=cost, queue_weight=0.75, main_weight=0.7)
        hold(env, 0, 11)
        obs, reward, *_ = env.step(np.array([0]))
        assert -reward == pytest.approx(value) and obs.tolist() == [0, 10, 0, 120, 120, 1, 0]
    assert env.measures()["trip_waiting_time"] == 120 - 30 - 4.5
    assert env.step(np.array([1]))[0].tolist() == [0, 7, 10, 0, 10, 0, 1]  # 5 s lost, then one every 2 s


def test_the_graded_cost_of_the_highest_grades(tmp_path):
    env = make(tmp_path, [flow("SJ", "KE", interval=1, end=99)], cost="graded", queue_weight=0.75, main_weight=1)
    hold(env, 0, 30)
    assert env.step(np.array([0]))[1] == -1


def test_those_outside_count_in_the_queue_and_take_turns_to_enter(tmp_path):
    flows = [flow("SJ", "KE", interval=0.25, end=19.75), flow("SJ", "JK", interval=1, start=20, end=29)]
    env = make(tmp_path, flows, queue_weight=1, main_weight=1)
    hold(env, 0, 5)
    obs, reward, *_ = env.step(np.array([0]))
    assert obs[1] == -reward == 90
    # Each waits from its release to now, but for the 40 that drove the lane in 30 s.
    releases = np.r_[np.arange(80) // 4, 20:30]
    assert env.measures()["trip_waiting_time"] == pytest.approx(((60 - releases).sum() - 40 * 30) / 90)
    hold(env, 1, 14)  # 68 pass the line: 40, then 28 in turns, of which 10 end their trip 33 s early, at K
    assert env.measures()["finished"] == 48 + 6
    assert hold(env, 1, 100)["finished"] == 90


def test_travel_times_spread_evenly(tmp_path):
    env, times = make(tmp_path, [flow("WJ")], travel_spread=1), []
    for seed in range(200):
        env.reset(seed=seed)
        times.append(hold(env, 0, 9)["trip_time"])
    assert np.mean(times) == pytest.approx(45.5, abs=4 * 30 / (12 * 200) ** 0.5)
    assert 31 <= min(times) < 34 and 57 < max(times) <= 60


def test_following_a_slow_vehicle_is_not_waiting(tmp_path):
    found = hold(make(tmp_path, [flow("WJ") | {"vehicle": {"maxSpeed": 5}}, flow("WJ", start=10, end=10)]), 0, 9)
    assert (found["trip_time"], found["trip_waiting_time"]) == ((60 + 50) / 2, 0)


def test_a_lane_that_stays_green_loses_no_time_and_keeps_a_fractional_headway(tmp_path):
    net = roadnet()
    net["intersections"][0]["trafficLight"]["lightphases"].insert(2, {"time": 30, "availableRoadLinks": [0, 1]})
    env = make(tmp_path, [flow("WJ", "JK", interval=0.5, end=-1) | {"vehicle": {"headwayTime": 1.5}}], net)
    before = hold(env, 0, 10)["finished"]
    assert [hold(env, step % 2, 1) for step in range(30)][-1]["finished"] - before == 300 / 1.5


def test_the_clocks_stop_inside_the_observation_space(tmp_path):
    env = make(tmp_path, [flow("SJ", "KE")], decision_interval=600)
    hold(env, 0, 6)
    assert env.step(np.array([0]))[0].tolist() == [0, 1, 0, 3600, 3600, 1, 0]


def test_v1_sees_vehicles_by_when_they_reach_the_line(tmp_path):
    flows = [flow("SJ", "KE", interval=1, end=39)]  # they reach it at 30, 31, ... 69 s
    old, new = make(tmp_path, flows, cost="waiting"), make(tmp_path, flows, env_id="spsa/Traffic-v1")
    for _ in range(4):
        (queues, expected, *_), (obs, reward, *_) = old.step(np.array([0])), new.step(np.array([0]))
    assert reward == expected and obs.tolist() == [*queues, 0, 6, 0, 4, 0, 10]
    slow = make(tmp_path, flows, env_id="spsa/Traffic-v1", decision_interval=20)  # it sees 12, 20 and 40 s ahead
    assert slow.step(np.array([0]))[0][-6:].tolist() == [0, 3, 0, 8, 0, 9]


@pytest.mark.parametrize("env_id", [TRAFFIC, "spsa/Traffic-v1"])
def test_an_episode_covers_the_demand_whatever_the_clock_and_interval(tmp_path, env_id):
    morning = files(tmp_path, [flow("WJ", "KE", start=25_200, end=28_800)]) | {"decision_interval": 2}
    env = gym.make(env_id, **morning, travel_spread=0)
    assert length(env) == (1836, False) and env.unwrapped.measures()["finished"] == 361  # the last takes 71 s
    assert length(gym.make_vec(env_id, 2, **morning, travel_spread=0)) == (1836, False)
    assert length(gym.make(env_id, **morning, max_episode_steps=720)) == (720, True)
    assert length(gym.make_vec(env_id, 2, **morning, max_episode_steps=720)) == (720, True)
    assert gym.spec(env_id).max_episode_steps == 720
    assert length(gym.make(env_id)) == (720, True) and length(gym.make(env_id, max_episode_steps=900)) == (900, True)


def test_gridlock_ends_an_hour_after_the_last_vehicle_and_is_charged_in_full(tmp_path):
    late = files(tmp_path, [flow("SJ", "KE"), flow("SJ", "KE", start=9000, end=9000)]) | {"travel_spread": 0}
    for env in (gym.make(TRAFFIC, **late), gym.make_vec(TRAFFIC, 2, "sync", **late)):
        assert length(env) == (1260, True)
    score = spsa_opt.evaluate(gym.make("spsa/Traffic-v1", **late), lambda obs: np.array([0]))
    assert score.mean == pytest.approx((12_600 - 30 + 3600 - 30) / 10)


def test_impossible_flows_are_skipped_counted_and_named(tmp_path):
    flows = [flow("KE", "WJ"), flow("WJ", "KE"), flow("WJ", start=-5), flow("WJ", start=9, end=3), flow("WJ", end=-7)]
    with pytest.warns(UserWarning, match=r"skipped 4 of 5 flows.*flow 0 .*'KE' to 'WJ'.*flow 2 .*-5.*flow 3 .*flow 4"):
        env = make(tmp_path, flows)
    assert hold(env, 0, 100)["released"] == 1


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

"""Sumo-v1's people and plans, and inputs that are easy to get wrong, on a crossroads and against plain `sumo`."""

import itertools
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pytest

WEST = '<flow id="we" from="left0A0" to="B0right0" end="200" period="6"/>'
CARS = WEST + '<flow id="ns" from="top0A0" to="A0bottom0" end="200" period="11"/>'
NORTH, EAST, CLEAR = "gGgrrrgGgrrrrGrG", "rrrgGgrrrgGgGrGr", {"g": "y", "G": "y"}


def program(light, north, east, more=""):
    phases = ""
    for state, seconds in ((NORTH, north), (EAST, east)):
        yellow = "".join(CLEAR.get(letter, letter) for letter in state[:12])
        for each, time in ((state, seconds), (state[:12] + "rrrr", 5), (yellow + "rrrr", 3)):
            phases += f'<phase state="{each}" duration="{time}"/>'
    return f'<tlLogic id="{light}" type="static" programID="own">{phases}</tlLogic>{more}'


@pytest.fixture(scope="module")
def network(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two crossroads")
    grid = "--grid --grid.x-number 2 --grid.y-number 1 --grid.attach-length 100 --sidewalks.guess --crossings.guess"
    tool("netgenerate", *grid.split(), "--no-turnarounds", "--tls.set", "A0,B0", "-o", "n.xml", cwd=folder)
    return folder / "n.xml"


@pytest.fixture
def scenario(network, tmp_path):
    def write(routes=CARS, additional="", options='<end value="300"/>', encoding="utf-8", net=network):
        for name, text in (("r", f"<routes>{routes}</routes>"), ("a", f"<additional>{additional}</additional>")):
            (tmp_path / f"{name}.xml").write_text(f'<?xml version="1.0" encoding="{encoding}"?>{text}', encoding)
        inputs = f'<n value="{net}"/><r value="r.xml"/><a value="a.xml"/>'
        (tmp_path / "c.sumocfg").write_text(f"<configuration>{inputs}{options}</configuration>")
        return tmp_path / "c.sumocfg"

    return write


def make(config, **settings):
    return gym.make("spsa_envs:spsa/Sumo-v1", config=config, **settings).unwrapped


def play(env, controller):
    """The measures, the cost and each observation."""
    controller = env.baselines()[controller] if isinstance(controller, str) else controller
    seen, cost, ended = [env.reset(seed=0)[0]], 0.0, ()
    while not any(ended):
        obs, reward, *ended, _ = env.step(controller(seen[-1]))
        seen, cost = [*seen, obs], cost - reward
    return env.measures() | {"cost": cost, "seen": np.array(seen)}


def untuned(env, policy="score", **changed):
    policy = env.policies[policy]
    theta = [changed.get(name, value) for name, value in zip(policy.names, policy.initial, strict=True)]
    return lambda obs: policy(theta, obs)


def test_people_are_counted_as_sumo_records_them_and_a_full_bus_goes_first(scenario, tmp_path):
    routes = (
        '<vType id="bus" vClass="bus"/><flow id="we" from="left0A0" to="B0right0" end="200" period="3"/>'
        '<flow id="bus" type="bus" personNumber="60" from="top0A0" to="A0bottom0" end="200" period="70"/>'
        '<personFlow id="p" end="150" period="20" departPos="-9"><walk from="top0A0" to="A0bottom0"/></personFlow>'
        '<personFlow id="car" end="6000" period="2000"><personTrip from="top1B0" to="B0bottom1" modes="car"/>'
        "</personFlow>"
    )
    config = scenario(routes, program("A0", 6, 6), options="")
    with make(config, output=tmp_path / "out") as env:
        found = play(env, untuned(env))
    records = ElementTree.parse(tmp_path / "out" / "tripinfo.xml")
    delays = {t.get("id"): float(t.get("timeLoss")) + float(t.get("departDelay")) for t in records.iter("tripinfo")}
    buses = [delay for name, delay in delays.items() if name.startswith("bus")]
    waits = [float(walk.get("waitingTime")) for walk in records.iter("walk")]
    assert found["released"] == found["finished"] == 67 + 3 + 3  # the last car leaves long after any vehicle's flow
    assert found["transit_delay"] == pytest.approx(np.mean(buses), abs=0.01)
    assert len(waits) == 8 and found["pedestrian_delay"] == pytest.approx(np.mean(waits), abs=0.2) and sum(waits) > 30
    assert found["cost"] == pytest.approx(sum(delays.values()) + 59 * sum(buses) + sum(waits), rel=2e-3)
    assert found["person_delay"] == pytest.approx(found["cost"] / (67 + 3 * 60 + 3 + 8))
    with make(config, end=300) as env:
        seen, unseen = (play(env, untuned(env, red_minutes=0, **more)) for more in ({}, {"rider": 0}))
    assert unseen["transit_delay"] > 1.5 * seen["transit_delay"]


def test_a_crossing_that_shares_a_vehicles_signal_is_seen(scenario, network, tmp_path):
    shared = tmp_path / "shared.net.xml"
    shared.write_text(network.read_text().replace('linkIndex="13"', 'linkIndex="1"').replace('x="15"', 'x="7"'))
    walker = '<person id="p" depart="20" departPos="-5"><walk from="top0A0" to="A0bottom0"/></person>'
    with make(scenario(WEST + walker, program("A0", 6, 6), net=shared), max_red=None) as env:
        held = play(env, lambda obs: np.array([1, 0]))
        assert 250 < held["pedestrian_delay"] < held["longest_red"] < 290
        assert play(env, untuned(env))["pedestrian_delay"] < held["pedestrian_delay"] / 4


def test_green_that_serves_nobody_is_given_up(scenario):
    blocker = '<trip id="b" from="left0A0" to="A0B0" depart="0"><stop lane="left0A0_1" endPos="-2" until="999"/></trip>'
    flows = CARS.replace('period="6"', 'period="3"')
    with make(scenario(blocker + flows, program("A0", 6, 6)), max_red=None) as env:
        assert play(env, untuned(env))["finished"] == 19 > 3 * play(env, untuned(env, stalled=0))["finished"]


def test_red_is_extended_for_a_vehicle_inside_the_junction_but_never_past_the_maximum(scenario, tmp_path):
    crawling = '<vType id="slow" maxSpeed="0.9"/><flow id="s" type="slow" from="top0A0" to="A0bottom0" period="9" '
    config = scenario(crawling + 'departPos="-2" arrivalPos="9" end="300"/>', program("A0", 6, 6) + program("B0", 6, 6))
    for max_red, extensions in ((None, [8]), (26, range(1, 8))):
        with make(config, max_red=max_red, output=tmp_path / "out") as env:
            assert env.audit(lambda obs, env=env: 1 - env._junctions.present_phases(obs[None])[0], 0)[0]
        records = ElementTree.parse(tmp_path / "out" / "audited-states.xml").iterfind("tlsState[@id='A0']")
        log = [(float(each.get("time")), each.get("state")) for each in records]
        reds = [end - start for (start, state), (end, _) in itertools.pairwise(log) if set(state) == {"r"}]
        walk = [(green, next(run)[0]) for green, run in itertools.groupby(log, lambda each: each[1][12] == "G")]
        longest = max(end - start for (green, start), (_, end) in itertools.pairwise(walk) if not green)
        assert max(reds) in extensions and (longest <= 26) == bool(max_red)


def test_offsets_from_a_later_file_and_reds_with_brief_greens(scenario):
    offset = '<tlLogic id="B0" programID="own" offset="31.5"/>'
    routes = '<flow id="ns" from="top0A0" to="A0bottom0" end="300" period="2"/><!-- 交差点 -->' + CARS.replace(
        "ns", "n"
    )
    with make(scenario(routes, program("A0", 1, 73) + program("B0", 37, 37, offset), encoding="Shift_JIS")) as env:
        own, plan = play(env, "own-plan"), play(env, untuned(env, "plan"))
        assert env.audit(untuned(env), 0)[0]
    assert own["longest_red"] == 84 and own["cost"] == plan["cost"]


def test_a_plan_has_one_cycle_and_keeps_the_walks_and_the_maximum_red(scenario):
    with make(scenario(additional=program("A0", 15, 35) + program("B0", 20, 40)), max_red=70) as env:
        plan = env.policies["plan"]
    assert (plan.names[0], plan.initial[0], plan.space.low[0]) == ("cycle", 76, 76)
    plan.space.seed(0)
    for theta in (plan.space.sample() for _ in range(30)):
        logics = ElementTree.fromstring(plan.programs(theta))
        times = np.array([[float(phase.get("duration")) for phase in logic] for logic in logics])
        assert (times.sum(axis=1) == round(theta[0])).all() and (times[:, ::3] >= [[15, 35], [20, 40]]).all()
        assert (round(theta[0]) - times[:, ::3] <= 70).all()


@pytest.mark.parametrize("records", [[], ["--tripinfo-output", "trips.xml"]], ids=["plain", "recorded"])
def test_a_saved_state(scenario, tool, tmp_path, records):
    config = scenario(additional=program("A0", 20, 20) + program("B0", 20, 20))
    tool("sumo", "-c", config, "--save-state.times", 54, "--save-state.files", "s.xml", *records, cwd=tmp_path)
    with make(config, sumo_options=["--load-state", tmp_path / "s.xml"]) as env:
        own = play(env, "own-plan")
        assert own["seconds"] == 246 and own["trip_waiting_time"] > 5
        assert play(env, untuned(env, "plan"))["cost"] == own["cost"] != play(env, "actuated")["cost"]
        assert play(env, untuned(env, "plan", cycle=100))["cost"] > 1.1 * own["cost"]
        passed, finding = env.audit(untuned(env), 0)  # the state was saved during a yellow
        assert passed, finding


def test_vehicles_that_are_taken_out_are_counted_apart(scenario, tmp_path):
    unrecorded = '<vType id="DEFAULT_VEHTYPE"><param key="has.tripinfo.device" value="false"/></vType><vType id="t"/>'
    calibrator = (
        '<route id="r" edges="B0right0"/><calibrator id="c" edge="B0right0" pos="50">'
        '<flow begin="0" end="300" vehsPerHour="0" route="r"/></calibrator>'
    )
    options = '<end value="300"/><time-to-teleport.remove value="true"/>'
    config = scenario(unrecorded + CARS.replace('id="we"', 'id="we" type="t"'), calibrator, options)
    with make(config, time_to_teleport=4, max_red=None) as env, pytest.warns(UserWarning, match="taken out"):
        found = play(env, lambda obs: np.array([1, 1]))
    assert (found["released"], found["removed"], found["finished"]) == (34 + 19, 34 + 15, 4)  # 4 pass in the first 42 s


def test_a_ramp_meter_can_show_red(scenario):
    meter = "".join(f'<phase state="{letter * 12}rrrr" duration="9"/>' for letter in "gyr")
    config = scenario(additional=f'<tlLogic id="A0" type="static" programID="1">{meter}</tlLogic>')
    with make(config) as env:
        assert env.lights["A0"] == ("g" * 12 + "rrrr", "r" * 16)
        assert play(env, untuned(env, meter_occupancy=0))["delay"] > 1.3 * play(env, untuned(env))["delay"]


def test_lights_that_are_all_off_are_named(scenario):
    with pytest.raises(ValueError, match=r"tls\.all-off switches"):
        make(scenario(options='<tls.all-off value="true"/>'))

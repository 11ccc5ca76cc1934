"""Against SUMO's own records, and against plain `sumo`."""

import itertools
import json
import os
from collections import defaultdict
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import spsa_opt


def play(env, controller, seed=3):
    obs, total, ended = env.reset(seed=seed)[0], 0.0, ()
    while not any(ended):
        obs, reward, *ended, _ = env.step(controller(obs))
        total -= reward
    return total, ended


def trips(path):
    records = [trip.attrib for trip in ElementTree.parse(path).iter("tripinfo")]
    late = np.array([float(trip["departDelay"]) for trip in records])
    return [late + [float(trip[key]) for trip in records] for key in ("timeLoss", "waitingTime")]


def plain_delay(tool, street, folder, *additional):
    files = street.parent / "net.xml.gz", street.parent / "my routes.xml"
    options = "-b 25200 --seed 3 --time-to-teleport -1 --tripinfo-output trips.xml -W --no-step-log"
    tool("sumo", "-n", files[0], "-r", files[1], "-a", ",".join(map(str, additional)), *options.split(), cwd=folder)
    return trips(folder / "trips.xml")[0].mean()


def shown(env):
    """For each light, the state in each second."""
    states = defaultdict(list)
    for record in ElementTree.parse(env.settings.output / "states.xml").iter("tlsState"):
        states[record.get("id")].append(record.get("state"))
    return states


def runs(letters):
    return [(letter, len(list(run))) for letter, run in itertools.groupby(letters)]


def test_random_actions_show_nothing_unsafe(env):
    env.action_space.seed(0)
    total, ended = play(env, lambda obs: env.action_space.sample())
    assert ended == [True, False] and env.measures()["finished"] == 87
    assert total == pytest.approx(trips(env.settings.output / "tripinfo.xml")[0].sum(), rel=1e-3)
    assert [len(stages) for stages in env.lights.values()] == [2, 3, 1, 2, 2] == env.action_space.nvec.tolist()
    assert env.lights["D"] == ("rrGGGg", "GGGrrr")
    for light, states in shown(env).items():
        stages, yellow, all_red = env.lights[light], *((3, 0) if light == "D" else (4, 2))
        walks = range(12, 16) if light == "A" else ()
        assert len(runs(states)) > 8
        for state, seconds in runs(states)[:-1]:
            assert any(all(a in "ry" or a == b for a, b in zip(state, stage, strict=True)) for stage in stages)
            assert state not in stages or seconds >= (12 if state == "GGGrrr" else 5)
        for link, letters in enumerate(zip(*states, strict=True)):
            colours = runs(letter.lower() for letter in letters)
            for (before, _), (after, seconds) in itertools.pairwise(colours[:-1]):
                assert before != "g" or ((after == "r") if link in walks else (after, seconds) == ("y", yellow))
        for second in range(1, len(states)):
            if any(old == "r" and new in "Gg" for old, new in zip(states[second - 1], states[second], strict=True)):
                assert "y" not in "".join(states[second - all_red : second + 1])
                if walks:  # 5 s to walk on, then the yellow and the all-red
                    assert all(state[k] == "r" for state in states[second - 11 : second] for k in walks)


def test_the_maximum_red_overrules_an_action_that_never_changes(env):
    play(env, lambda obs: 0 * env.action_space.nvec)
    for light in "ABDE":
        reds = [runs(each in "Gg" for each in letters) for letters in zip(*shown(env)[light], strict=True)]
        assert 80 < max(seconds for link in reds for green, seconds in link if not green) <= 100


def test_blocking_counts_in_full_and_still_ends(street, tmp_path):
    with gym.make("spsa/Sumo-v0", config=street, output=tmp_path, sumo_options="--scale 3") as env:
        total, ended = play(env, lambda obs: np.array([1, 0, 0, 0, 1]))
        found, (delays, waits) = env.unwrapped.measures(), trips(tmp_path / "tripinfo.xml")
    assert ended == [False, True] and found["seconds"] == 22 * 9 + 3600  # an hour after the last flow ends
    assert found["waiting_to_enter"] > 0 and found["released"] == len(delays) == 3 * 87
    assert (total, found["delay"]) == pytest.approx((delays.sum(), delays.mean()), rel=1e-3)
    assert found["longest_wait"] == pytest.approx(waits.max()) and found["longest_red"] > 3600


def test_the_own_plan_is_plain_sumo(env, tool, street, tmp_path):
    (tmp_path / "more.xml").write_bytes((street.parent / "more.xml").read_bytes())
    play(env, env.baselines()["own-plan"])
    own = env.measures()["delay"]
    assert own == pytest.approx(plain_delay(tool, street, tmp_path, "more.xml"), rel=1e-3)
    play(env, env.baselines()["actuated"])
    assert env.measures()["delay"] < 0.8 * own
    action = env.baselines()["own-plan"](env.reset()[0])
    assert action in env.action_space
    with pytest.raises(ValueError, match="carries signal programs"):
        env.step(np.array(action))
    env.step(action)
    with pytest.raises(ValueError, match="whole episode"):
        env.step(env.action_space.sample())


def test_an_exported_plan_gives_plain_sumo_the_same_delay(env, tool, street, tmp_path):
    plan = env.policies["plan"]
    plan.space.seed(0)
    theta = plan.space.sample()
    total, _ = play(env, lambda obs: plan(theta, obs))
    assert env.measures()["delay"] == pytest.approx(
        plain_delay(tool, street, tmp_path, *plan.export(theta, tmp_path)), 1e-3
    )
    env.reset(seed=3)
    assert env.rollout(theta, 1000, "plan").sum() == pytest.approx(total)
    play(env, lambda obs: plan(plan.space.high, obs))
    reds = [runs(each in "Gg" for each in letters) for letters in zip(*shown(env)["B"], strict=True)]
    assert 90 < max(seconds for link in reds for green, seconds in link if not green) <= 100
    where = plan.names.index("D.green2")
    assert (plan.space.low[where], plan.initial[where], plan.space.high[where]) == (12, 13, 30)
    with pytest.raises(ValueError, match=r"D.green2 must lie in \[12, 30\]"):
        plan.export(plan.initial - 2 * (np.arange(len(theta)) == where), tmp_path)


def test_a_plan_starts_as_the_own_one(env):
    plan = env.policies["plan"]
    play(env, env.baselines()["own-plan"])
    own = shown(env)
    play(env, lambda obs: plan(plan.initial, obs))
    for light in "ABC":  # E's own program is actuated
        assert shown(env)[light][:120] == own[light][:120]
    assert "rrGyyy" in shown(env)["D"]  # a yellow, which its own program lacks


def test_the_sensors(tool, tmp_path):
    """One lane serves a left turn and the way ahead, which have a green each. Its last metres are a new edge."""
    places = {"W": (-400, 0), "V": (-15, 0), "J": (0, 0), "E": (100, 0), "N": (0, 100)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    roads = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" speed="10"/>' for a, b in ("WV", "VJ", "JE", "JN"))
    cars = [("JN", 370, 0), ("JE", 360, 0), ("JE", 170, 10), ("JE", 120, 10), ("JE", 20, 10)]
    trip = '<trip id="{1}" type="car" from="WV" to="{0}" depart="0" departPos="{1}" departSpeed="{2}"/>'
    trips = "".join(trip.format(*car) for car in cars)
    files = {
        "n.xml": f"<nodes>{nodes}</nodes>",
        "e.xml": f"<edges>{roads}</edges>",
        "r.xml": f'<routes><vType id="car" sigma="0" speedDev="0"/>{trips}</routes>',
        "a.xml": '<additional><tlLogic id="J" type="static" programID="1">'
        '<phase duration="9" state="Gr"/><phase duration="9" state="rG"/></tlLogic></additional>',
        "c.sumocfg": '<configuration><n value="net.net.xml"/><r value="r.xml"/><a value="a.xml"/></configuration>',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    tool("netconvert", "-n", "n.xml", "-e", "e.xml", "--tls.set", "J", "-W", cwd=tmp_path)
    with gym.make("spsa/Sumo-v0", config=tmp_path / "c.sumocfg") as env:
        env.reset(seed=0)
        first, second = (env.step([0])[0].tolist() for _ in range(2))
    # Queues, red times, age, phase, then those coming. All count for the left turn, whose red holds them up.
    assert first == [0, 2, 0, 10, 10, 1, 0, 0, 0, 0, 0, 0, 2]  # 14 and 19 s away; the last is out of range
    assert second == [0, 2, 0, 20, 20, 1, 0, 0, 1, 0, 1, 0, 1]


def test_a_waiting_pedestrian_is_a_queue(env):
    env.reset(seed=0)
    seen = [env.step(np.array([1, 0, 0, 0, 0]))[0] for _ in range(8)]
    assert [obs[8:12].sum() for obs in seen[2::5]] == [0, 1]  # the crossings follow the eight lanes of A


def test_rollout_and_a_saved_controller_are_the_stepped_policy(env):
    for name in ("score", "ptlc"):
        policy = env.policies[name]
        rebuilt = type(env).rebuild_policy(json.loads(json.dumps(policy.describe())))
        total, _ = play(env, lambda obs, rebuilt=rebuilt, policy=policy: rebuilt(policy.initial, obs))
        env.reset(seed=3)
        first, rest = env.rollout(policy.initial, 7, name), env.rollout(policy.initial, 999, name)
        assert len(first) == 7 and first.sum() + rest.sum() == pytest.approx(total)


def test_both_checkers_pass_and_the_users_folder_is_untouched(street):
    before = sorted(os.listdir(street.parent))
    with gym.make("spsa/Sumo-v0", config=street, end=25_295, render_mode="rgb_array") as env:
        check_env(env.unwrapped, skip_render_check=True, skip_close_check=True)
        pytest.importorskip("stable_baselines3.common.env_checker").check_env(env.unwrapped)
        env.reset(seed=0)
        empty = env.render()
        assert len(env.unwrapped.rollout(env.unwrapped.policy.initial, 99)) == env.unwrapped.episode_step_limit == 10
        assert env.unwrapped.measures()["seconds"] == 95 and (env.render() != empty).any()
        result = spsa_opt.tune(env, budget=500, seed=0)
        assert result.x.shape == (len(env.unwrapped.outline()["theta"]),)
        assert list(env.unwrapped.baselines()) == env.unwrapped.outline()["baselines"]
    assert sorted(os.listdir(street.parent)) == before

"""Random actions on generated programs, judged by the auditor; and the auditor, judged on logs with known faults."""

import random

import gymnasium as gym
import pytest

pytest.importorskip("sumolib")

from spsa_envs.sumo._audit.files import Junction, Shown, read_junctions, read_log
from spsa_envs.sumo._audit.timings import Timings
from spsa_envs.sumo._audit.verdict import faults

# A crossroads has a right, a straight and a left from north, east, south and west, and then a crossing on each arm.
WALK_CLEARANCE = (
    "gGgrrrgGgrrrrGrG:15 GGgrrrGGgrrrrrrr:12 yyyrrryyyrrrrrrr:3 rrrrrrrrrrrrrrrr:1 "
    "rrrgGgrrrgGgGrGr:15 rrrGGgrrrGGgrrrr:12 rrryyyrrryyyrrrr:3 rrrrrrrrrrrrrrrr:1"
)
LEADING_LEFT = (
    "GGGrrrrrrrrrrrrr:10 GGyrrrrrrrrrrrrr:3 GGgrrrGGgrrrrrrr:20 yyyrrryyyrrrrrrr:3 "
    "rrrGGgrrrGGgrrrr:20 rrryyyrrryyyrrrr:3"
)
HEAD_START = (
    "rrrrrrrrrrrrrGrG:5 gGgrrrgGgrrrrGrG:15 gGgrrrgGgrrrrrrr:6 yyyrrryyyrrrrrrr:3 "
    "rrrrrrrrrrrrGrGr:5 rrrgGgrrrgGgGrGr:15 rrrgGgrrrgGgrrrr:6 rrryyyrrryyyrrrr:3"
)
GREENS_FIRST = (
    "GGgrrrGGgrrrrrrr:20:2 rrrGGgrrrGGgrrrr:20:4 yyyrrryyyrrrrrrr:3:3 rrrrrrrrrrrrrrrr:2:1 "
    "rrryyyrrryyyrrrr:3:5 rrrrrrrrrrrrrrrr:2:0"
)
KNOWN = {"A0": WALK_CLEARANCE, "A1": LEADING_LEFT, "A2": HEAD_START, "A3": GREENS_FIRST}
LIGHTS = [f"{column}{row}" for column in "ABCD" for row in range(4)]


def stages_of_a_road(chance, near, far):
    """Each is the letters of the links that it makes green."""
    walks = dict.fromkeys((12 + (near + 1) % 4, 12 + (far + 1) % 4), "G") if chance.random() < 0.6 else {}

    def arm(k, letters):
        return {3 * k + turn: letter for turn, letter in enumerate(letters) if letter != "r"}

    left = chance.choice("ggr")
    both = arm(near, f"{'g' if walks else 'G'}G{left}") | arm(far, f"{'g' if walks else 'G'}G{left}") | walks
    lefts, alone, other = arm(near, "rrG") | arm(far, "rrG"), arm(near, "GGG"), arm(far, "GGG")
    return chance.choice([[both], [lefts, both], [both, lefts], [alone, both], [alone, both, other], [alone, other]])


def generated(seed):
    """A program in one of many styles, as words of a state, its seconds and perhaps the next phase."""
    chance = random.Random(seed)
    stages = [*stages_of_a_road(chance, 0, 2), *stages_of_a_road(chance, 1, 3)]
    stages += [dict.fromkeys(range(12, 16), "G")] * (chance.random() < 0.25)
    yellows, red_amber = [chance.randint(3, 5) for _ in range(4)], chance.choice([0, 0, 1])
    seconds = []
    for old, new in zip(stages, stages[1:] + stages[:1], strict=True):
        seconds += [old] * chance.randint(4, 25)
        drivers = {k: letter for k, letter in old.items() if k < 12}
        if drivers != old:
            protected = {k: "G" for k in drivers if k % 3 == 0 and chance.random() < 0.5}
            seconds += [old := drivers | protected] * chance.randint(4, 12)
        kept = {k: letter for k, letter in old.items() if new.get(k) in (letter, "G")}
        ending = {k: yellows[k // 3] for k in old if k not in kept}
        for second in range(max(ending.values(), default=0)):
            seconds.append(kept | {k: "y" for k, yellow in ending.items() if second < yellow})
        seconds += [kept] * chance.randint(0, 3)
        walks = {k: "G" for k in new if k >= 12}
        seconds += [kept | walks] * chance.choice([0, 3, 7])
        seconds += [kept | walks | {k: "u" for k in new if k < 12 and k not in kept}] * red_amber
    states = ["".join(second.get(k, "r") for k in range(16)) for second in seconds]
    starts = [k for k, state in enumerate(states) if not k or state != states[k - 1]]
    words = [f"{states[k]}:{end - k}" for k, end in zip(starts, [*starts[1:], len(states)], strict=True)]
    if chance.random() < 0.7:
        return " ".join(words)
    order = [0, *chance.sample(range(1, len(words)), len(words) - 1)]
    return " ".join(f"{words[k]}:{order.index((k + 1) % len(words))}" for k in order)


def write_town(folder, programs):
    def phase(state, duration, following=None):
        return f'<phase state="{state}" duration="{duration}" {f"next={following!r}" if following else ""}/>'

    logics = (
        f'<tlLogic id="{light}" type="static" programID="own">'
        + "".join(phase(*word.split(":")) for word in words.split())
        + "</tlLogic>"
        for light, words in programs.items()
    )
    (folder / "a.xml").write_text(f"<additional>{''.join(logics)}</additional>")
    (folder / "r.xml").write_text('<routes><trip id="car" depart="0" from="left0A0" to="A0B0"/></routes>')
    (folder / "c.sumocfg").write_text(
        '<configuration><n value="n.xml"/><r value="r.xml"/><a value="a.xml"/><end value="900"/></configuration>'
    )
    return folder / "c.sumocfg"


GRID = "--grid --grid.x-number 4 --grid.y-number 4 --grid.attach-length 100 --sidewalks.guess --crossings.guess"


@pytest.fixture(scope="module")
def town(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    tool("netgenerate", *GRID.split(), "--no-turnarounds", "--tls.set", ",".join(LIGHTS), "-o", "n.xml", cwd=folder)
    config = write_town(folder, {light: generated(seed) for seed, light in enumerate(LIGHTS)} | KNOWN)
    with gym.make("spsa_envs:spsa/Sumo-v1", config=config, output=folder / "out") as made:
        yield made.unwrapped


def at_random(env):
    env.action_space.seed(0)
    return lambda obs: env.action_space.sample()


def test_random_actions_pass_the_audit_and_keep_the_known_times(town):
    passed, finding = town.audit(at_random(town), 0)
    assert passed and "16 lights" in finding, finding
    logs = read_log(town.settings.output / "audited-states.xml")
    junctions = read_junctions([town.settings.config.with_name("n.xml")])
    walk, left, head_start, listed = (Timings(logs[light], junctions[light]) for light in KNOWN)
    assert (walk.seconds(("intergreen", 13, 4, 1)), walk.seconds(("green", 13))) == (16, 15)
    assert not any(key[0] == "trap" for key in left.seen)
    assert ("yyyrrryyyrrrrrrr", "GGGrrrrrrrrrrrrr") in zip(
        *[[s.state for s in logs["A1"]][k:] for k in (0, 1)], strict=False
    )
    assert head_start.seconds(("head start", 15, 0)) == 5
    assert (listed.seconds(("yellow", 1)), listed.seconds(("intergreen", 1, 4, 1))) == (3, 5)


def test_the_shortest_plan_and_actuated_control_pass_the_audit(town):
    plan = town.policies["plan"]
    for controller in (lambda obs: plan(plan.space.low, obs), town.baselines()["actuated"]):
        passed, finding = town.audit(controller, 0)
        assert passed, finding


def test_a_benchmarks_rules_fail_it_only_where_they_depart_from_the_program(town):
    with gym.make("spsa/Sumo-v0", config=town.settings.config, yellow="own", end=300) as env:
        passed, finding = env.unwrapped.audit(at_random(env), 0)
    assert not passed and [line.split(" at ")[0] for line in finding.splitlines()[1:-1]] == ["  short walk"], finding


def timeline(words, laps=1):
    shown, time = [], 0.0
    for state, seconds in (word.split(":") for word in words.split() * laps):
        shown.append(Shown(time, state, float(seconds)))
        time += float(seconds)
    return shown


# The links are a left turn, the oncoming traffic, the cross traffic, and a crossing that the left turn passes over.
PROGRAM = "rrrG:4 gGrG:10 gGrr:6 yyrr:3 rrrr:2 rrur:1 rrGr:20 rryr:4 rrrr:1 Grrr:8 yrrr:3"


@pytest.mark.parametrize(
    ("right", "wrong", "kinds"),
    [
        ("", "", set()),
        ("rrGr:20", "rrGr:5", set()),
        ("rrGr:20", "rrGr:4", {"short green"}),
        ("rryr:4 rrrr:1", "rryr:3 rrrr:2", {"short yellow"}),
        ("rrrr:2", "rrrr:1", {"short intergreen"}),
        ("gGrr:6", "gGrr:5", {"short intergreen"}),
        ("rrrr:1 Grrr:8 yrrr:3", "rrrr:1", set()),
        ("rrrr:1 Grrr:8 yrrr:3", "", {"short intergreen"}),
        ("gGrG:10", "gGrG:9", {"short walk"}),
        ("rrrG:4 gGrG:10", "rrrG:3 gGrG:11", {"short head start"}),
        ("rrrr:2 rrur:1", "rrrr:3", {"short red-amber"}),
        ("yyrr:3", "yGrr:3 ryrr:3", {"yellow trap"}),
        ("gGrG:10", "gGrG:5 GGrG:5", {"conflict", "lost priority"}),
        ("Grrr:8", "Grrr:8 grrr:2", {"lost priority"}),
    ],
)
def test_the_auditor_finds_each_fault(right, wrong, kinds):
    foes = {(0, 1), (0, 2), (0, 3), (1, 2), (2, 3)}
    junction = Junction(foes | {pair[::-1] for pair in foes}, {(0, 1), (1, 0)}, {3})
    log = timeline(PROGRAM.replace(right, wrong), 3)
    assert {fault.kind for fault in faults("J", log, timeline(PROGRAM, 3), junction, 1.0)} == kinds

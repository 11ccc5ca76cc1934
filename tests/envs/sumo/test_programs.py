"""What needs no running SUMO."""

import itertools
import random
from types import SimpleNamespace

import pytest

from spsa_envs.sumo._cycle import as_cycle
from spsa_envs.sumo._intergreens import intergreens
from spsa_envs.sumo._light import Light
from spsa_envs.sumo._program import Phase, Program
from spsa_envs.sumo._settings import SumoSettings

LEFT_TURNS = "GGgrrr:30 yygrrr:5 rrGrrr:6 rryrrr:5 rrrrrr:2 rrrGGg:30 rrryyg:4 rrrrrG:6 rrrrry:4 rrrrrr:1"


def program(text):
    return Program("J", tuple(Phase(word.split(":")[0], float(word.split(":")[1])) for word in text.split()))


def light(text, tick=1.0, **settings):
    """One that has shown its first green for a decision."""
    made = Light(program(text), intergreens(program(text)), SumoSettings(__file__, **settings), tick)
    made.request(0, 0)
    return made


@pytest.mark.parametrize(
    ("text", "stages"),
    [
        (LEFT_TURNS, ("GGgrrr", "rrGrrr", "rrrGGg", "rrrrrG")),
        ("GGr:30 Gyr:3 Grr:8 GrG:30 Gry:3", ("GGr", "GrG")),  # an all-red but for a turn that is always green
        ("GGr:30 Gyr:3 Grr:20 yrr:3 rrG:30 rry:3", ("GGr", "Grr", "rrG")),  # an early cut-off
        ("Gr:10 Gr:20 yr:3 ru:1 rG:30 ry:3 ur:1", ("Gr", "rG")),
        ("Gr:30 yG:3 ry:3", ("Gr", "rG")),  # green only during another's yellow
        ("GG:60", ("GG",)),
        ("OO:60", ()),
        ("OOr:30 yyr:3 rrG:30 rry:3", ("OOr", "rrG")),
    ],
)
def test_the_greens_of_a_program(text, stages):
    assert program(text).stages == stages


def test_what_is_shown_between_two_greens():
    own = light(LEFT_TURNS, yellow="own")
    assert own.request(2, 10) == [(10, "yyyrrr"), (15, "rrrrrr"), (17, "rrrGGg")]  # the all-red of the stage after
    assert own.request(3, 20) == []  # only 3 s of green so far
    assert own.request(3, 30) == [(30, "rrryyg"), (34, "rrrrrG")]
    assert own.request(2, 40) == [(40, "rrrrry"), (44, "rrrrrr"), (46, "rrrGGg")]  # no silent loss of priority
    rounded = light(LEFT_TURNS, tick=0.5, yellow=3.2, all_red=0.1)
    assert rounded.request(2, 10) == [(10, "yyyrrr"), (13.5, "rrrrrr"), (14, "rrrGGg")]
    assert light("Gr:20 GG:20 yy:3").request(1, 10) == [(10, "GG")]


@pytest.mark.parametrize(
    ("text", "between"),
    [
        ("GGr:30 yGr:3 rGr:6 rGG:30 ryy:3", [(10, "yGr"), (13, "rGr"), (19, "rGG")]),  # an overlap stays green
        ("Ggr:30 ygr:3 rGr:3 rGG:30 ryy:3", [(10, "ygr"), (13, "rGr"), (16, "rGG")]),
        ("Grr:30 yrr:3 rGr:2 rGG:30 ryy:3", [(10, "yrr"), (13, "rGr"), (15, "rGG")]),  # the last link starts later
        ("GOr:30 yyr:3 rrG:30 rry:3", [(10, "yyr"), (13, "rrG")]),
    ],
)
def test_a_programs_intergreen_is_never_undercut(text, between):
    assert light(text).request(1, 10) == between


def test_a_plan_serves_every_green_of_a_program_that_branches():
    phases = Phase("Gr", 9, 5, 50, (0, 1)), Phase("yr", 4), Phase("rG", 8, next=(2, 3)), Phase("ry", 4)
    cycle = Phase("Gr", 9, 5, 50), Phase("yr", 4), Phase("rG", 8), Phase("ry", 4)
    branching, network = Program("J", phases), SimpleNamespace(begin=0, tick=1)
    assert as_cycle(branching, intergreens(branching), SumoSettings(__file__), network).phases == cycle


@pytest.mark.parametrize(("interval", "max_red"), [(1, 40), (5, 45), (10, 45), (10, 90), (7, 60)])
def test_no_run_of_actions_passes_the_maximum_red(interval, max_red):
    text = "Grrr:9 yrrr:3 rGrr:9 ryrr:3 rrGr:9 rryr:3 rrrG:9 rrry:3"
    guarded, chance, showings, wanted = (
        light(text, decision_interval=interval, max_red=max_red),
        random.Random(0),
        [],
        0,
    )
    for now in range(interval, 5000, interval):
        wanted = chance.randrange(3) if chance.random() < 0.2 else wanted
        showings += guarded.request(wanted, now)
    for link in range(4):
        changes = [(time, state[link] == "G") for time, state in [(0, "Grrr"), *showings]]
        starts = [next(run) for _, run in itertools.groupby(changes, lambda change: change[1])]
        assert max(end - start for (start, green), (end, _) in itertools.pairwise(starts) if not green) <= max_red
    with pytest.raises(ValueError, match="max_red=20 is too short: light 'J' needs"):
        light(text, decision_interval=interval, max_red=20)


@pytest.mark.parametrize(
    ("demand", "last"),
    [
        ('<trip depart="1:00:05"/><vehicle depart="triggered"/>', 3605),
        ('<flow begin="10" end="500" period="2"/>', 500),
        ('<flow begin="10" number="30" vehsPerHour="60"/>', 1810),
        ('<flow number="100" period="exp(0.5)"/>', 300),
        ('<interval begin="0" end="900"><flow number="5"/></interval>', 900),
        ('<personFlow number="20" personsPerHour="10"/><person depart="9"/>', 7200),
        ('<flow probability="0.1"/>', 86_400),
    ],
)
def test_the_last_departure_of_a_route_file(tmp_path, demand, last):
    pytest.importorskip("libsumo")
    from spsa_envs.sumo._scenario import departures

    (tmp_path / "routes.xml").write_text(f"<routes>{demand}</routes>")
    assert max(departures(tmp_path / "routes.xml", 0)) == last

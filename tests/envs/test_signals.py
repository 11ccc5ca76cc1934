"""The signal policies and classical controllers, on values worked out from their definitions."""

import dataclasses

import numpy as np
import pytest

from spsa_envs._shared.rule import PlainPolicy
from spsa_envs._signals import policies
from spsa_envs._signals.classical import Controllers, webster
from spsa_envs._signals.junctions import Junctions

# Phase 0 serves lanes 0 and 1, and phase 1 serves lane 2.
JUNCTION = Junctions(
    interval=10,
    phases=np.array([2]),
    lost=np.array([4]),
    owner=np.zeros(3, int),
    rights=np.array([[2, 0], [2, 0], [0, 2]]),
    width=np.ones(3),
    headway=2.0,
    onward={(0, 2): 0.5},
)


def seen(phase=0, queues=(0, 0, 0), red=(0, 0, 0), age=10, imminent=(0, 0, 0), near=(0, 0, 0), far=(0, 0, 0)):
    return JUNCTION.observation(*map(np.array, (queues, red, [age], [phase], [imminent, near, far])))


def plain(policy):
    return PlainPolicy(policies.RULES, policy.describe())


@pytest.mark.parametrize(
    ("obs", "phase"),
    [
        # Table 1's priority is (1 + queue grade) × (1 + time grade), and a phase has the sum of its lanes'.
        (seen(1, queues=(0, 5, 3), red=(0, 0, 0)), 0),  # 1 + 3 > 2
        (seen(1, queues=(0, 3, 3), red=(0, 0, 0)), 0),  # 1 + 2 > 2, though 1 × 2 would tie
        (seen(0, queues=(5, 5, 6), red=(0, 0, 20)), 1),  # 3 + 3 < 4 × 2, though 3 × 3 would win
        (seen(0, queues=(5, 5, 6), red=(0, 0, 19)), 0),  # 3 + 3 > 4
        (seen(0, queues=(9, 3, 3), red=(0, 0, 60)), 1),  # 5 + 2 < 2 × 4; grades that were added would give 5 or 6
        (seen(0, queues=(10, 3, 3), red=(0, 0, 60)), 0),  # a tie, 6 + 2 = 8, keeps the phase
        (seen(1, queues=(10, 3, 3), red=(0, 0, 60)), 1),
    ],
)
def test_ptlc(obs, phase):
    assert plain(policies.ptlc(JUNCTION))([2, 4, 6, 8, 10, 20, 40, 60], obs).tolist() == [phase]


def test_webster():
    # Loads 0.4 and 0.1, and 8 s lost: the cycle is (1.5 × 8 + 5) / 0.5 = 34 s, with greens of 20.8 and 5.2 s.
    assert webster(dataclasses.replace(JUNCTION, interval=1), np.array([0.2, 0.1, 0.05])) == [{0: 25, 1: 10}]
    fixed_time = Controllers(JUNCTION, [{0: 30, 1: 20}]).fixed_time
    cases = [(0, 20), (0, 30), (1, 10), (1, 20)]
    assert [fixed_time(seen(phase, age=age)).item() for phase, age in cases] == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("name", "keeps", "switches"),
    [
        ("longest-queue", {"queues": (4, 4, 4)}, {"queues": (4, 4, 5)}),
        # A switch keeps 6 s in 10, and half of lane 0 runs into lane 2: 11 - 5 = 0.6 × 10.
        ("max-pressure", {"queues": (6, 6, 10)}, {"queues": (5, 5, 10)}),
        (
            "most-vehicles",
            {"queues": (0, 0, 4), "imminent": (1, 0, 0), "near": (0, 2, 0), "far": (0, 0, 9)},
            {"queues": (0, 0, 4), "imminent": (1, 0, 1), "near": (0, 2, 1), "far": (9, 0, 0)},
        ),
    ],
)
def test_classical_controllers(name, keeps, switches):
    controller = Controllers(JUNCTION, [{}]).by_name()[name]
    assert (controller(seen(**keeps)).item(), controller(seen(**switches)).item()) == (0, 1)


def lead(weights, obs, junction=JUNCTION):
    """By how much the other phase outscores the present one: the least `keep_phase` that keeps it."""
    policy, low, high = plain(policies.score(junction)), -100.0, 100.0
    while high - low > 1e-6:
        middle = (low + high) / 2
        theta = [(weights | {"keep_phase": middle}).get(name, 0) for name in policies.WEIGHTS]
        low, high = (low, middle) if obs[7 + policy(theta, obs).item()] else (middle, high)
    return high


@pytest.mark.parametrize(
    ("name", "other", "present"),
    [
        ("queue", 4, 7 + 0),
        ("queue_served", 3, 5 + 0),  # 6 s of a new green pass 3, and 10 s of one that goes on pass 5
        ("all_served", 3, 5 + 3),
        ("red_minutes", 1.5, 0),
        ("within_6s", 1, 0 + 2),
        ("within_10s", 5, 3 + 1),
        ("within_20s", 2, 1 + 6),
        ("wait_for_more", 0, 0 - 2),  # only the second lane has room for those that follow
        ("keep_moving", 0, 4 + 9),
        ("longest_queue", 4, 7),
        ("most_served", 3, 5),
    ],
)
def test_each_term_of_the_score(name, other, present):
    obs = seen(0, queues=(7, 0, 4), red=(0, 0, 90), imminent=(0, 2, 1), near=(3, 1, 5), far=(1, 6, 2))
    assert lead({name: 1}, obs) == pytest.approx(other - present, abs=1e-5)


def test_an_empty_lane_earns_nothing_by_its_red_time_or_by_those_far_off():
    assert lead({"red_minutes": 1, "wait_for_more": 1}, seen(red=(0, 0, 600), far=(0, 0, 2))) == pytest.approx(
        0, abs=1e-5
    )


def test_the_terms_of_a_turn_that_yields():
    """Lane 1 yields to lane 0 in phase 0, and has priority in phase 1."""
    junction = dataclasses.replace(JUNCTION, rights=np.array([[2, 0], [1, 2], [0, 2]]))
    traffic = {"queues": (1, 6, 0), "imminent": (1, 2, 0), "near": (0, 1, 0)}
    for weights, phase, expected in [
        ({"queue": 1, "yield_to_traffic": 0.5}, 0, 6 - (1 + 6 * (1 - 0.5 * 2 / 8))),
        ({"yield_queue": 1}, 0, 5),
        ({"yield_queue": 1}, 1, 0),
        ({"yield_again": 1}, 0, 0),
        ({"yield_again": 1}, 1, -3),
        ({"keep_moving": 1}, 1, -3),  # losing priority takes a yellow
    ]:
        assert lead(weights, seen(phase, **traffic), junction) == pytest.approx(expected, abs=1e-5)

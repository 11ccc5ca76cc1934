"""What docs/methods.md says of the classic methods: their default gains, their samples, and failed measurements."""

import numpy as np
import pytest

import spsa_opt
from spsa_opt._optimizers.classic.averaging import GrowingWindows, RunningAverage
from spsa_opt._optimizers.classic.gains import Gain
from spsa_opt._optimizers.classic.table import BUILDERS
from spsa_opt._parameters.box import Box

SPALL = {"a": lambda n: 0.1 / n**0.9, "c": lambda n: 0.25 / n**0.17}
TWO_TIMESCALES = {"a": lambda n: 1 / n, "b": lambda n: n ** (-2 / 3), "delta": 0.1}
NEWTON = {"a": lambda n: 1 / n, "b": lambda n: n**-0.66, "c": lambda n: n**-0.75, "delta": 0.2, "eta": 0.15, "L": 100}


def search(method, samples=10**6, **options):
    return BUILDERS[method](Box([0.5, -0.2, 0.1], [(-9, 9)] * 3), samples, **options)


def path(method, **options):
    found, rng, xs = search(method, **options), np.random.default_rng(0), []
    while len(xs) < 6:
        points, samples = found.propose(rng, 0, 10**6)
        if found.learn(np.tile((np.cosh(points) @ (1, 0.3, 0.1))[:, None], samples)):
            xs.append(found.x)
    return np.array(xs)


@pytest.mark.parametrize(
    ("method", "stated"),
    [
        ("SPSA", SPALL | {"gradient_averaging": 1, "blocking": False}),
        ("Kiefer-Wolfowitz", SPALL),
        ("2SPSA", {"a": lambda n: (n + 3) ** -0.602, "c": SPALL["c"], "c2": SPALL["c"], "blocking": False}),
        ("SPSA1-2R", TWO_TIMESCALES),
        ("SPSA2-2R", TWO_TIMESCALES | {"L": 100}),
        ("FDSA2", TWO_TIMESCALES | {"L": 1}),
        ("Newton-H", NEWTON | {"delta2": 0.2}),
        ("Newton-W", NEWTON | {"c": lambda n: (n + 1) ** -0.75}),
        ("4SA", NEWTON),
    ],
)
def test_the_default_gains_are_the_stated_ones(method, stated):
    assert path(method) == pytest.approx(path(method, **stated), rel=1e-9)


@pytest.mark.parametrize(
    ("method", "gain"), [("SPSA", "a"), ("Kiefer-Wolfowitz", "c"), ("2SPSA", "a"), ("2SPSA", "c2"), ("4SA", "b")]
)
def test_the_one_timescale_and_newton_papers_count_updates_from_one(method, gain):
    asked = []
    path(method, **{gain: lambda n: asked.append(n) or 0.1})
    assert asked[1:] == [1, 2, 3, 4, 5, 6]  # the first call checks the gain


@pytest.mark.parametrize("method", BUILDERS)
def test_only_two_timescale_methods_keep_their_simulations(method):
    assert search(method).long_lived == (method not in ("SPSA", "2SPSA", "Kiefer-Wolfowitz"))


@pytest.mark.parametrize(("method", "samples", "length"), [("SPSA2-2R", 6000, 30), ("4SA", 6000, 15), ("3SA", 50, 1)])
def test_the_default_length_leaves_a_hundred_updates(method, samples, length):
    assert search(method, samples).propose(np.random.default_rng(0), 0, samples)[1] == length


def test_the_level_is_the_mean_of_the_usable_samples():
    found, rng = search("SPSA2-2R", L=3), np.random.default_rng(0)
    for costs, level in [([[1, 2, 3], [4, 5, 9]], 4), ([[1, np.nan, 3], [4, 99, 8]], 4), ([[np.nan] * 3] * 2, 4)]:
        before = found.x
        found.propose(rng, 0, 100)
        assert found.learn(np.array(costs, float)) and found.level == level
    assert np.array_equal(found.x, before)


def test_averages_leave_out_failed_samples_and_can_be_taken_in_pieces():
    costs, usable = np.array([[4.0, np.nan, 8.0]]), np.array([True, False, True])
    running = RunningAverage(Gain("b", 0.5), 4)
    assert running.samples(0, 3) == 3 and running.add(0, costs, usable) is None and running.samples(0, 3) == 1
    assert running.add(0, np.array([[1.0]]), None) == pytest.approx([4 / 8 + 8 / 4 + 1 / 2])
    windows = GrowingWindows(Gain("a", lambda n: 1 / n), Gain("b", 1))
    assert windows.samples(0, 2) == 2 and windows.add(0, costs[:, :2], usable[:2]) is None
    assert windows.samples(0, 9) == 1 and windows.add(0, costs[:, 2:], None) == pytest.approx([4 / 2 + 8 / 4])


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_step_that_overflows_is_an_error():
    with pytest.raises(ValueError, match="overflowed"):
        spsa_opt.minimize(lambda x: 1e100 * x[0], [0.0], method="SPSA", a=1e300)

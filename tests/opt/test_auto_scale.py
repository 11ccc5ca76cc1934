"""Bounds say where `auto` may go, and not how far to step. Nor does it go where calls tend to fail."""

import numpy as np
import pytest
from helpers import ROOT, bowl
from scipy import optimize, stats

from spsa_opt import minimize, optimizer


def noisy(f, level, seed):
    rng = np.random.default_rng(seed)
    return lambda x: None if (cost := f(x)) is None else cost + level * rng.standard_normal()


@pytest.mark.parametrize(
    ("unit", "offset", "reach"),
    [(1, 0, 1e6), (1e-4, 0, None), (1e3, -5e3, None), (1, 1e5, None), (np.array([1e-2, 1, 1e2]), 0, None)],
    ids=["vast bounds", "small units", "large units", "offset", "mixed units"],
)
def test_a_cost_that_levels_off_far_away(unit, offset, reach):
    def error(seed):
        f = noisy(lambda x: np.log1p((((x - offset) / unit - [1, 2, 3]) ** 2).sum()), 0.01, seed)
        found = minimize(f, offset + unit * np.full(3, 5.0), reach and [(-reach, reach)] * 3, budget=400, seed=seed)
        return np.linalg.norm((found.x - offset) / unit - [1, 2, 3])

    assert np.mean([error(seed) for seed in range(2)]) < 0.05


def test_a_box_that_fits_is_kept_at_little_cost():
    history = minimize(noisy(bowl, 0.01, 0), [0.8] * 4, [(0, 1)] * 4, budget=100, seed=0).history
    assert list(history["stage"][1:3]) == ["scale", "surrogate"] and history["nfev"][1] == 13


def test_a_parameter_with_no_effect_is_not_sent_far():
    calls = []

    def f(x):
        calls.append(x)
        return bowl(x[:2])

    assert minimize(noisy(f, 0.001, 0), [0.8] * 3, budget=200, seed=0).x[:2] == pytest.approx([0.3] * 2, abs=0.01)
    assert np.abs(calls).max() < 1e4


@pytest.mark.parametrize("edge", [None, 2 * np.pi])
def test_the_ground_state_of_an_ising_chain(edge, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "optimizers")
    from ising import Ising

    ising, errors = Ising(4, 4), []
    for seed in range(9):
        opt = optimizer("auto", ising.start(seed), bounds=edge and [(-edge, edge)] * 16, budget=600, seed=seed)
        rng = np.random.default_rng(seed)
        while not opt.done:
            opt.tell(ising.measure(opt.ask(), rng))
        errors.append(ising.error(opt.x))
    assert np.median(errors) < 0.25  # from 4.8; the circuit's plateaus lie at about 0.2


def test_limits_with_vast_bounds():
    def f(x):
        return {"cost": np.log1p(((x - [1, 2]) ** 2).sum()), "sum": x.sum()}

    found = minimize(f, [5, 5], [(-1e6, 1e6)] * 2, limits={"sum": (5, None)}, budget=800, seed=0)
    assert found.x == pytest.approx([2, 3], abs=0.1)


def test_a_slope_in_many_dimensions_is_finished():
    slopes = np.geomspace(1, 10, 20) * np.resize([1, -1], 20)
    found = minimize(lambda x: slopes @ x, np.zeros(20), [(-5, 5)] * 20, budget=600, seed=0)
    assert found.x.tolist() == (-5 * np.sign(slopes)).tolist()


def test_ripples_without_noise_are_seen_through():
    def rastrigin(x):
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()

    assert minimize(rastrigin, [3.3, -4.1, 2.2], [(-5, 5)] * 3, budget=3000, seed=0).fun < 1.5  # one ripple off is 1


def test_noise_in_proportion_to_the_cost_leaves_no_floor():
    def regret(seed):
        rng = np.random.default_rng(seed)
        found = minimize(lambda x: bowl(x) * rng.lognormal(0, 0.3), [0.8] * 20, [(0, 1)] * 20, budget=4000, seed=seed)
        return bowl(found.x)

    regrets = np.array([regret(seed) for seed in range(30)])
    assert np.median(regrets) < 1e-8
    assert (regrets > 1e-3).sum() <= 2  # noise leaves a parameter stuck on a bound in about one run in 100


def test_a_rare_error_in_an_exact_cost_is_not_the_answer():
    rng = np.random.default_rng(0)
    found = minimize(lambda x: optimize.rosen(x) - 1e3 * (rng.random() < 0.01), [0.0] * 3, budget=2000, seed=0)
    assert optimize.rosen(found.x) < 0.1


@pytest.mark.parametrize(
    ("size", "budget", "depth"),
    [(2, 400, lambda x: x[0]), (20, 2000, lambda x: x[0]), (4, 1000, lambda x: x[:2].mean())],
    ids=["few parameters", "many", "slanted"],
)
def test_the_answer_fails_about_as_rarely_as_the_start(size, budget, depth):
    def answer(seed):
        rng = np.random.default_rng(seed + 9)

        def f(x):  # the calls that survive are best where 60% fail
            return None if rng.random() < 2 * (depth(x) - 0.5) else ((x - 0.8) ** 2).sum()

        return minimize(noisy(f, 0.01, seed), [0.2] * size, [(0, 1)] * size, budget=budget, seed=seed).x

    for x in map(answer, range(3)):
        assert 0.4 < depth(x) < 0.58 and x[-1] == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize("by_seed", [False, True])
def test_failures_that_ignore_x_turn_it_from_nowhere(by_seed):
    def regret(seed):
        rng = np.random.default_rng(seed)

        def f(x, seed):
            return None if (seed % 10 if by_seed else 10 * rng.random()) < 3 else bowl(x) + rng.normal(0, 0.01)

        return bowl(minimize(f, [0.8] * 20, [(0, 1)] * 20, budget=2000, seed=seed).x)

    assert stats.gmean([regret(seed) for seed in range(3)]) < 0.005  # from 5


@pytest.mark.parametrize("budget", [10, 20, 40])
def test_a_handful_of_exact_calls_never_end_above_the_lowest(budget):
    def f(x):
        costs.append(optimize.rosen(x))
        return costs[-1]

    for seed in range(5):
        costs = []
        assert minimize(f, [0.8, 0.6, 0.4], budget=budget, seed=seed).fun <= min(costs) + 1e-12


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 2])
def test_a_start_far_below_one_beside_one_far_above(bounds):
    def f(x):
        return (x[0] / 1e-9 - 4.7) ** 2 + ((x[1] - 22_000) / 5000) ** 2

    assert f(minimize(noisy(f, 0.05, 0), [1e-9, 1e4], bounds, budget=200, seed=0).x) < 0.01  # from 19


def test_limits_on_positive_parameters_in_very_different_units():
    rng = np.random.default_rng(0)

    def f(x):  # by Lagrange, the least cost is (1 + 2)²
        return {"cost": 1e3 * x[0] + x[1] / 1e3, "error": (1e-3 / x[0] + 4e3 / x[1]) * rng.gamma(100, 0.01)}

    found = minimize(f, [0.01, 3e4], [(1e-9, None)] * 2, limits={"error": (None, 1)}, budget=500, seed=1)
    assert found.feasible and found.fun == pytest.approx(9, rel=0.05)


def test_the_scale_keeps_up_with_a_long_way():
    f = noisy(lambda x: (x / 2e3 - np.sqrt(x)).sum(), 0.1, 0)  # least at 10⁶
    assert minimize(f, [1e3] * 3, [(0, None)] * 3, budget=300, seed=0).x == pytest.approx([1e6] * 3, rel=0.1)

"""What a result says of itself."""

import itertools
import math

import numpy as np
import pytest
from helpers import bowl, noisy_bowl
from scipy import optimize, stats

from spsa_opt import minimize
from spsa_opt._run.remarks import fails_more

UNIT = {"x0": [0.9, 0.1], "bounds": [(0, 1)] * 2}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_improvement_is_exact_when_the_seed_carries_the_noise(sign):
    seeds = []

    def f(x, seed):
        seeds.append(seed)
        return sign * bowl(x) + 100 * np.random.default_rng(seed).normal()

    result = minimize(f, maximize=sign < 0, budget=200, seed=0, **UNIT)
    assert result.improvement.interval == pytest.approx([bowl(UNIT["x0"]) - bowl(result.x)] * 2)
    assert result.success and "beats the start by 0.4" in result.message
    assert result.history["fun"][0] - result.fun == pytest.approx(sign * result.improvement.mean)
    final = 2 * len(result.improvement.costs)
    assert not set(seeds[-final:]) & set(seeds[:-final]) and result.nfev == len(seeds) <= 200


def test_the_interval_covers():
    rng, runs, covered = np.random.default_rng(0), 250, 0
    for seed in range(runs):
        result = minimize(lambda x: bowl(x) + rng.normal(), method="SPSA", maxiter=3, budget=100, seed=seed, **UNIT)
        low, high = result.improvement.interval
        covered += low <= bowl(UNIT["x0"]) - bowl(result.x) <= high
    assert abs(covered / runs - 0.95) < 3 * math.sqrt(0.95 * 0.05 / runs)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("budget", [3, 4, 5, 9, 16])
def test_a_tiny_budget_is_no_success(budget):
    result = minimize(noisy_bowl, budget=budget, seed=0, **UNIT)
    assert not result.success and "too few to learn from" in result.message and result.nfev <= budget


def test_a_start_that_fails():
    result = minimize(lambda x: None if x[0] > 0.89 else bowl(x), budget=200, seed=0, **UNIT)
    assert result.success and "every measurement at the start failed" in result.message and result.fun < 0.01


def test_an_answer_that_fails():
    result = minimize(lambda x: None if x[0] < 0.5 else x[0], method="SPSA", a=9, c=0.1, budget=100, seed=0, **UNIT)
    assert not result.success and math.isnan(result.fun) and "at the final x" in result.message


def test_most_calls_fail():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: None if rng.random() < 0.7 else noisy_bowl(x, rng), budget=100, seed=0, **UNIT)
    assert not result.success and "most calls failed" in result.message


def test_a_flat_function():
    assert "every probe gave the same cost" in minimize(lambda x, seed: seed, budget=100, **UNIT).message


def test_an_answer_that_is_worse():
    result = minimize(bowl, [0.31, 0.3], [(0, 1)] * 2, method="SPSA", a=30, c=0.01, budget=100, seed=0)
    assert "worse than the start" in result.message and result.improvement.interval[1] < 0


def test_auto_with_an_answer_that_is_worse_is_no_success():
    searching = [True]
    keywords = {"callback": lambda result: result.nit == 9 and searching.pop(), "budget": 200, "seed": 0}
    result = minimize(lambda x: bowl(x) if searching else -bowl(x), **keywords, **UNIT)
    assert not result.success and "worse than the start" in result.message


@pytest.mark.parametrize("maxiter", [None, 20])
def test_a_start_at_the_optimum_is_a_success(maxiter):
    def f(x):
        return np.sum(np.exp(x - 0.3) - x)

    assert minimize(f, [0.3, 0.3], [(0, 1)] * 2, budget=200, seed=0, maxiter=maxiter).success


def test_heavy_tails_are_named():
    rng, over = np.random.default_rng(0), []

    def f(x):
        over[1:] += [0] * bool(over)
        return bowl(x) + rng.normal(0, 0.01) + 1e6 * (len(over) in (2, 7))

    result = minimize(f, seed=0, callback=lambda result: result.nit == 10 and not over.append(0), **UNIT)
    assert result.success and result.improvement.interval[0] < 0
    assert "beats the start on 9 of 10 seeds" in result.message and "extreme values dominate fun" in result.message


def under_scipy(f=bowl, **keywords):
    return optimize.minimize(f, method=minimize, **UNIT | keywords)


def test_to_scipy_a_run_cut_short_is_no_success():
    assert not under_scipy(options={"maxiter": 9}).success
    assert not under_scipy(callback=lambda intermediate_result: next(iter(()))).success
    assert minimize(bowl, maxiter=9, seed=0, **UNIT).success


def test_scipys_ways_to_say_no_limit():
    result = under_scipy(tol=0, options={"maxfev": None, "maxiter": None, "budget": 300, "seed": 0})
    assert result.success and result.nfev > 280
    assert under_scipy(x0=[2, -1], options={"maxfev": 50}).history["x"][0].tolist() == [1, 0]


def test_ctrl_c_ends_basinhopping():
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) == 130:
            raise KeyboardInterrupt
        return bowl(x)

    inner = {"method": minimize, "bounds": UNIT["bounds"], "options": {"maxfev": 50}}
    with pytest.raises(KeyboardInterrupt):
        optimize.basinhopping(f, UNIT["x0"], niter=5, minimizer_kwargs=inner, rng=0)
    assert len(calls) == 130


def test_an_answer_that_often_fails_is_not_said_to_beat_the_start():
    searching, rng = [True], np.random.default_rng(0)

    def f(x):
        return None if not searching and x[0] < 0.8 and rng.random() < 0.6 else bowl(x)

    result = minimize(f, callback=lambda result: result.nit == 9 and searching.pop(), budget=4000, seed=0, **UNIT)
    assert result.improvement.interval[0] > 0 and not result.success
    assert "fails more often" in result.message and "beats" not in result.message
    assert result.failure_rate == result.skipped / 20 > 0.3
    assert f"failure rate at x is {result.failure_rate:.0%}" in result.message


def test_failures_that_ignore_x_are_harmless():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: None if rng.random() < 0.2 else bowl(x), budget=400, seed=0, **UNIT)
    assert result.success and "beats the start" in result.message and "failure rate at x" in result.message
    clean = minimize(bowl, budget=100, seed=0, **UNIT)
    assert clean.failure_rate == 0 and "failure" not in clean.message


def test_fishers_test_is_scipys():
    for at_x, at_start in itertools.product(range(11), repeat=2):
        table = [[at_x, 10 - at_x], [at_start, 10 - at_start]]
        clear = stats.fisher_exact(table, alternative="greater").pvalue < 0.025
        assert fails_more(np.arange(10) >= np.array([[at_x], [at_start]])) == clear


@pytest.mark.parametrize("drift", [lambda t: 2 * t, lambda t: -2 * t, lambda t: 5 * (t % 2), lambda t: 5 * (t % 4)])
def test_a_drifting_rig_gives_no_false_verdict(drift):
    rng, clock = np.random.default_rng(0), itertools.count()
    keywords = {"method": "SPSA", "maxiter": 10, "budget": 400, **UNIT}
    results = [minimize(lambda x: drift(next(clock)) + rng.normal(), seed=seed, **keywords) for seed in range(40)]
    assert sum("beats" in result.message or "worse" in result.message for result in results) <= 5


def test_drift_does_not_push_the_search():
    """Finite differences would always measure the plus side first, and take the drift for a slope."""
    clock, keywords = itertools.count(), {"method": "Kiefer-Wolfowitz", "a": 2, "c": 1, "maxiter": 1}
    steps = np.array([minimize(lambda x: next(clock), [0.0] * 8, seed=seed, **keywords).x for seed in range(10)])
    assert np.abs(steps) == pytest.approx(abs(steps[0, 0]))  # each pair is one call apart
    assert abs(np.sign(steps).sum()) < 3 * math.sqrt(steps.size)


def test_the_parameters_on_a_bound_are_named():
    x0 = {"above": 0.5, "inside": 0.5, "below": 0.5, "fixed": 1, "switch": 1}
    bounds = dict.fromkeys(x0, (0, 1)) | {"fixed": (1, 1)}

    def f(p):
        return (p["above"] - 2) ** 2 + (p["inside"] - 0.02) ** 2 + p["below"] + p["switch"]

    message = minimize(f, x0, bounds, integers=["switch"], budget=300, seed=0).message
    assert "rests on a bound in above (high, 1), below (low, 0):" in message


@pytest.mark.parametrize("told", [{}, {"pure": False}])
def test_dask_runs_every_call(told, tmp_path):
    distributed = pytest.importorskip("distributed")

    def f(x, path):
        with open(path, "a") as file:
            return file.write(".") * x[0]

    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        keywords = {"executor": client.get_executor(**told), "args": str(tmp_path / "calls"), "maxiter": 2}
        result = minimize(f, method="SPSA", budget=400, seed=0, **keywords, **UNIT)
    assert len((tmp_path / "calls").read_text()) == result.nfev == 20


@pytest.mark.parametrize("fun", [lambda x, a=0, b=0: a * x[0] - b, lambda x, both: both[0] * x[0] - both[1]])
def test_a_constraints_array_of_args(fun):
    constraint = {"type": "ineq", "fun": fun, "args": np.array([2, 1])}
    assert minimize(bowl, constraints=constraint, budget=100, seed=0, **UNIT).x[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("bounds", [None, [(-1e6, 1e6)] * 2])
def test_patience_waits_for_the_scale_and_ignores_vast_bounds(bounds):
    def f(x):
        return (x[0] - 3) ** 2 + ((x[1] - 700) / 100) ** 2

    result = minimize(f, [1, 100], bounds, patience=5, budget=400, seed=0)
    assert result.fun < 1e-3 and "stopped moving" in result.message

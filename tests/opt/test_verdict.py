"""What a result says of itself."""

import math

import numpy as np
import pytest
from helpers import bowl, noisy_bowl
from scipy import optimize

from spsa_opt import minimize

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

    result = minimize(f, seed=0, callback=lambda result: result.nit == 30 and not over.append(0), **UNIT)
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

"""`limits=`, against exact answers."""

import numpy as np
import pytest
from helpers import ABR, bare, bowl
from scipy import optimize, stats

from spsa_opt import minimize, optimizer, tune

pytestmark = pytest.mark.filterwarnings("error")

UNIT = {"x0": [0.9, 0.1], "bounds": [(0, 1)] * 2, "seed": 0}


def total(x, seed):
    """The cost is least at a sum of 0.6; at any other sum, with both parameters equal."""
    noise = np.random.default_rng(seed).normal(0, 0.02, 2)
    return {"cost": bowl(x) + noise[0], "sum": x.sum() + noise[1]}


@pytest.mark.parametrize(("money", "goods", "x0", "top"), [(1, 1, 500, 2000), (1e6, 1e-6, 0, 200)])
def test_least_stock_with_a_limit_on_shortage(money, goods, x0, top):
    prices, demand = np.array([1, 3]), stats.norm([50, 80], [10, 15])

    def f(x, seed):
        days = np.random.default_rng(seed).normal([50, 80], [10, 15], (30, 2))
        return {"cost": money * prices @ x, "short": goods * np.maximum(days - x, 0).sum() / 30}

    def shortage(x):
        return np.sum(demand.var() * demand.pdf(x) - (x - demand.mean()) * demand.sf(x))

    # At the optimum, each item's chance of running out is in proportion to its price.
    best = demand.isf(prices * optimize.brentq(lambda k: shortage(demand.isf(k * prices)) - 1, 1e-4, 0.3))
    result = minimize(f, [x0] * 2, [(0, top)] * 2, limits={"short": (None, goods)}, budget=4000, seed=0)
    assert prices @ result.x < 1.01 * prices @ best and shortage(result.x) < 1.05
    low, high = result.limits["short"].interval
    assert result.success and result.feasible and "the limit held" in result.message
    assert abs(shortage(result.x) * goods - (low + high) / 2) < high - low < 0.2 * goods


@pytest.mark.parametrize(
    ("limit", "each", "more"),
    [
        ((1, None), 0.5, {}),
        ((0.2, 0.2), 0.1, {}),
        ((0.4, 0.8), 0.3, {}),
        ((1, None), 0.5, {"crn": False}),
        ((1, None), 0.5, {"batch": 16}),
        ((1, None), 0.5, {"method": "SPSA", "a": 0.05, "c": 0.1}),
        ((1, None), 0.5, {"method": "SPSA2-2H", "a": 0.05, "b": 1, "L": 2}),
    ],
)
def test_each_kind_of_limit(limit, each, more):
    result = minimize(total, limits={"sum": limit}, budget=800, **UNIT, **more)
    assert result.x == pytest.approx([each] * 2, abs=0.03) and result.x.sum() == pytest.approx(2 * each, abs=0.015)
    assert result.success and result.limits["sum"].held


def test_without_noise_the_limit_holds_exactly():
    result = minimize(lambda x: {"cost": x.sum(), "area": x.prod()}, limits={"area": (0.25, None)}, budget=600, **UNIT)
    assert 0.25 <= result.x.prod() < 0.2501 and result.fun < 1.002 and result.success


@pytest.mark.parametrize(("output", "least"), [(lambda x: x.sum(), 0), (lambda x: bowl(x - 0.4), 0), (lambda x: 3, 3)])
def test_an_impossible_limit(output, least):
    def f(x, seed):
        return {"cost": bowl(x), "g": output(x) + np.random.default_rng(seed).normal(0, 0.02)}

    result = minimize(f, limits={"g": (None, -0.1)}, budget=600, **UNIT)
    assert not (result.success or result.feasible or result.limits["g"].held) and "did not hold" in result.message
    assert output(result.x) < least + 0.02


def test_a_chance_that_is_certain_at_the_start():
    def f(x, seed):
        return {"cost": x[0], "out": np.mean(np.random.default_rng(seed).normal(100, 5, 50) > x[0])}

    result = minimize(f, [10], [(0, 300)], limits={"out": (None, 0.1)}, budget=1000, seed=0)
    assert result.x[0] == pytest.approx(stats.norm(100, 5).isf(0.1), abs=0.5)


def test_an_output_that_levels_off_beyond_its_limit():
    def f(x):
        return {"cost": x @ [1, 2, 3], "volume": x.prod()}

    result = minimize(f, [2] * 3, [(0, 4)] * 3, limits={"volume": (0.5, None)}, budget=1000, seed=0)
    assert result.fun == pytest.approx(3 * 3 ** (1 / 3), rel=0.01) and result.x.prod() >= 0.5


def test_one_trial_a_call():
    def f(x, seed):
        return {"cost": x @ [1, 2], "out": (np.random.default_rng(seed).normal(100, [10, 20]) > x).any()}

    x = minimize(f, [250] * 2, [(0, 300)] * 2, limits={"out": (None, 0.1)}, budget=4000, seed=0).x
    error = (0.1 * 0.9 / 1000) ** 0.5  # of the chance, from the calls that settle it
    assert 1 - stats.norm(100, [10, 20]).cdf(x).prod() < 0.1 + 3 * error and x @ [1, 2] < 1.04 * 376.2


@pytest.mark.parametrize(("budget", "seed"), [(100, 0), (100, 1), (400, 0)])
def test_a_rare_event_is_not_vouched_for_on_few_trials(budget, seed):
    def f(x, seed):
        return {"cost": x[0], "p": np.random.default_rng(seed).exponential(10) > x[0]}

    result = minimize(f, [60], [(1, 100)], limits={"p": (None, 0.01)}, budget=budget, seed=seed)
    found = result.limits["p"]
    exact = stats.binomtest(int(found.costs.sum()), len(found.costs)).proportion_ci()
    assert found.interval == pytest.approx(tuple(exact)) and not (result.success or found.held)


def test_a_run_that_stalls_is_settled_first():
    def f(x):
        return {"cost": x @ x, "sum": x.sum()}

    result = minimize(f, limits={"sum": (1, None)}, tol=1e-3, **UNIT)
    assert result.success and "stopped moving" in result.message and result.nfev < 1000 and 1 <= result.x.sum() < 1.001


@pytest.mark.parametrize("x0", [2, 40])
def test_the_fewest_servers(x0):
    def f(x, seed):
        return {"cost": x[0], "wait": np.random.default_rng(seed).gamma(20, 0.5 / x[0])}

    assert minimize(f, [x0], [(1, 50)], integers=0, limits={"wait": (None, 1.35)}, budget=600, seed=0).x == 8


def test_maximizing_with_failures_constraints_and_log_scales():
    rng = np.random.default_rng(0)

    def f(p):
        assert p["a"] <= p["b"] / 2
        return None if rng.random() < 0.1 else {"profit": p["a"] * p["b"], "use": p["a"] + p["b"] + rng.normal(0, 0.05)}

    keywords = {"log": True, "constraints": optimize.LinearConstraint([2, -1], ub=0), "limits": {"use": (None, 3)}}
    bounds = {"a": (0.01, 10), "b": (0.01, 10)}
    result = minimize(f, {"a": 0.1, "b": 1}, bounds, maximize=True, budget=1000, seed=0, **keywords)
    assert result.params == pytest.approx({"a": 1, "b": 2}, rel=0.03) and result.skipped and result.success


def test_ask_and_tell_in_batches_and_beyond_the_first_budget():
    opt = optimizer("auto", limits={"sum": (1, None)}, batch=8, budget=300, **UNIT)
    for opt.budget in (300, 900):
        while not opt.done:
            assert len(opt.ask()) == 8
            opt.tell(map(total, opt.ask(), opt.seeds))
    assert opt.x == pytest.approx([0.5, 0.5], abs=0.02) and opt.limits["sum"].held and opt.feasible


@pytest.mark.parametrize("stop", [{"budget": 12}, {"maxiter": 1}])
def test_a_run_cut_short_does_not_claim_the_limit(stop):
    result = minimize(total, limits={"sum": (1.9, None)}, **UNIT, **stop)
    assert not result.success and not result.feasible


@pytest.mark.parametrize(
    ("f", "limits", "message"),
    [
        (total, {"sun": (None, 1)}, "did you mean 'sum'"),
        (total, {"sum": 1}, r"must be \(low, high\)"),
        (total, {"sum": (2, 1)}, "reversed"),
        (bowl, {"sum": (None, 1)}, "must return a dict"),
        (lambda x: {"a": 1, "b": 2, "sum": 3}, {"sum": (None, 1)}, "needs the key 'cost'"),
    ],
)
def test_what_is_refused(f, limits, message):
    with pytest.raises(ValueError, match=message):
        minimize(f, limits=limits, **UNIT)


def test_abrs_best_throughput_with_a_limit_on_its_queue():
    settings = {"cost": "throughput"}
    result = tune(ABR, settings=settings, limits={"queue": (None, 8)}, budget=60_000, seed=0)
    exact = bare(ABR, **settings).exact
    assert exact.measures(result.x)["mean_queue"] < 8 * 1.1 and result.success
    assert exact.cost(result.x) < 0.97 * exact.best_theta(max_queue=8)[1]

"""`constraints=`, against closed forms and SciPy's own solvers."""

import itertools
import math

import numpy as np
import pytest
from helpers import ABR, bowl
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from spsa_opt import minimize, optimizer, tune
from spsa_opt._parameters.box import Box
from spsa_opt._parameters.steps import shortest_step

SHARES = LinearConstraint(np.ones(4), 1, 1)


def solve(cost, *arguments, budget=150, **keywords):
    calls = []

    def f(x):
        calls.append(x)
        return cost(x)

    return minimize(f, *arguments, budget=budget, seed=0, **keywords), np.array(calls)


@pytest.mark.parametrize(
    "constraints",
    [
        SHARES,
        [SHARES, SHARES],
        LinearConstraint(sparse.csr_array(np.ones((1, 4))), 1, 1),
        [LinearConstraint(np.ones(4), lb=1), LinearConstraint(np.ones(4), ub=1)],
        NonlinearConstraint(np.sum, 1, 1, jac=np.ones_like),
        ({"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (1,)},),
    ],
)
def test_shares_in_each_form(constraints):
    target = np.array([0.9, 0.5, -0.3, 0.1])
    result, calls = solve(lambda x: ((x - target) ** 2).sum(), [0.25] * 4, [(0, None)] * 4, constraints=constraints)
    assert np.abs(calls.sum(axis=1) - 1).max() < 1e-10 and calls.min() >= 0
    assert result.x == pytest.approx([0.7, 0.3, 0, 0], abs=0.02)


@pytest.mark.parametrize("method", ["auto", "SPSA"])
def test_thresholds_stay_in_order(method):
    target, more = np.array([0.2, 0.6, 0.4, 0.9]), {"a": 0.05, "c": 0.05} if method == "SPSA" else {}
    order = LinearConstraint(np.diff(np.eye(4), axis=0), lb=0)
    result, calls = solve(
        lambda x: ((x - target) ** 2).sum(), [0.5] * 4, [(0, 1)] * 4, constraints=order, method=method, **more
    )
    assert np.diff(calls).min() >= 0
    assert result.x == pytest.approx(optimize.isotonic_regression(target).x, abs=0.04)


def test_through_scipy_from_outside_a_disc():
    def f(x):
        return x @ [3, 4] + 0 * math.sqrt(1 - x @ x)

    inside, options = {"type": "ineq", "fun": lambda x: 1 - x @ x}, {"budget": 150, "seed": 0}
    result = optimize.minimize(f, [5, 5], method=minimize, constraints=inside, options=options)
    assert result.x == pytest.approx([-0.6, -0.8], abs=0.01) and result.success
    assert "x0 violates the constraints" in result.message
    assert result.improvement.mean == pytest.approx(5 + 7 / math.sqrt(2), abs=0.01)


def test_a_circle_from_its_centre():
    result, calls = solve(lambda x: x[0] + x[1], [0, 0], constraints=NonlinearConstraint(lambda x: x @ x, 2, 2))
    assert np.abs((calls**2).sum(axis=1) - 2).max() < 1e-9 and result.x == pytest.approx([-1, -1], abs=0.02)


@pytest.mark.parametrize("fun", [lambda p: p["a"] * p["b"], lambda x: x[0] * x[1]])
def test_names_and_log_scales(fun):
    x0, bounds = {"a": 1, "b": 1}, {"a": (1e-6, 10), "b": (1e-6, 10)}
    product = NonlinearConstraint(fun, 1e-4, np.inf)
    result, calls = solve(lambda p: math.log(100 * p["a"] + p["b"]), x0, bounds, log=True, constraints=product)
    assert min(p["a"] * p["b"] for p in calls) >= 1e-4
    assert result.params == pytest.approx({"a": 1e-3, "b": 0.1}, rel=0.1)


@pytest.mark.parametrize(
    "fun", [lambda x: 1.0 if x.sum() >= 1 else -1.0, lambda x: math.nan if x.sum() < 1 else x.sum() - 1]
)
def test_a_constraint_with_no_slope_to_follow(fun):
    result, calls = solve(bowl, [0.9, 0.9], [(0, 1)] * 2, constraints={"type": "ineq", "fun": fun}, budget=80)
    assert calls.sum(axis=1).min() >= 1 and result.x == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize(("weights", "low", "total"), [([1, 1, 1], 20, 20), ([3, 5, 7], 0, 60)])
def test_integers(weights, low, total):
    def cost(x):
        return (np.array([1, 4, 9]) / (1 + np.array(x))).sum()

    budgeted = LinearConstraint(weights, low, total)
    result, calls = solve(cost, [0, 0, 0], [(0, 20)] * 3, integers=True, constraints=budgeted, budget=200)
    assert not (calls % 1).any() and low <= (calls @ weights).min() and (calls @ weights).max() <= total
    allowed = [x for x in itertools.product(range(21), repeat=3) if low <= np.dot(x, weights) <= total]
    assert result.fun <= 1.03 * min(map(cost, allowed))


def test_an_equality_that_few_integers_meet():
    box = Box([0, 0, 0], [(0, 20)] * 3, True, constraints=LinearConstraint([6, 10, 15], 61, 61))
    points = box.feasible(np.random.default_rng(0).uniform(0, 8, (20, 3)))
    assert set(map(tuple, points.tolist())) == {(6, 1, 1), (1, 4, 1), (1, 1, 3)}


def test_a_real_parameter_makes_up_for_rounding():
    tied = LinearConstraint([1, -2], 0.5, 0.5)
    result, calls = solve(lambda x: (x[0] - 6) ** 2, [0, 0], [(0, 20), (0, 9)], integers=1, constraints=tied)
    assert calls @ [1, -2] == pytest.approx(0.5) and result.x == pytest.approx([6.5, 3])


def test_tune_keeps_rates_in_order():
    falling = LinearConstraint(np.diff(np.eye(5), axis=0), ub=-0.2)
    result = tune(ABR, constraints=falling, log=True, budget=10_000, seed=0)
    assert np.diff(result.history["x"]).max() <= -0.2 and result.improvement.mean > 0


def test_many_parameters():
    opt = optimizer("auto", np.linspace(0, 1, 80), constraints=LinearConstraint(np.diff(np.eye(80), axis=0), lb=0))
    assert np.diff(opt.ask()).min() >= 0 and len(np.unique(opt.ask(), axis=0)) > 10


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(1, 8), st.booleans())
def test_any_point_is_brought_into_any_polytope(seed, size, count, equality):
    rng = np.random.default_rng(seed)
    units, rows = 10.0 ** rng.integers(-4, 5, size), rng.normal(size=(count, size))
    high = rows @ rng.uniform(0.1, 0.9, size) + rng.uniform(0, 0.3, count) * (np.arange(count) >= equality)
    low = np.where(np.arange(count) < equality, high, -np.inf)
    box = Box(0 * units, optimize.Bounds(0, units), constraints=LinearConstraint(rows / units, low, high))
    points = box.feasible(units * rng.uniform(-0.2, 1.2, (10, size)))
    values = points @ (rows / units).T
    assert (values[:, equality:] <= high[equality:]).all() and (np.abs(values - high)[:, :equality] < 1e-9).all()
    assert ((points >= 0) & (points <= units)).all() and np.array_equal(box.feasible(points), points)

    ends, zero = (low, high, np.zeros(size), np.ones(size)), np.zeros(size)
    within = [LinearConstraint(row, a, b) for row, a, b in zip(rows, low, high, strict=True)]
    reference = optimize.minimize(lambda d: d @ d, zero, bounds=[(0, 1)] * size, constraints=within, tol=1e-12)
    assert not reference.success or shortest_step(rows, *ends) == pytest.approx(reference.x, abs=1e-4)


@pytest.mark.parametrize(
    ("constraints", "more", "message"),
    [
        (LinearConstraint([1, 1], 3, 3), {}, "found no point"),
        (NonlinearConstraint(lambda x: x @ x, 3, 4), {}, "found no point"),
        (LinearConstraint([2, 2], 1, 1), {"integers": True}, "in whole numbers"),
        (LinearConstraint([1, 1, 1], 0, 1), {}, "3 columns"),
        (LinearConstraint([1, 1], 1, 0), {}, "reversed"),
        ({"type": "le", "fun": sum}, {}, "'eq' or 'ineq'"),
        ({"type": "ineq", "fun": lambda x: x[0] < x[1]}, {}, "must return numbers"),
        (lambda x: x[0], {}, "must be SciPy's"),
    ],
)
def test_what_is_refused(constraints, more, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(bowl, [0, 0], [(0, 1)] * 2, constraints=constraints, **more)


def test_too_many_entries_are_refused():
    with pytest.raises(ValueError, match="over the limit"):
        minimize(bowl, np.zeros(10**5), constraints=LinearConstraint(sparse.eye(10**5), 0, 1))

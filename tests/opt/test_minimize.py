import itertools
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import bowl, noisy_bowl
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from spsa_opt import METHODS, minimize, optimizer

BOX = [(0, 1)] * 3
START = [0.9, 0.8, 0.1]


def test_sqrt_from_its_bound():
    assert minimize(lambda x: math.sqrt(x[0]), [0], [(0, 1)], seed=0).x[0] < 1e-4
    assert minimize(lambda x: math.sqrt(x[0]), [0], [(0, 1)], seed=0, maximize=True).x[0] > 0.999


@pytest.mark.filterwarnings("ignore:the bounds of")
@given(
    st.sampled_from(["auto"] * 20 + list(METHODS)),
    st.lists(st.tuples(st.floats(-1e4, 1e4), st.floats(0, 1e4), st.floats(0, 1)), min_size=1, max_size=4),
    st.integers(40, 300),
)
def test_calls_stay_in_bounds_and_within_the_budget(method, ranges, budget):
    low, width, share = np.array(ranges).T
    calls = []

    def f(x):
        calls.append(x)
        return bowl(x)

    result = minimize(f, low + share * width, optimize.Bounds(low, low + width), method=method, budget=budget, seed=0)
    assert result.nfev == len(calls) <= budget
    assert (low <= [*calls, result.x]).all() and (low + width >= [*calls, result.x]).all()


@pytest.mark.parametrize("x0", [[1, 0, 1], (1, 0, 1), np.array([1, 0, 1]), np.array([1.0, 0, 1])])
def test_any_kind_of_start_works_and_is_not_changed(x0):
    def meddling(x):
        value = bowl(x)
        x[:] = 99
        return value

    assert minimize(meddling, x0, BOX, seed=0).x == pytest.approx([0.3] * 3, abs=1e-3)
    assert list(x0) == [1, 0, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 5.0, 0.1])
def test_a_constant_function(value):
    result = minimize(lambda x: value, START, BOX, seed=0)
    assert result.success and result.fun == value and result.x == pytest.approx(START)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("method", ["auto", "SPSA2-2R"])
def test_occasional_failures_are_skipped_and_counted(bad, method):
    rng, failures = np.random.default_rng(0), []

    def f(x):
        failures.append(rng.random() < 0.1)
        return bad if failures[-1] else bowl(x)

    result = minimize(f, START, BOX, method=method, seed=0)
    assert result.skipped == sum(failures) > 0
    assert result.x == pytest.approx([0.3] * 3, abs=0.05)


def test_a_region_that_always_fails_is_kept_clear_of():
    result = minimize(lambda x: np.inf if x[0] > 0.91 or x[1] < 0.25 else bowl(x), START, BOX, seed=0)
    assert result.x == pytest.approx([0.3] * 3, abs=0.01)


@pytest.mark.parametrize("budget", [20, 2000])
def test_always_nan_is_an_error(budget):
    with pytest.raises(ValueError, match="NaN or infinite"):
        minimize(lambda x: np.nan, START, BOX, budget=budget)


@pytest.mark.parametrize("bounds", [None, [(-5, 5)], [(None, 5)], [(-1, np.inf)], optimize.Bounds(-5, 5)])
def test_a_steep_noisy_parabola(bounds):
    rng = np.random.default_rng(0)
    assert abs(minimize(lambda x: 1000 * x[0] ** 2 + rng.normal(), [2.0], bounds, seed=0).x[0]) < 0.01


def test_a_far_optimum_without_bounds():
    assert minimize(lambda x: bowl(x - 5000), [0, 0], seed=0).x == pytest.approx([5000.3] * 2, abs=0.1)


def test_very_different_ranges():
    rng = np.random.default_rng(0)

    def f(x):
        return ((x[0] - 3) / 10) ** 2 + ((x[1] - 12_000) / 20_000) ** 2 + rng.normal(0, 0.01)

    assert minimize(f, [9, 1000], [(0, 10), (500, 20_000)], seed=0).x == pytest.approx([3, 12_000], rel=0.03)


def test_the_path_ignores_the_functions_units():
    plain = minimize(noisy_bowl, START, BOX, seed=0)
    scaled = minimize(lambda x, seed: 1e4 * noisy_bowl(x, seed) + 1e6, START, BOX, seed=0)
    assert scaled.history["x"] == pytest.approx(plain.history["x"], abs=1e-6)


@pytest.mark.parametrize(
    ("x0", "bounds", "message"),
    [
        (START, (0, 1), "each of the 3 parameters"),
        (START, [(0, 1)], "each of the 3 parameters"),
        (START, [(0, 1), (1, 0), (0, 1)], "x1 are reversed"),
        ([0.5, 0.5, 2], BOX, "outside the bounds: x2 = 2"),
        ([np.nan], None, "finite"),
        ({"gain": 1}, {"gian": (0, 2)}, "did you mean 'gain'"),
    ],
)
def test_bad_bounds_and_starts(x0, bounds, message):
    with pytest.raises(ValueError, match=message):
        minimize(bowl, x0, bounds)


def test_a_seed_repeats_and_the_global_generator_is_untouched():
    before = np.random.get_state()  # noqa: NPY002
    a, b, c = (minimize(noisy_bowl, START, BOX, seed=seed, budget=300).x.tolist() for seed in (0, 0, 1))
    assert a == b != c
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_named_integer_and_fixed_parameters():
    def profit(p):
        assert type(p["servers"]) is int and p["fixed"] == 2
        return -((p["servers"] - 7.3) ** 2) - 10 * (p["price"] - p["servers"] / 10) ** 2

    bounds = {"servers": (1, 20), "price": (0, 5), "fixed": (2, 2)}
    result = minimize(
        profit, {"servers": 15, "price": 3, "fixed": 2}, bounds, integers="servers", maximize=True, seed=0
    )
    assert result.params == pytest.approx({"servers": 7, "price": 0.7, "fixed": 2}, abs=0.02)
    assert result.fun == pytest.approx(-0.09, abs=0.01)


def test_all_integers_with_a_switch_among_them():
    rng, best = np.random.default_rng(0), [1, 4, 731]

    def f(x):
        return np.abs((x - best) / (1, 3, 100)).sum() + rng.normal(0, 0.001)

    assert minimize(f, [0, 9, 10], [(0, 1), (0, 10), (0, 1000)], integers=[0, 1, 2], seed=0).x.tolist() == best


def test_called_as_qiskit_calls_a_minimizer():
    found = minimize(fun=bowl, x0=np.ones(2), jac=pytest.fail, bounds=[(None, None)] * 2, budget=60, seed=0)
    assert np.array_equal(found.x, minimize(f=bowl, x0=np.ones(2), budget=60, seed=0).x)
    for keywords, message in [({"f": bowl, "fun": bowl, "x0": 1}, "give one"), ({"fun": bowl}, "needs x0")]:
        with pytest.raises(TypeError, match=message):
            minimize(**keywords)


def test_as_a_scipy_method():
    seen = []
    result = optimize.minimize(
        lambda x, centre: bowl(x - centre),
        START,
        args=(0.2,),
        method=minimize,
        bounds=BOX,
        callback=seen.append,
        options={"budget": 500, "seed": 0},
    )
    assert isinstance(result, optimize.OptimizeResult) and result.x == pytest.approx([0.5] * 3, abs=1e-3)
    assert len(seen) == result.nit and seen[0].shape == (3,)


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        ({"callback": lambda result: result.nit == 3}, "callback"),
        ({"callback": lambda result: next(iter(()))}, "callback"),
        ({"time_limit": 1e-9}, "time limit"),
        ({"patience": 10}, "stopped moving"),
        ({"maxiter": 3}, "iteration limit"),
    ],
)
def test_stopping_early(stop, message):
    result = minimize(bowl, START, BOX, budget=10**6, seed=0, **stop)
    assert message in result.message and result.nfev < 5000


def test_history_is_bounded_and_plots(tmp_path):
    result = minimize(bowl, START, BOX, method="SPSA", budget=5000, seed=0)
    history = result.history
    assert 256 <= len(history["x"]) <= 513 and history["x"][0].tolist() == START
    assert history["nfev"][-1] == result.nfev and (np.diff(history["nfev"]) > 0).all()
    early = history["nfev"][1:60]
    assert early[:8].tolist() == list(range(2, 18, 2)) and (early[8:] / early[7:-1]).max() <= 1.15
    result.plot(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))]
)
def test_an_executor_changes_nothing(pool):
    with pool() as executor:
        spread, serial = (minimize(noisy_bowl, START, BOX, budget=300, seed=0, executor=e) for e in (executor, None))
    assert np.array_equal(spread.x, serial.x) and (spread.nfev, spread.fun) == (serial.nfev, serial.fun)


def test_the_points_of_an_iteration_share_a_seed():
    seeds = []

    def f(x, seed):
        seeds.append(seed)
        return bowl(x)

    result = minimize(f, START, BOX, budget=190, seed=0)
    groups = [len(list(group)) for _, group in itertools.groupby(seeds)]
    assert len(groups) == len(set(seeds)) >= result.nit and min(groups) >= 2


def test_ask_and_tell_out_of_turn():
    opt = optimizer("auto", START, bounds=BOX, budget=100, seed=0)
    points = opt.ask()
    assert np.array_equal(points, opt.ask())
    with pytest.raises(ValueError, match=f"needs {len(points)} costs"):
        opt.tell([1.0])
    opt.tell([bowl(x) for x in points])
    with pytest.raises(RuntimeError, match="ask"):
        opt.tell([1.0])


@pytest.mark.parametrize("seed", range(6))
def test_an_optimum_on_the_edge_of_a_failing_region(seed):
    def f(x):
        return np.inf if x[0] < 0.5 else bowl(x)

    assert f(minimize(f, [0.9, 0.9], [(0, 1)] * 2, budget=600, seed=seed).x) < 0.2  # from 0.72; the least is 0.04


def test_a_start_on_the_edge_of_a_failing_region():
    assert minimize(lambda x: np.nan if x[0] < 0 else (x[0] ** 0.5 - 1) ** 2, [0], seed=0).x == pytest.approx(1, 1e-2)


def test_a_well_narrower_than_the_first_probes():
    assert minimize(lambda x: 1 - np.exp(-10 * bowl(x)), [0, 0], [(-10, 10)] * 2, seed=0).fun < 1e-3


@pytest.mark.parametrize("edge", [1e20, float(np.finfo(np.float32).max), np.finfo(float).max])
def test_vast_bounds_mean_none(edge):
    assert minimize(bowl, [2, 2], [(-edge, edge)] * 2, seed=0).x == pytest.approx([0.3] * 2, abs=1e-3)


def test_a_cost_with_no_least_value():
    with pytest.raises(ValueError, match="give bounds"):
        minimize(lambda x: -x[0], [1], [(0, None)], budget=20_000, seed=0)

"""`calibrate`, against closed forms and SciPy."""

import itertools
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse

from spsa_opt import calibrate
from spsa_opt._calibration.slopes import Slopes
from spsa_opt._calibration.subproblem import Subproblem

TIMES = np.linspace(0, 5, 40)
TRUTH, START = np.array([3, 0.7, 1]), [1, 1, 0]
NOISE = 0.05


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


OBSERVED = decay(TRUTH)


def seeded(x, seed):
    return decay(x) + np.random.default_rng(seed).normal(0, NOISE, 40)


def noisy(f, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: f(x) + rng.normal(0, NOISE, 40)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def network(size, outputs, seen=6):
    rng = np.random.default_rng(0)
    columns = rng.integers(size, size=outputs * seen)
    matrix = sparse.csr_array(
        (rng.uniform(0.5, 1.5, len(columns)), (np.arange(len(columns)) // seen, columns)), (outputs, size)
    )
    return matrix, rng.uniform(0.3, 2.7, size)


def test_weighted_data_with_gaps_give_scipys_fit():
    sigma = np.linspace(0.02, 0.3, 40)
    data = OBSERVED + np.random.default_rng(0).normal(0, sigma)
    data[[2, 11]] = np.nan
    known = ~np.isnan(data)
    expected = optimize.least_squares(lambda x: ((decay(x) - data) / sigma)[known], START)
    result = calibrate(lambda x: np.where(known, decay(x), np.nan), data, START, sigma=sigma, budget=30, seed=0)
    assert result.x == pytest.approx(expected.x, abs=1e-3)
    assert result.fun == pytest.approx(rms(expected.fun), rel=1e-5)
    assert result.start_fun == pytest.approx(rms(((decay(START) - data) / sigma)[known]))
    assert result.worst[0].name == f"y[{np.flatnonzero(known)[np.abs(expected.fun).argmax()]}]"
    assert result.success and result.skipped == 0 and result.unpinned == []


def test_an_exact_fit_leaves_the_rest_of_the_budget():
    calls = []
    result = calibrate(lambda x: calls.append(x) or decay(x), OBSERVED, START, budget=500, seed=0)
    assert result.x == pytest.approx(TRUTH) and result.nfev == len(calls) < 40 and "exact" in result.message


@pytest.mark.parametrize("f", [seeded, noisy(decay)], ids=["by seed", "by call"])
def test_noise_is_averaged_out_and_the_fit_is_on_fresh_seeds(f):
    result = calibrate(f, OBSERVED, START, budget=120, seed=0)
    # One call, fitted exactly, would leave NOISE × √(3/40).
    assert rms(decay(result.x) - OBSERVED) < NOISE * math.sqrt(3 / 40) * 0.7
    assert result.fun == pytest.approx(NOISE, abs=4 * NOISE / math.sqrt(2 * 40 * 3))
    assert result.nfev == 120 and result.improvement.interval[0] > 1.5 and result.unpinned == []


def test_the_reported_outputs_come_from_seeds_that_the_search_never_saw():
    seeds = []
    result = calibrate(lambda x, seed: seeds.append(seed) or seeded(x, seed), OBSERVED, START, budget=40, seed=0)
    assert seeds[-2:] == result.seeds and not set(seeds[:-2]) & set(result.seeds)
    assert result.simulated == pytest.approx(np.mean([seeded(result.x, each) for each in result.seeds], axis=0))


@pytest.mark.parametrize("start", [[1e-4, 1, 1e-5], [500, 1, 0]])
@pytest.mark.parametrize("bounds", [None, [(-1e6, 1e6)] * 3])
def test_neither_loose_bounds_nor_a_start_of_the_wrong_size_hurt(start, bounds):
    assert calibrate(decay, OBSERVED, start, bounds, budget=60, seed=0).x == pytest.approx(TRUTH, abs=1e-4)


def test_a_call_that_blows_up_does_not_bend_the_fit():
    calls, f = itertools.count(), noisy(decay)
    result = calibrate(lambda x: f(x) + 5 * TIMES * (next(calls) == 30), OBSERVED, START, budget=40, seed=0)
    assert rms(decay(result.x) - OBSERVED) < NOISE / 2


def test_outputs_that_are_mostly_noise_do_not_stretch_a_small_rates_steps():
    times = np.linspace(0, 3600, 25)

    def f(x, seed):
        return x[0] * np.exp(np.minimum(-x[1] * times, 300)) + np.random.default_rng(seed).normal(0, 20, 25)

    result = calibrate(f, 3e4 * np.exp(-1e-3 * times), [1e4, 3e-3], sigma=20, budget=60, seed=0)
    assert result.x == pytest.approx([3e4, 1e-3], rel=0.005)


def test_a_small_output_pins_its_parameter_beside_a_large_one():
    assert calibrate(np.array, [5000, 3], [1000, 1], budget=20, seed=0).unpinned == []


def test_names_log_scales_integers_and_bounds():
    calls = []

    def f(p, shift):
        calls.append(p)
        return {
            "curve": decay([p["height"], p["rate"], p["floor"]]).reshape(8, 5),
            "twice": 2 * p["rate"] + shift,
            "x": 0,
        }

    x0, bounds = {"height": 9, "rate": 0.02, "floor": 0.2}, {"height": (0, 20), "rate": (1e-4, 100), "floor": (0, 0.9)}
    observed = {"curve": OBSERVED.reshape(8, 5), "twice": 2.4}
    result = calibrate(f, observed, x0, bounds, integers="height", log="rate", args=1, budget=50, seed=0)
    expected = optimize.minimize_scalar(
        lambda k: np.sum((decay([3, k, 0.9]) - OBSERVED) ** 2) + (2 * k - 1.4) ** 2, (0.5, 1)
    )
    assert result.params == pytest.approx({"height": 3, "rate": expected.x, "floor": 0.9}, abs=1e-3)
    assert all(type(p["height"]) is int and 0 <= p["floor"] <= 0.9 for p in calls)
    assert result.simulated["curve"].shape == (8, 5) and "floor (high, 0.9)" in result.message


def test_among_equal_fits_it_stays_near_the_start_and_names_what_is_loose():
    matrix = np.array([[1, 2, 0, 0, 0], [0, 0, 1, 0, 0], [1, 2, 1, 0, 0], [0, 0, 1, 3, 0]])
    result = calibrate(lambda x: matrix @ x, [8, 2, 10, 5], np.ones(5), budget=40, seed=0)
    assert result.x == pytest.approx(1 + np.linalg.pinv(matrix) @ ([8, 2, 10, 5] - matrix.sum(axis=1)), abs=0.02)
    assert result.unpinned == ["x0", "x1", "x4"]
    assert calibrate(lambda x: [x.sum()], [12], [1, 1], scale=[1, 3], seed=0).x == pytest.approx([2, 10], abs=0.05)


def test_noise_does_not_seem_to_pin_what_the_data_leave_loose():
    f = noisy(lambda x: decay([x[0] + x[3], x[1], x[2]]))
    result = calibrate(f, OBSERVED, [1, 1, 0, 1, 5], budget=100, seed=0)
    assert result.unpinned == ["x0", "x3", "x4"] and result.x == pytest.approx([1.5, 0.7, 1, 1.5, 5], abs=0.5)


def test_a_robust_loss_ignores_a_broken_sensor():
    data = OBSERVED.copy()
    data[[3, 17, 30]] = 50, 0, -9
    result = calibrate(decay, data, START, loss="robust", budget=40, seed=0)
    assert result.x == pytest.approx(TRUTH, abs=1e-3)
    assert [miss.name for miss in result.worst[:3]] == ["y[3]", "y[30]", "y[17]"]


def test_held_out_observations_are_scored_and_never_fitted():
    held = TIMES > 4
    result = calibrate(decay, OBSERVED + 2 * held, START, holdout=held, budget=40, seed=0)
    assert result.x == pytest.approx(TRUTH) and result.holdout == pytest.approx(2)
    assert "does not carry over" in result.message
    assert calibrate(decay, OBSERVED, START, holdout=0.25, budget=3).held_out.sum() == 10


def test_outputs_that_each_see_few_parameters_are_fitted_in_fewer_calls_than_parameters():
    (matrix, truth), rng = network(300, 200), np.random.default_rng(1)
    observed = np.sqrt(matrix @ truth)
    result = calibrate(
        lambda x: np.sqrt(matrix @ x) * rng.normal(1, 0.02, 200), observed, np.ones(300), [(0, 5)] * 300, seed=0
    )
    assert rms(np.sqrt(matrix @ result.x) - observed) < rms(np.sqrt(matrix.sum(axis=1)) - observed) / 10


def test_a_rough_guess_at_the_slopes_is_corrected():
    matrix, truth = network(300, 100)
    result = calibrate(lambda x: 5 * matrix @ x, 5 * matrix @ truth, np.ones(300), slopes=matrix > 0, budget=20, seed=0)
    assert result.fun < result.start_fun / 20


def test_memory_does_not_grow_as_parameters_times_outputs():
    matrix, truth = network(10_000, 20_000, 2)
    tracemalloc.start()
    result = calibrate(lambda x: matrix @ x, matrix @ truth, np.ones(10_000), slopes=matrix, budget=5, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.fun < result.start_fun / 10 and peak < 10_000 * 20_000 * 8 / 20


def test_failed_calls_are_skipped_even_at_the_start():
    rng = np.random.default_rng(0)
    result = calibrate(lambda x: None if x[0] < 1.1 or rng.random() < 0.2 else decay(x), OBSERVED, START, seed=0)
    assert result.x == pytest.approx(TRUTH) and result.skipped > 2
    with pytest.raises(ValueError, match="NaN or infinite"):
        calibrate(lambda x: decay(x) * np.nan, OBSERVED, START, budget=20)


def test_rounded_outputs_are_taken_for_noise():
    assert calibrate(lambda x: decay(x).round(1), OBSERVED, START, budget=80, seed=0).x == pytest.approx(
        TRUTH, abs=0.03
    )


def test_what_is_no_fit_is_no_success():
    flat = calibrate(lambda x: 2 * OBSERVED, OBSERVED, START, budget=20, seed=0)
    assert not flat.success and "nothing was learned" in flat.message
    assert not calibrate(noisy(lambda x: 2 * OBSERVED), OBSERVED, START, budget=20, seed=0).success
    line = calibrate(lambda x: x[0] + x[1] * TIMES, OBSERVED, [1, 1], sigma=0.01, budget=12, seed=0)
    assert "times sigma, most of all y[0]" in line.message and not line.success


def test_workers_change_nothing():
    with ThreadPoolExecutor(3) as executor:
        together = calibrate(seeded, OBSERVED, START, budget=50, batch=4, executor=executor, seed=1)
    assert together.x.tolist() == calibrate(seeded, OBSERVED, START, budget=50, batch=4, seed=1).x.tolist()
    alone = [calibrate(seeded, OBSERVED, START, budget=25, batch=batch, seed=1).x.tolist() for batch in (1, None)]
    assert alone[0] == alone[1]
    assert together.nit < 15 and together.x == pytest.approx(TRUTH, abs=0.1)


@pytest.mark.parametrize("stop", [4, 25])
def test_an_interrupted_run_continues_as_if_it_had_not_been(stop, tmp_path):
    calls, given = [], {"budget": 40, "seed": 0, "checkpoint": tmp_path / "run.npz"}

    def f(x, seed):
        calls.append(seed)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return seeded(x, seed)

    assert not calibrate(f, OBSERVED, START, **given).success
    resumed, whole = calibrate(f, OBSERVED, START, **given), calibrate(seeded, OBSERVED, START, budget=40, seed=0)
    assert resumed.x.tolist() == whole.x.tolist() and resumed.fun == whole.fun
    calls.clear()
    assert calibrate(f, OBSERVED, START, **given).worst == whole.worst and not calls
    assert calibrate(seeded, OBSERVED, START, **given | {"budget": 50}).nfev == 50
    with pytest.raises(ValueError, match="its observed data"):
        calibrate(f, OBSERVED + 1, START, **given)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"observed": OBSERVED[:39]}, r"shape \(40,\), and observed \(39,\)"),
        ({"observed": {"a": 1}}, "must return a dict"),
        ({"observed": [np.nan] * 40}, "at least one number"),
        ({"observed": np.append(OBSERVED[1:], np.inf)}, r"y\[39\]; write NaN"),
        ({"observed": np.broadcast_to(1.0, 10**10)}, "the limit is 1,000,000"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, 2]}, r"sigma has shape \(2,\)"),
        ({"slopes": np.ones((3, 40))}, "40 × 3"),
        ({"scale": [1, 2]}, "one for each parameter"),
        ({"holdout": 1.5}, "holdout must be a share"),
        ({"holdout": np.ones(40, bool)}, "no observation to fit"),
        ({"loss": "robost"}, "did you mean 'robust'"),
        ({"budget": 2}, "from 3 up"),
    ],
)
def test_bad_input_is_named(given, complaint):
    with pytest.raises(ValueError, match=complaint):
        calibrate(**{"f": decay, "observed": OBSERVED, "x0": START} | given)


@pytest.mark.parametrize("size", [12, 150])
def test_the_bounded_step_is_scipys(size):
    rng = np.random.default_rng(size)
    matrix, residuals, edge = (
        rng.normal(size=(2 * size, size)),
        rng.normal(size=2 * size),
        np.full(size, 0.6 / size**0.5),
    )
    slopes, none = Slopes(None, matrix.T, np.eye(size)), np.zeros(size)
    step = Subproblem(slopes, residuals, np.ones(2 * size), none, none, -edge, edge, 100).solve()
    assert step == pytest.approx(optimize.lsq_linear(matrix, -residuals, (-edge, edge), "bvls").x, abs=1e-6)
    assert (np.abs(step) == edge).any()


def test_the_plot_shows_simulated_against_observed(tmp_path):
    result = calibrate(decay, OBSERVED + 0.1 * np.sin(9 * TIMES), START, holdout=0.2, budget=12, seed=0)
    fitted, held = result.plot(tmp_path / "fit.png").axes[0].collections
    assert held.get_offsets().tolist() == np.column_stack([result.observed, result.simulated])[result.held_out].tolist()
    assert len(fitted.get_offsets()) == 32 and (tmp_path / "fit.png").exists()

"""`auto` as a whole on awkward costs: teeth, wells, poles, walls, heavy tails, batches and differences."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import bowl
from scipy import optimize, stats

from spsa_opt import minimize, optimizer
from spsa_opt._optimizers.auto.batches import Batches
from spsa_opt._optimizers.auto.coordinate import CoordinateSearch
from spsa_opt._optimizers.auto.guard.screen import Screen
from spsa_opt._optimizers.auto.knowledge import Knowledge
from spsa_opt._optimizers.search import halves
from spsa_opt._parameters.box import Box

RELEASED = Path(__file__).parent / "released_auto"  # saved by the release that wrote version 1 checkpoints


def unit_box(size):
    return [(0, 1)] * size


def typical(regrets):
    return stats.gmean(np.maximum(regrets, 1e-12))


def noisy(f, level, seed):
    rng = np.random.default_rng(seed)
    return lambda x: f(x) + level * rng.standard_normal()


def test_few_calls_come_near_the_limit_that_noise_sets():
    # With n probes at distance w along each of N axes, the least regret is about N σ² / (4 n w²): 1.5e-4 for w = 0.2.
    regrets = [bowl(minimize(noisy(bowl, 0.025, s), [0.8] * 4, unit_box(4), budget=100, seed=s).x) for s in range(5)]
    assert typical(regrets) < 6e-4


def test_a_curved_valley_in_few_calls():
    assert minimize(optimize.rosen, [-1.2, 1], [(-2, 2)] * 2, budget=150, seed=0).x == pytest.approx([1, 1], abs=0.05)


def test_teeth_on_a_bowl_are_followed_to_their_edges():
    def saw(x):  # 1.6 at the bowl's centre if the teeth are smoothed, 0.72 in the corner, and 0.009 at best
        return bowl(x) + 0.4 * (6 * x % 1).sum()

    assert typical([minimize(saw, [0.8] * 8, unit_box(8), budget=600, seed=seed).fun for seed in range(3)]) < 0.55


def test_teeth_are_searched_axis_by_axis_once_the_surrogate_ends():
    def saw(x):  # 0.009 at best, at 1/3; a neighbouring tooth adds 0.02 or 0.04 on each axis
        return bowl(x) + 0.4 * (6 * x % 1).sum()

    assert typical([minimize(saw, [0.8] * 8, unit_box(8), budget=1500, seed=seed).fun for seed in range(3)]) < 0.2


@pytest.mark.parametrize("noise", [0, 10])
def test_a_coordinate_search_knows_when_its_gains_are_luck(noise):
    stage, rng = CoordinateSearch(Knowledge(Box([0.8] * 8, unit_box(8)), 1)), np.random.default_rng(0)
    for _ in range(12):
        points = stage.ask(rng, 0, 1000)[0]
        stage.tell(rng.normal([[bowl(x)] for x in points], noise))
    assert (stage.ending(200, 1000) is not None) == bool(noise)


@pytest.mark.parametrize("fails_below", [0, 0.4])
def test_what_a_coordinate_search_has_found_is_never_given_up(fails_below):
    def saw(x):
        return bowl(x) + 0.4 * (6 * x % 1).sum() if x[0] >= fails_below else np.nan

    for seed in range(1, 4):
        history = minimize(saw, [0.7] * 4, unit_box(4), budget=700, seed=seed).history
        costs = np.array([saw(x) for x in history["x"][history["nfev"] > 300]])
        assert (np.diff(costs) <= 1e-9).all()


@pytest.mark.parametrize(("size", "bounds"), [(3, None), (6, [(-10, 10)] * 6), (20, None)])
def test_a_narrow_well_beside_a_plateau(size, bounds):
    found = minimize(lambda x: (np.clip(2 * x.sum(), -2, 2) - 1) ** 2, np.zeros(size), bounds, budget=1000, seed=0)
    assert found.fun < 1e-3


@pytest.mark.parametrize("size", [4, 20])
def test_stairs_wider_than_the_first_probes(size):
    found = minimize(lambda x: ((np.floor(3 * x) - 2) ** 2).sum(), [0.02] * size, unit_box(size), seed=0)
    assert found.fun == 0


@pytest.mark.parametrize(("noise", "budget"), [(0, 2000), (0.01, 6000)])
def test_restarts_find_the_deeper_well(noise, budget):
    def wells(x):
        return min(0.3 + 10 * ((x - 0.15) ** 2).sum(), 15 * ((x - 0.8) ** 2).sum())

    assert wells(minimize(noisy(wells, noise, 0), [0.1] * 6, unit_box(6), budget=budget, seed=0).x) < 0.01


def test_a_restart_that_is_only_lucky_does_not_win():
    rng = np.random.default_rng(0)

    def wells(x):  # the second is a little worse, and far noisier
        first, second = 10 * (x[0] - 0.15) ** 2, 0.02 + 10 * (x[0] - 0.85) ** 2
        return min(first, second) + rng.normal(0, 0.001 if first < second else 0.05)

    history = minimize(wells, [0.2], unit_box(1), budget=3000, seed=0).history
    assert history["x"][history["nfev"] > 200] == pytest.approx(0.15, abs=0.01)


SHOCKS = {
    "failure": lambda rng: np.nan,
    "huge": lambda rng: 1e6,
    "hugely low": lambda rng: -1e6,
    "no mean": lambda rng: 10 * rng.pareto(0.5),
}


@pytest.mark.parametrize(("size", "budget"), [(3, 150), (24, 2000)])
def test_a_heavy_tail_costs_little_more_than_failures(size, budget):
    def regret(shock, seed):
        rng = np.random.default_rng(seed)

        def f(x):
            return bowl(x) + rng.normal(0, 0.02) + (shock(rng) if rng.random() < 0.1 else 0)

        return bowl(minimize(f, [0.8] * size, unit_box(size), budget=budget, seed=seed).x)

    regrets = {name: typical([regret(shock, seed) for seed in range(4)]) for name, shock in SHOCKS.items()}
    assert max(regrets.values()) < 3 * regrets["failure"], regrets


@pytest.mark.parametrize("shape", [(20, 1), (5, 20)])
@pytest.mark.parametrize(("draw", "most"), [("exponential", 0), ("lognormal", 0.03)])
def test_the_screen_leaves_the_mean_of_skewed_noise(shape, draw, most):
    costs, screen = getattr(np.random.default_rng(0), draw)(size=(4000 // np.prod(shape), *shape)), Screen()
    dropped = sum(each[wild].sum() for each in costs if (wild := screen.wild(each, 0.0, 0.0)) is not None)
    assert dropped <= most * costs.sum()


def test_rare_great_costs_that_depend_on_x_are_not_ignored():
    def f(x, seed):  # without them the best is 0; their mean puts it at 0.75
        return x[0] + 0.01 * np.sin(seed * x[0]) + 20 * (seed % 10 == 0) * (1 - x[0]) ** 2

    found = [minimize(f, [0.2], unit_box(1), budget=4000, seed=seed).x[0] for seed in range(9)]
    assert found == pytest.approx([0.75] * 9, abs=0.15)


def test_wins_and_losses_are_no_plateau():
    def regret(seed):
        rng = np.random.default_rng(seed)

        def lost(x):
            return float(rng.random() < 0.7 - 0.6 * np.exp(-5 * bowl(x)))

        history = minimize(lost, [0.6] * 3, unit_box(3), budget=12_000, seed=seed).history
        return max(bowl(x) for x in history["x"][history["nfev"] > 4000])

    assert typical([regret(seed) for seed in range(3)]) < 0.003  # from 0.27


def project(means, seed=None):
    """Tasks in series, of random length. Haste costs without limit near 0. The least is 2 a task, with means of 1."""
    luck = 1 if seed is None else np.random.default_rng(seed).exponential(size=len(means))
    return (means * luck + 1 / means).sum()


def test_a_pole_at_a_bound():
    found = [minimize(project, [8] * 6, [(0.01, None)] * 6, budget=300, seed=seed).x for seed in range(3)]
    assert typical([project(x) / 12 - 1 for x in found]) < 0.1  # from 3


def test_walls_are_not_tested_as_rare_costs():
    def walled(x):
        return 1e6 if x[0] < 0.25 else bowl(x)

    opt, f = optimizer("auto", [0.8] * 20, bounds=unit_box(20), budget=3000, seed=0), noisy(walled, 0.02, 0)
    walls = largest = 0
    while not opt.done:
        costs = [f(x) for x in opt.ask()]
        walls, largest = walls + sum(cost > 1e5 for cost in costs), max(largest, len(costs))
        opt.tell(costs)
    assert walls > 10 and largest < 100  # a tail test is one ask of 600


def test_a_start_in_a_corner_of_many_parameters():
    def sales(x):  # each limit is of no use beyond its demand
        return -np.minimum(x, np.linspace(10, 60, 50)).sum()

    assert minimize(sales, [0] * 50, [(0, 100)] * 50, budget=100, seed=0).fun < -0.95 * 50 * 35


def test_a_good_start_in_a_corner_is_kept():
    found = minimize(lambda x: ((x - 0.02) ** 2).sum(), [0] * 50, unit_box(50), budget=100, seed=0)
    assert found.x.max() < 0.2 and np.isfinite(found.history["fun"]).all()


def drive(opt, differences=False, asks=np.inf):
    """On a bowl with noise of its own, and a far greater one that the seed sets. Returns the size of each ask."""
    sizes = []
    while not opt.done and len(sizes) < asks:
        points, seeds = opt.ask(), np.array(opt.seeds)
        costs = ((points - 0.3) ** 2).sum(axis=1) + np.random.default_rng(opt.nfev).normal(seeds % 7, 0.02)
        if differences:
            first, second = np.array(opt.pairs).T
            assert (seeds[first] == seeds[second]).all()
            opt.tell(None, differences=costs[first] - costs[second])
        else:
            opt.tell(costs)
        sizes.append(len(points))
    return sizes


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize(
    ("size", "batch", "budget", "regret"),
    [(2, 32, 320, 1e-3), (2, 3, 200, 3e-3), (30, 31, 3000, 4e-3), (30, None, 3000, 4e-3)],
)
def test_batches_and_differences(size, batch, budget, regret, differences):
    opt = optimizer("auto", [0.8] * size, bounds=unit_box(size), budget=budget, seed=0, batch=batch)
    sizes = drive(opt, differences)
    assert batch is None or sizes == [batch] * (budget // batch)
    assert bowl(opt.x) < regret


def test_a_batch_is_filled_with_further_seeds_and_put_together_again():
    batches, true = Batches(8), np.arange(5.0)
    batches.load(5, 2, halves(2), relative=False)
    assert batches.add(true[batches.rows] + 100 * batches.rounds, relative=False) is None
    costs = batches.add(true[batches.rows] + 100 * batches.rounds, relative=False)
    assert costs.tolist() == (true[:, None] + [0, 100, 200]).tolist()


@pytest.mark.parametrize(("batch", "differences", "asks"), [(None, False, 9), (5, False, 31), (None, True, 6)])
def test_a_save_in_any_stage_continues_identically(batch, differences, asks, tmp_path):
    first, second = (optimizer("auto", [0.8] * 2, bounds=unit_box(2), budget=900, seed=0, batch=batch) for _ in "ab")
    while not first.done:
        drive(first, differences, asks)
        first.save(tmp_path / "state")
        second.load(tmp_path / "state")
        for opt in (first, second):
            drive(opt, differences, 2)
        assert np.array_equal(first.x, second.x) and np.array_equal(first.ask(), second.ask())


@pytest.mark.parametrize("name", ["descending", "racing", "raced"])
def test_a_released_save_continues(name):
    expected = json.loads((RELEASED / "expected.json").read_text())[name]
    opt = optimizer("auto", [0.9, 0.8, 0.1], bounds=unit_box(3), budget=300, seed=0)
    opt.load(RELEASED / f"{name}.npz")
    assert opt.x == pytest.approx(expected["x"], abs=1e-12) and opt.ask().tolist() == expected["asked"]
    for opt.budget in (300, 900):
        while not opt.done:
            opt.tell([bowl(x) for x in opt.ask()])
    assert bowl(opt.x) < 1e-4


def test_a_run_without_noise_loses_no_call_to_the_screen(monkeypatch):
    def kinks(x):
        return np.maximum(4 * (x - 0.3), 0.3 - x).sum()

    screened = minimize(kinks, [0.8] * 18, unit_box(18), budget=6000, seed=0)
    monkeypatch.setattr(Screen, "wild", lambda *_: None)
    assert np.array_equal(screened.x, minimize(kinks, [0.8] * 18, unit_box(18), budget=6000, seed=0).x)


def test_a_deep_well_that_one_probe_finds_is_no_outlier():
    def f(x):  # a shallow bowl, with a well in one of the first probes' way
        return 0.01 * bowl(x) - 100 * (abs(x[0] - 0.95) < 0.04)

    found = minimize(noisy(f, 1e-4, 0), [0.8] * 20, unit_box(20), budget=1000, seed=0)
    assert found.fun < -99


def test_a_loss_on_one_example_at_a_time():
    best = np.array([0.5, -0.3, 0.2])

    def loss(w, seed):  # each seed has a valley of its own, and of its own steepness
        rng = np.random.default_rng(seed)
        example = rng.normal(size=3) * rng.lognormal()
        return ((w - best) @ example - 0.1 * np.tanh(example[0] * example[1])) ** 2

    found = [minimize(loss, best + 0.7, [(-3, 3)] * 3, budget=400, seed=seed).x for seed in range(12)]
    assert typical([((w - best) ** 2).sum() for w in found]) < 0.06  # from 1.47


@pytest.mark.parametrize(("noise", "most"), [(0, 0.002), (0.05, 0.02)])
def test_many_angles_without_bounds(noise, most):
    def angles(x):
        return (1 - np.cos(x - 1)).sum()

    assert max(angles(minimize(noisy(angles, noise, s), [0] * 12, budget=200, seed=s).x) for s in range(3)) < most


@pytest.mark.parametrize("size", [3, 20])
def test_the_answer_stays_out_of_a_penalty_wall(size):
    def walled(x):
        return 1e6 if x.mean() > 0.5 else 1.5 - 3 * x.mean() + x.var()

    start = np.linspace(0.1, 0.3, size)
    for seed in range(5):
        assert walled(minimize(noisy(walled, 0.002, seed), start, unit_box(size), budget=50 * size, seed=seed).x) < 0.6


def test_a_start_on_a_narrow_ridge_among_steep_walls():
    def ridge(x):  # every wide probe is far worse than the start; the gain lies along the first axis alone
        return 10 * (x[0] - 0.8) ** 2 + np.expm1(np.minimum(60 * np.abs(x[1:] - 0.5), 15)).sum()

    found = [minimize(ridge, [0.5] * 4, unit_box(4), budget=300, seed=seed).fun for seed in range(4)]
    assert typical(found) < 0.05  # from 0.9


def test_a_wall_a_million_times_higher_than_the_floor():
    def steep(x):
        return (np.exp(x) - x - 1).sum()

    found = [minimize(noisy(steep, 0.05, s), [3] * 4, [(-20, 20)] * 4, budget=400, seed=s).x for s in (0, 2, 8)]
    assert max(map(steep, found)) < 0.08

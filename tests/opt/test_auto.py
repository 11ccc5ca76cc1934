import numpy as np
import pytest
from helpers import ABR, ARX, QUEUE, bare
from scipy import optimize, stats

import spsa_opt


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"target": 3},
        {"target": 20, "band": 2},
        {"feedback_interval": 10},
        {"background_rates": (0.2, 0.4), "background_transitions": [(0.6, 0.4)] * 2},
        {"background_rates": (0.4, 0.7)},  # the start is unstable too
    ],
)
def test_abr_ends_near_the_exact_best(settings):
    env = bare(ABR, **settings)
    costs = [env.exact.cost(spsa_opt.tune(env, budget=300_000, seed=seed).x) for seed in range(10)]
    excess = np.array(costs) / env.exact.best_theta()[1] - 1
    print(f"{settings}: median {np.median(excess):.2%}, worst {excess.max():.2%}")
    assert np.median(excess) < 0.02 and excess.max() < 0.1


def test_most_of_the_gain_comes_early_however_large_the_budget():
    env = bare(ABR)
    start, best = env.exact.cost(env.policy.initial), 1.746
    histories = [spsa_opt.tune(env, budget=200_000, seed=seed).history for seed in range(5)]
    early = [env.exact.cost(each["x"][each["nfev"] <= 12_000][-1]) for each in histories]
    assert np.median(early) < best + 0.05 * (start - best)


def test_a_parameter_that_presses_on_its_bound_does_not_drag_the_others():
    """With five sources the start is unstable. The best cost is about 2.25, and a run that is dragged ends above 4."""
    env = bare(ABR, sources=5)
    found = [spsa_opt.tune(env, budget=200_000, seed=seed).x for seed in range(200, 230)]
    assert max(spsa_opt.evaluate(env, x, seed=0, runs=2, steps=10_000).mean for x in found) < 3


def test_the_scales_probes_do_not_spoil_the_surrogate_under_shared_seeds():
    env = bare(ABR)
    low, high = env.policy.space.low, env.policy.space.high

    def f(x, seed):
        env.reset(seed=seed)
        return env.rollout(x, 200)[20:].mean()

    found = [
        spsa_opt.minimize(f, env.policy.initial, list(zip(low, high, strict=True)), budget=2000, seed=s)
        for s in range(5)
    ]
    assert np.median([env.exact.cost(each.x) for each in found]) < 1.746 * 1.003


def test_a_parameter_with_no_effect_is_not_left_on_a_bound():
    def idle(seed):
        rng = np.random.default_rng(seed)
        f = lambda x: (x[0] - 0.3) ** 2 + rng.normal(0, 0.02)  # noqa: E731
        return spsa_opt.minimize(f, [0.85] * 4, [(0, 1)] * 4, budget=100, seed=seed).x[1:]

    ends = np.array([idle(seed) for seed in range(8)])
    assert np.mean((ends < 0.02) | (ends > 0.98)) < 0.1


def test_arx_reaches_the_reference_optimum():
    score = spsa_opt.evaluate(ARX, spsa_opt.tune(ARX, budget=1_000_000, seed=0).x, seed=0, runs=2000)
    assert score.mean < -10.7615 + 4 * stats.sem(score.costs)


def test_the_queue_network_finds_its_target():
    settings = {"shape": "quadratic", "dimension": 12}
    found = [spsa_opt.tune(QUEUE, settings=settings, budget=600_000, seed=seed).x for seed in range(7)]
    assert np.median(np.linalg.norm(np.array(found) - 0.3, axis=1)) < 0.02  # from 0.35


ROTATION = stats.ortho_group.rvs(6, random_state=0)


@pytest.mark.parametrize(
    ("f", "size"),
    [
        (lambda x: optimize.rosen(x + 0.7), 3),
        (lambda x: np.geomspace(1, 1e6, 6) @ (ROTATION @ (x - 0.3)) ** 2, 6),
        (lambda x: np.maximum(5 * (x - 0.3), 0.3 - x).sum(), 4),
    ],
)
def test_hard_shapes_without_noise_are_solved_closely(f, size):
    found = spsa_opt.minimize(f, [-1] * size, [(-2, 2)] * size, budget=5000, seed=0)
    assert found.x == pytest.approx([0.3] * size, abs=0.01)


def test_an_optimum_in_a_face_of_the_box():
    def f(x):
        return (x[0] + 0.5) ** 2 + 5 * (x[1] - x[0] - 0.4) ** 2 + (x[2] - 0.01) ** 2

    assert spsa_opt.minimize(f, [0.9] * 3, [(0, 1)] * 3, seed=0).x == pytest.approx([0, 0.4, 0.01], abs=2e-3)


def test_dimensions_too_many_for_a_shape_matrix():
    found = spsa_opt.minimize(lambda x: (x - 0.3) @ (x - 0.3), [0.8] * 1000, [(0, 1)] * 1000, budget=20_000, seed=0)
    assert found.fun < 0.01 * 250


def test_a_start_that_is_already_best_is_kept():
    def spike(x):  # its smoothed optimum lies far from its true one
        return -1.0 if (x == 0.8).all() else (x - 0.3) @ (x - 0.3)

    assert spsa_opt.minimize(spike, [0.8] * 3, [(0, 1)] * 3, budget=300, seed=0).x.tolist() == [0.8] * 3

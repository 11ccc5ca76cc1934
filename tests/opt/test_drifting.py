import numpy as np
import pytest
from scipy import optimize

from spsa_opt import minimize, optimizer

SQUARE = {"x0": [0.5, 0.5], "bounds": [(0, 1)] * 2, "seed": 0}


def jump(t):
    return 0.3 if t < 600 else 0.7


def follow(optimum=jump, calls=1200, measured=lambda regret, t, x: regret, noise=0.01, opt=None, **keywords):
    """The regret of each call, and the optimizer."""
    opt, regrets = opt or optimizer("auto", **SQUARE | {"drifting": True} | keywords), []
    while opt.nfev < calls:
        points, rng = opt.ask(), np.random.default_rng(opt.nfev)
        calls_now = list(enumerate(points, opt.nfev))
        found = [np.sum((x - optimum(t)) ** 2) for t, x in calls_now]
        opt.tell([measured(r + rng.normal(0, noise), *call) for r, call in zip(found, calls_now, strict=True)])
        regrets += found
    return np.array(regrets), opt


@pytest.mark.parametrize("optimum", [jump, lambda t: 0.2 + t / 2000, lambda t: 0.5 + 0.25 * np.sin(t / 150)])
def test_it_costs_about_what_the_best_fixed_gains_do(optimum):
    gains = [{"a": a, "c": c} for a, c in [(0.05, 0.04), (0.1, 0.05), (0.2, 0.07)]]
    fixed = min(follow(optimum, opt=optimizer("SPSA", **SQUARE, **each))[0].mean() for each in gains)
    assert follow(optimum)[0].mean() < 1.5 * fixed


@pytest.mark.parametrize(
    "measured",
    [
        lambda regret, t, x: regret + 3.0 * t,
        lambda regret, t, x: regret + np.sin(t / 80) + 50 * (t // 97),
        lambda regret, t, x: 1e-9 * regret,
        lambda regret, t, x: regret + 1e6 * (-1) ** t * (t % 53 == 20),
        lambda regret, t, x: None if t % 13 == 5 else regret,
    ],
    ids=["steep level", "wavy level with steps", "units", "wild costs", "failures"],
)
def test_what_says_nothing_of_the_optimum_is_ignored(measured):
    assert follow(measured=measured)[0].mean() < 1.6 * follow()[0].mean()


@pytest.mark.parametrize(
    "keywords",
    [
        {"noise": 0, "measured": lambda regret, t, x: round(regret, 3)},
        {"measured": lambda regret, t, x: None if np.random.default_rng(t).random() < 0.4 else regret},
        {"bounds": [(-1e6, 1e6)] * 2, "max_step": 0.1},
    ],
    ids=["rounded costs", "many failures", "vast bounds"],
)
def test_it_follows_a_jump_despite(keywords):
    assert follow(**keywords)[0][-300:].mean() < 0.01


@pytest.mark.parametrize("factor", [0.01, 100])
def test_the_costs_scale_may_change(factor):
    regrets, _ = follow(measured=lambda regret, t, x: regret * (factor if t > 300 else 1), calls=1600, noise=0.003)
    assert regrets[-300:].mean() < 0.01


def test_it_comes_back_from_where_calls_fail():
    regrets, opt = follow(measured=lambda regret, t, x: None if x[0] > 0.6 else regret)
    assert opt.skipped < 600 / 2 and opt.x[0] < 0.7 and regrets[-200:].mean() < 0.05


def test_it_rests_on_a_bound_and_leaves_it():
    regrets, _ = follow(lambda t: -0.3 if t < 600 else 0.5)
    assert regrets[300:600].mean() < 0.18 + 0.03 and regrets[-300:].mean() < 0.01


@pytest.mark.parametrize(
    "keywords",
    [
        {"max_step": 0.03},
        {"max_step": 0.03, "batch": 9},
        {"max_step": [0.02, 0.1], "log": [0], "bounds": [(0.01, 1)] * 2},
        {"max_step": 0.03, "constraints": optimize.LinearConstraint([1, -1], 0, 0)},
    ],
)
def test_max_step_caps_the_probes_and_the_moves(keywords):
    opt, distances = optimizer("auto", **SQUARE | keywords, drifting=True), []
    while opt.nfev < 600:
        x, points = opt.x, opt.ask()
        opt.tell(np.sum((points - (0.2 if opt.nfev < 250 else 0.7)) ** 2, axis=1))
        distances.append(np.linalg.norm((np.vstack([points, opt.x]) - x) / keywords["max_step"], axis=1).max())
    assert 0.9 < max(distances) <= 1 and np.allclose(opt.x, 0.7, atol=0.02)


def test_trials_overlap_within_max_step():
    opt, rng, running = optimizer("auto", **SQUARE, drifting=True, max_step=0.05), np.random.default_rng(0), []
    while opt.nfev < 800:
        running.append(opt.suggest())
        assert np.linalg.norm(running[-1].x - opt.x) <= 0.05
        if len(running) == 6 and (trial := running.pop(rng.integers(6))).number % 17:
            opt.report(trial, np.sum((trial.x - jump(opt.nfev + 200)) ** 2))
    assert np.allclose(opt.x, 0.7, atol=0.03)


def test_integers_switches_and_grids():
    x0, bounds = {"n": 2, "on": 0, "cells": 8, "fixed": 1}, {"n": (0, 20), "on": (0, 1), "fixed": (1, 1)}
    keywords = {"integers": ["n", "on"], "choices": {"cells": [8, 16, 64, 256]}, "drifting": True, "seed": 0}
    opt = optimizer("auto", x0, bounds=bounds, **keywords)
    for best in [{"n": 15, "on": 1, "cells": 64}, {"n": 4, "on": 0, "cells": 16}]:
        for _ in range(200):
            costs = [
                (p["n"] - best["n"]) ** 2 + (p["on"] != best["on"]) + np.log(p["cells"] / best["cells"]) ** 2
                for p in opt.ask()
            ]
            opt.tell(costs)
        assert opt.params == best | {"fixed": 1}


def test_differences_are_enough():
    opt, rng = optimizer("auto", **SQUARE, drifting=True), np.random.default_rng(0)
    while opt.nfev < 1200:
        costs = np.sum((opt.ask() - jump(opt.nfev)) ** 2, axis=1) + rng.normal(0, 0.003, 4)
        opt.tell(differences=[costs[i] - costs[j] for i, j in opt.pairs])
    assert np.allclose(opt.x, 0.7, atol=0.06)


def test_noise_that_a_seed_shares_is_averaged_and_not_chased():
    def f(x, seed):
        return np.sum((x - np.random.default_rng(seed).normal(0.3, 0.1, 2)) ** 2)

    path = minimize(f, **SQUARE, drifting=True, budget=1200).history["x"]
    assert np.square(path[-100:] - 0.3).mean() < 0.1**2 / 4


def test_it_has_no_end_and_its_state_does_not_grow(tmp_path):
    _, first = follow(calls=400)
    first.save(tmp_path / "early")
    second = optimizer("auto", **SQUARE, drifting=True)
    second.load(tmp_path / "early")
    for opt in (first, second):
        follow(calls=2100, opt=opt)
    first.save(tmp_path / "late")
    assert np.array_equal(first.x, second.x) and not first.done
    assert (tmp_path / "late").stat().st_size < (tmp_path / "early").stat().st_size + 100
    assert follow(calls=2000, budget=2000)[1].done


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "SPSA"}, "gains are constants"),
        ({"drifting": False, "max_step": 0.1}, "no effect without drifting"),
        ({"max_step": 0}, "positive"),
        ({"max_step": [1, 2, 3]}, "one for each of the 2"),
        ({"max_step": 0.5, "integers": [0]}, "would hold it still"),
        ({"limits": {"load": (0, 1)}}, "no limits"),
        ({"batch": 3}, "at least 4"),
        ({"x0": {"s": "a"}, "bounds": None, "choices": {"s": ["a", "b"]}}, "no order"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        optimizer(**{"method": "auto", "drifting": True} | SQUARE | keywords)

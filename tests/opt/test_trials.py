import numpy as np
import pytest
from helpers import bowl, noisy_bowl
from scipy import optimize

from spsa_opt import optimizer

RUN = {"x0": [0.9, 0.8, 0.1], "bounds": [(0, 1)] * 3, "budget": 200, "seed": 0}


def plain_bowl(x, seed):
    return bowl(x)


def work(opt, rng, f=noisy_bowl, workers=6, until=None, lost=0.0):
    """Keeps `workers` trials running, of which a random one ends next."""
    running = opt.pending
    while opt.nfev < (until or opt.budget):
        running += [opt.suggest() for _ in range(workers - len(running))]
        trial = running.pop(rng.integers(workers))
        if rng.random() >= lost:
            opt.report(trial, f(trial.x, trial.seed))
    return opt


@pytest.mark.parametrize("keywords", [{}, {"batch": 5}, {"log": [1], "maximize": True}, {"crn": False}])
@pytest.mark.parametrize("method", ["auto", "SPSA"])
def test_one_trial_at_a_time_is_ask_and_tell(method, keywords):
    keywords = keywords | ({"batch": 4} if method == "SPSA" and "batch" in keywords else {})
    asked, tried = (optimizer(method, **RUN | {"budget": 80}, **keywords) for _ in range(2))
    while not asked.done:
        points, seeds = asked.ask(), asked.seeds
        asked.tell(list(map(noisy_bowl, points, seeds)))
        for point, seed in zip(points, seeds, strict=True):
            trial = tried.suggest()
            assert np.array_equal(trial.x, point) and trial.seed == seed
            tried.report(trial, noisy_bowl(trial.x, trial.seed))
    assert np.array_equal(asked.x, tried.x) and (asked.nfev, asked.nit) == (tried.nfev, tried.nit)


@pytest.mark.parametrize("lost", [0, 0.3])
@pytest.mark.parametrize("method", ["auto", "SPSA"])
def test_results_come_in_any_order_or_never(method, lost):
    gains = {"a": 0.025, "c": 0.05} if method == "SPSA" else {}
    opt = work(optimizer(method, **RUN, **gains), np.random.default_rng(0), plain_bowl, lost=lost)
    assert opt.done and opt.nfev == 200 and opt.skipped == 0 and bowl(opt.x) < 0.01


def test_overlapping_spsa_wastes_no_call():
    plane = optimize.LinearConstraint([1, 1, 0], 0.8, 0.8)
    opt = work(optimizer("SPSA", **RUN, a=0.025, c=0.05, constraints=plane), np.random.default_rng(0), plain_bowl)
    assert opt.nit >= 95 and np.allclose(opt.x, [0.4, 0.4, 0.3], atol=0.08)


def test_a_lost_trial_is_suggested_again_so_that_its_partner_counts():
    assert work(optimizer("SPSA", **RUN), np.random.default_rng(0), plain_bowl, workers=2, lost=0.3).nit >= 85


def test_a_point_that_is_never_reported_does_not_stop_the_search():
    opt = optimizer("auto", **RUN)
    for _ in range(400):
        if (trial := opt.suggest()).x[0] <= 0.9 and not opt.done:
            opt.report(trial, bowl(trial.x))
    assert bowl(opt.x) < 0.01


def test_pending_trials_survive_save_and_load(tmp_path):
    first, second = work(optimizer("auto", **RUN), np.random.default_rng(0), until=70), optimizer("auto", **RUN)
    first.save(tmp_path / "state")
    second.load(tmp_path / "state")
    assert [(t.number, t.params, t.seed) for t in first.pending] == [
        (t.number, t.params, t.seed) for t in second.pending
    ]
    oldest = first.pending[0]
    first.report(oldest, None)
    second.report(oldest.number, None)
    for opt in (first, second):
        work(opt, np.random.default_rng(1))
    assert np.array_equal(first.x, second.x) and second.skipped == 1


def test_trials_keep_limits():
    opt = optimizer("auto", **RUN | {"budget": 600}, limits={"first": (0.6, None)})
    work(opt, np.random.default_rng(0), lambda x, seed: {"cost": bowl(x), "first": x[0]}, workers=3)
    assert opt.x[0] == pytest.approx(0.6, abs=0.02) and bowl(opt.x) < 0.11


def test_a_spent_budget_still_suggests():
    opt = work(optimizer("auto", **RUN | {"budget": 40}), np.random.default_rng(0), workers=1)
    assert opt.done and np.array_equal(opt.suggest().x, opt.x)


def test_bad_reports_lose_nothing():
    opt, other = optimizer("auto", **RUN), optimizer("auto", **RUN | {"seed": 1})
    trial = opt.suggest()
    for which, value, message in [(other.suggest(), 1, "not this"), (7, 1, "not this"), (trial, "1", "one real")]:
        with pytest.raises(ValueError, match=message):
            opt.report(which, value)
    opt.report(trial, 1.0)
    with pytest.raises(ValueError, match="reported already"):
        opt.report(trial, 1.0)
    assert opt.nfev == 1 and opt.pending == []

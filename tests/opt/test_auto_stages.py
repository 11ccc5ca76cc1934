"""Each stage of `auto` alone, and the table that joins them."""

import json
import logging

import numpy as np
import pytest
from helpers import ROOT, bowl
from scipy import optimize, stats

from spsa_opt import minimize, optimizer
from spsa_opt._optimizers.auto.knowledge import Knowledge
from spsa_opt._optimizers.auto.table import STAGES, TRANSITIONS
from spsa_opt._optimizers.stages.selection import Selection
from spsa_opt._optimizers.stages.stage import Outcome, Record
from spsa_opt._parameters.box import Box

SAVES = ROOT / "tests" / "stored" / "992472e" / "saves"


def knowledge(size=4):
    return Knowledge(Box([0.8] * size, [(0, 1)] * size), 1)


def run(stage, f, budget, calls=None):
    """Until it ends or has had its calls. Returns its ending, if any."""
    rng, spent = np.random.default_rng(0), 0
    while (ending := stage.ending(spent, budget)) is None and spent < (calls or budget):
        points, samples = stage.ask(rng, spent, budget)
        costs = np.array([[f(point) for _ in range(samples)] for point in points])
        if isinstance(stage.record, Knowledge):
            stage.record.note(points, costs)
        stage.tell(costs)
        spent += costs.size
    stage.outcome = ending.outcome if ending else Outcome.CONVERGED
    stage.hand_back()
    return ending


def noisy(f, level):
    rng = np.random.default_rng(1)
    return lambda x: f(x) + level * rng.standard_normal()


def test_the_table_names_only_stages_and_reaches_them_all():
    assert TRANSITIONS.keys() == STAGES.keys() == {name for row in TRANSITIONS.values() for name in row.values()}


@pytest.mark.parametrize(
    ("name", "noise", "calls", "most"),
    [("surrogate", 1e-3, 60, 1e-3), ("SPSA", 1e-3, 300, 1e-3), ("coordinate search", 1e-6, 400, 1e-2)],
)
def test_a_search_descends_a_noisy_bowl(name, noise, calls, most):
    record = knowledge()
    run(STAGES[name](record), noisy(bowl, noise), 500, calls)
    assert bowl(record.best) < most  # from 1


def test_quasi_newton_follows_a_curved_valley_to_its_end():
    record = knowledge()
    run(STAGES["quasi-Newton"](record), lambda x: optimize.rosen(4 * x - 2), 2000)
    assert record.best == pytest.approx([0.75] * 4, abs=1e-5)


def test_quasi_newton_declines_a_noisy_cost():
    assert run(STAGES["quasi-Newton"](knowledge()), noisy(bowl, 1e-6), 2000).outcome is Outcome.OUT_OF_DEPTH


def test_a_restart_picks_a_low_point_far_away():
    record = knowledge()
    run(STAGES["restart"](record), noisy(bowl, 1e-3), 5000)
    assert bowl(record.rivals[0]) < 0.2 and record.best.tolist() == [0.8] * 4


def test_evolution_learns_a_turned_and_narrow_shape():
    rotation, record = stats.ortho_group.rvs(4, random_state=0), knowledge()
    record.rivals, record.restarts, record.restart_until, record.noisy = record.best[None], 1, 2500, True
    run(STAGES["evolution"](record), lambda x: np.geomspace(1, 1e5, 4) @ (rotation @ (x - 0.3)) ** 2, 3000)
    assert record.rivals[0] == pytest.approx([0.3] * 4, abs=1e-4)


def select(f, margin=0.0):
    record = Record(np.zeros(1))
    record.rivals = np.array([[1.0], [2.0]])
    run(Selection(record, share=0.5, margin=margin), f, 300)
    return record.best[0]


def test_selection_finds_the_best_through_noise():
    assert select(noisy(lambda x: abs(x[0] - 1), 1)) == 1


def test_selection_keeps_the_best_point_among_equals():
    f = noisy(lambda x: 0.0, 1)
    assert sum(select(f, margin=3.5) != 0 for _ in range(40)) == 0 < sum(select(f) != 0 for _ in range(40))


def test_a_point_that_never_works_is_not_selected():
    assert select(lambda x: x[0] if x[0] else np.nan) == 1


def test_the_history_names_the_stages_and_the_log_says_why(caplog):
    with caplog.at_level(logging.INFO, "spsa_opt"):
        stages = minimize(noisy(bowl, 0.01), [0.8] * 20, [(0, 1)] * 20, budget=1000, seed=0).history["stage"]
    assert list(dict.fromkeys(stages)) == ["", "scale", "quasi-Newton", "SPSA", "final selection"]
    assert "quasi-Newton out of its depth (the cost has noise); next is SPSA" in caplog.text


@pytest.mark.parametrize("name", ["survey", "descent", "race", "climb", "restarts"])
def test_a_save_from_any_stage_of_version_2_goes_on(name):
    expected = json.loads((SAVES / "expected.json").read_text())[name]
    size, teeth = len(expected["x"]), 0.4 * (name == "climb")

    def f(x):
        return bowl(x) + teeth * (6 * x % 1).sum()

    opt = optimizer("auto", [0.8] * size, bounds=[(0, 1)] * size, budget=expected["budget"], seed=0)
    opt.load(SAVES / f"{name}.npz")
    assert opt.x == pytest.approx(expected["x"], abs=1e-12)
    assert (opt.nfev, len(opt.ask())) == (expected["nfev"], expected["asked"])
    opt.budget += 300
    while not opt.done:
        opt.tell([f(x) for x in opt.ask()])
    assert f(opt.x) < max(f(np.array(expected["x"])), 1e-12)

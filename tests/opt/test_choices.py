import numpy as np
import pytest
from scipy import optimize

from spsa_opt import minimize, optimizer

CELLS = [64, 8, 1024, 16, 128]


def test_numbers_keep_their_order_and_are_passed_as_they_are():
    seen = []

    def f(p):
        seen.append(p["cells"])
        return np.log2(p["cells"] / 128) ** 2 / 4 + (p["dt"] - 0.3) ** 2

    found = minimize(f, {"cells": 8, "dt": 0.9}, choices={"cells": CELLS}, budget=200, seed=0)
    assert {type(each) for each in seen} == {int} and set(seen) <= set(CELLS)
    assert found.params["cells"] == found.x[0] == 128 and found.x[1] == pytest.approx(0.3, abs=0.02)


def test_a_constraint_sees_the_values_of_a_grid():
    def f(x):
        assert x[0] in CELLS and x[1] in (0.5, 1.5, 4) and x[0] + 10 * x[1] + x[2] <= 90
        return -x[0] - 11 * x[1] - 0.1 * x[2]

    keywords = {"choices": {0: CELLS, 1: [0.5, 1.5, 4]}, "constraints": optimize.LinearConstraint([1, 10, 1], ub=90)}
    found = minimize(f, [8, 0.5, 0], [None, None, (0, 20)], budget=200, seed=0, **keywords)
    assert found.x[:2].tolist() == [64, 1.5]


@pytest.mark.parametrize(
    ("x0", "keywords", "message"),
    [
        ({"s": "lu"}, {}, r"x0\['s'\] is 'lu'; give one of \['cg', 'gmres'\]"),
        ({"t": 1}, {}, "unknown parameter in choices 's'"),
        ([0], {}, "x0 must be a dict"),
        ({"s": "cg"}, {"method": "SPSA"}, "use method=.auto."),
        ({"s": "cg"}, {"bounds": {"s": (0, 1)}}, "takes no bounds"),
        ({"s": "cg"}, {"constraints": optimize.LinearConstraint([1], 0, 1)}, "all zeros"),
        ({"s": "cg"}, {"choices": {"s": "cg"}}, "must be a list"),
        ({"s": "cg"}, {"choices": {"s": []}}, "from 1 to"),
        ({"s": "cg"}, {"choices": {"s": ["cg", "cg"]}}, "repeat"),
        ({"s": 9}, {"choices": {"s": CELLS}}, "s = 9; give one of"),
        ({"s": 8}, {"choices": {"s": [8, np.nan]}}, "finite"),
        ({"s": 8}, {"choices": {"s": range(10**12)}}, "100,000"),
        ({"s": 8}, {"choices": {"s": CELLS}, "bounds": {"s": (0, 100)}}, "outside its bounds"),
    ],
)
def test_bad_choices(x0, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimizer(x0=x0, **{"method": "auto", "choices": {"s": ["cg", "gmres"]}} | keywords)


SOLVERS = {"cg": (0.3, 0.2), "gmres": (0.0, 0.8), "lu": (0.15, 0.5), "qr": (0.4, 0.4)}  # least cost, and where
MIXED = {
    "x0": {"solver": "cg", "a": 0.2, "b": 0.2},
    "bounds": {"a": (0, 1), "b": (0, 1)},
    "choices": {"solver": list(SOLVERS)},
    "budget": 70,
    "seed": 0,
}


def solve(p):
    """At the start's a and b, the best solver is the worst."""
    least, best = SOLVERS[p["solver"]]
    return least + (p["a"] - best) ** 2 + (p["b"] - best) ** 2


def noise(seed):
    return np.random.default_rng(seed).normal()


@pytest.mark.parametrize(
    ("f", "keywords"),
    [
        (solve, {"batch": 7}),
        (lambda p: -solve(p), {"maximize": True}),
        (lambda p, seed: solve(p) + 3 * noise(seed), {}),
        (lambda p: np.exp(9 * solve(p)), {"budget": 120}),
        (lambda p: 1e9 if int(1e6 * p["a"]) % 15 == 7 else solve(p), {}),
        (solve, {"bounds": {"a": (-1e4, 1e4), "b": (-1e4, 1e4)}, "budget": 120}),
        (lambda p: solve(p | {"a": p["a"] / 20}), {"bounds": None, "budget": 120}),
    ],
    ids=["batch", "maximize", "shared noise", "steep", "wild costs", "vast bounds", "far and open"],
)
def test_the_best_value_depends_on_the_choice(f, keywords):
    found = minimize(f, **MIXED | keywords)
    assert found.params["solver"] == "gmres" and found.params["b"] == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize(
    ("f", "keywords"),
    [
        (lambda p: None if p["solver"] == "gmres" else solve(p), {}),
        (solve, {"constraints": {"type": "ineq", "fun": lambda p: (0.3 if p["solver"] == "gmres" else 1) - p["a"]}}),
        (lambda p: {"cost": solve(p), "gb": p["a"] + 2 * (p["solver"] == "gmres")}, {"limits": {"gb": (None, 0.7)}}),
    ],
    ids=["failures", "constraint", "limit"],
)
def test_a_choice_that_is_ruled_out_gives_way_to_the_next(f, keywords):
    found = minimize(f, **MIXED | {"budget": 120} | keywords)
    assert (
        solve(found.params) == pytest.approx(0.15, abs=0.02) and found.params["solver"] == "lu" and found.skipped < 15
    )


def test_choices_alone_and_of_any_kind():
    values, rng = [None, (1, 2), True, 1, np.sin], np.random.default_rng(0)
    found = minimize(lambda p: rng.normal(p["c"] is not True, 0.5), {"c": 1}, choices={"c": values}, budget=150, seed=0)
    assert found.params["c"] is True and "selection" in found.history["stage"]


def test_many_parameters_are_tuned_for_each_contender_and_any_phase_resumes(tmp_path):
    def f(p):
        least, best = SOLVERS[p["solver"]]
        return least + np.mean(np.square(p["w"] - best))

    run = MIXED | {"x0": {"solver": "cg", "w": np.full(25, 0.2)}, "bounds": {"w": (0, 1)}, "budget": 1500}
    whole, resumed = optimizer("auto", **run), optimizer("auto", **run)
    while not whole.done:
        if whole.nit % 9 == 1:
            resumed.ask()
            resumed.save(tmp_path / "state")
            resumed = optimizer("auto", **run)
            resumed.load(tmp_path / "state")
        for opt in (whole, resumed):
            opt.tell(list(map(f, opt.ask())))
    assert np.array_equal(whole.x, resumed.x) and f(whole.params) < 0.02


def test_limits_resume_before_and_after_the_choices_are_made(tmp_path):
    def f(p):
        return {"cost": solve(p), "gb": p["a"]}

    run = MIXED | {"limits": {"gb": (None, 0.6)}, "budget": 100}
    whole = minimize(f, **run)
    for stop in (3, whole.nit - 8):
        minimize(f, **run, maxiter=stop, checkpoint=tmp_path / "c")
    assert np.array_equal(minimize(f, **run, checkpoint=tmp_path / "c").x, whole.x)
    with pytest.raises(ValueError, match="its choices is"):
        minimize(f, **run | {"choices": {"solver": ["cg", "gmres", "qr", "lu"]}}, checkpoint=tmp_path / "c")


def test_known_results_and_overlapping_trials(tmp_path):
    rng = np.random.default_rng(0)
    points = [{"solver": name, "a": rng.random(), "b": rng.random()} for name in list(SOLVERS) * 6]
    known = [(p, solve(p)) for p in points] + [({"solver": "retired", "a": 0, "b": 0}, -1)]
    with pytest.warns(UserWarning, match="1 of the known results .* solver that is not among"):
        opt, copy = (optimizer("auto", **MIXED | {"budget": 24}, known=known) for _ in range(2))
    assert opt.params["solver"] == "gmres"
    running = [opt.suggest() for _ in range(10)]
    assert len({tuple(trial.x) for trial in running}) == 10
    opt.save(tmp_path / "state")
    copy.load(tmp_path / "state")
    for each in (opt, copy):
        while not each.done:
            each.suggest()
            each.report(trial := each.pending[0], solve(trial.params))
    assert np.array_equal(opt.x, copy.x) and solve(opt.params) < 0.002

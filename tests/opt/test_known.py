import itertools

import numpy as np
import pytest
from helpers import bowl
from scipy import optimize

from spsa_opt import minimize, optimizer

BOX = {"x0": [0.9, 0.9], "bounds": [(0, 1)] * 2, "seed": 0}
POINTS = np.random.default_rng(0).uniform(-0.2, 1.2, (30, 2))
KNOWN = [(x, bowl(x)) for x in POINTS]


def test_a_classic_method_starts_at_the_best_point_within_the_bounds():
    known = [([2, 0], -9), ([0.1, 0.1], 0), ([0.1, 0.1], 5), ([0.2, 0.4], 1), ([0.5, 0.5], None), ([0.6, 0.6], 7)]
    assert optimizer("SPSA", **BOX, known=known, blocking=True).x.tolist() == [0.2, 0.4]
    assert optimizer("SPSA", **BOX, known=known, maximize=True).x.tolist() == [0.6, 0.6]


def test_results_by_name_pass_through_scales_and_choices():
    x0, choices = {"rate": 0.1, "cells": 8, "w": np.zeros(2)}, {"cells": [8, 16, 64]}
    best = {"w": [1, 2], "cells": 64, "rate": 1e-3}
    known = [(x0, {"cost": 2, "load": 0}), (best, 1), (best | {"rate": 0}, 0)]
    with pytest.warns(UserWarning, match="1 of the known results .* log scale"):
        opt = optimizer("SPSA", x0, log=["rate"], choices=choices, limits={"load": (None, 1)}, known=known)
    assert np.allclose(opt.x, [1e-3, 64, 1, 2])


def test_results_beyond_a_constraint_are_left_out_and_rounded_ones_are_not():
    known = [([0.3, 0.3], 0), ([0.3333, 0.6666], 1)]
    with pytest.warns(UserWarning, match="1 of the known results .* constraints"):
        opt = optimizer("SPSA", **BOX, constraints=optimize.LinearConstraint([1, 1], 1, 1), known=known)
    assert np.allclose(opt.x, [1 / 3, 2 / 3], atol=1e-3)


def test_a_checkpoint_knows_its_results_in_any_order_and_says_how_to_change_bounds(tmp_path):
    run = BOX | {"budget": 40, "checkpoint": tmp_path / "c"}
    first = minimize(bowl, **run, known=KNOWN)
    assert first.nfev <= 40 and np.array_equal(minimize(pytest.fail, **run, known=reversed(KNOWN)).x, first.x)
    with pytest.raises(ValueError, match="its known is '30 results"):
        minimize(bowl, **run, known=KNOWN[1:])
    with pytest.raises(ValueError, match=r"its bounds .* known="):
        minimize(bowl, **run | {"bounds": [(0, 2)] * 2}, known=KNOWN)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ("calls.csv", "list of"),
        ((POINTS, np.zeros(30)), r"known\[0\] must be a pair"),
        ([([0, 0], 1), ([0, 0, 0], 1)], r"known\[1\]: x must have 2 entries"),
        ([([0, np.nan], 1)], "finite"),
        ([([0, 0], "1")], "one real number"),
        ([({"x0": 0}, 1)], "no value for x1"),
        ([({"x0": 0, "x1": 0, "y": 0}, 1)], "unknown parameter in x 'y'"),
        (itertools.repeat(([0, 0], 1)), "limit of 100,000"),
    ],
)
def test_bad_results(known, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimizer("auto", **BOX, known=known)

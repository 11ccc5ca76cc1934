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
        optimizer("auto", x0, **{"choices": {"s": ["cg", "gmres"]}} | keywords)

"""Judges a finished search: whether its answer beat the start, and whether anything could be learned."""

import math

import numpy as np

from .._optimizers.core import Core, usable
from .._simulators.measurer import MOST_PAIRS, Measurer
from .result import Result
from .score import Score, score

HANDFUL = 16  # samples


def judge(result: Result, core: Core, measurer: Measurer, budget: int, budget_spent: bool) -> None:
    """Measure the answer and the start on shared fresh seeds, and put what that shows into the result."""
    start = core.box.feasible(core.box.start)
    moved = not np.array_equal(core.x, start)
    costs = measurer.final(np.array([core.x, start] if moved else [core.x]), budget, core.unseen_seeds(MOST_PAIRS))
    good = usable(costs)
    result.nfev = result.history["nfev"][-1] = measurer.spent
    result.skipped += int(np.count_nonzero(~good))
    if good[0].any():
        result.fun = result.history["fun"][-1] = score(costs[0, good[0]]).mean
    if not moved:
        result.improvement = Score(0.0, (0.0, 0.0), np.zeros(0))
    elif len(costs) == 2:
        result.improvement = score(core.sign * np.diff(costs[:, good.all(axis=0)], axis=0)[0])
    remarks = [result.message]
    if costs.shape[1] >= 3 and not good[0].any():
        result.update(fun=math.nan, success=False)
        remarks = ["every measurement at the final x was NaN or infinite"]
    elif result.improvement.interval[0] > 0:
        remarks.append(f"x beats the start by {_figures(result.improvement, 1)}")
    elif not core.varied and core.nfev - core.skipped > 1:
        result.success &= measurer.may_be_constant
        remarks.append(f"nothing was learned, since every probe gave the same cost: {measurer.if_flat}")
    elif budget_spent and core.nfev < HANDFUL:
        result.success = False
        remarks.append(f"the budget bought only {core.nfev} {measurer.unit}, too few to learn from: raise it tenfold")
    elif result.improvement.interval[1] < 0:
        result.success = False
        remarks.append(f"x is worse than the start by {_figures(result.improvement, -1)}: keep x0, or raise the budget")
    elif moved:
        remarks.append("x is not measurably better than the start: a larger budget may settle it")
    else:
        remarks.append("x is still the start")
    if 2 * core.skipped > core.nfev:
        result.success &= result.improvement.interval[0] > 0
        remarks.append(
            f"most {measurer.unit} failed ({core.skipped:,} of {core.nfev:,}): "
            "find out why, or narrow the bounds to where they work"
        )
    result.message = "; ".join([*remarks, *measurer.notes()])


def _figures(improvement: Score, sign: int) -> str:
    low, high = sorted(sign * edge for edge in improvement.interval)
    return f"{sign * improvement.mean:.4g} (95% interval {low:.4g} to {high:.4g})"

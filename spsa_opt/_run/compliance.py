"""Judges whether an answer kept its limits."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._optimizers.core import Core
from .._optimizers.limited.search import Limited
from .result import Result
from .score import Score, score

ENOUGH = 10  # samples; with fewer, an interval is so wide that reaching the limit means little
CLEARLY = 0.999
TOLERANCE = 1e-4  # of the output's change from the start


@dataclass(frozen=True)
class LimitScore(Score):
    """A limited output at x. An answer on its limit measures beyond it half the time, so the limit has `held`
    unless the whole interval is beyond it."""

    held: bool


def judge_limits(result: Result, core: Core, outputs: list[np.ndarray]) -> tuple[list[str], bool]:
    """From samples × outputs at x and perhaps at the start: remarks, and whether the start surely meets the limits."""
    limits, remarks, start_allowed = core.limits, [], True
    if limits is None:
        return [], True
    checked = core.search.checked if isinstance(core.search, Limited) else np.zeros((0, len(limits.names)))
    samples = np.concatenate([checked, outputs[0]]) if len(outputs[0]) else checked
    result.limits = {}
    for column, (name, (low, high)) in enumerate(limits.describe().items()):
        found, start = score(samples[:, column]), score(outputs[-1][:, column] if len(outputs[-1]) else np.zeros(0))
        start_allowed &= low <= start.interval[0] and start.interval[1] <= high
        count, edge = len(found.costs), high if found.mean > high or low == -np.inf else low
        tolerance = TOLERANCE * np.nan_to_num(abs(found.mean - start.mean)) + 1e-9 * min(abs(edge), abs(found.mean))
        beyond, half = max(low - found.mean, found.mean - high) - tolerance, found.interval[1] - found.mean
        held = bool(beyond <= (half if count >= ENOUGH else 0))
        result.limits[name] = LimitScore(found.mean, found.interval, found.costs, held)
        figures = f"{name} is {found.mean:.4g} (95% interval {found.interval[0]:.4g} to {found.interval[1]:.4g})"
        if not count:
            result.success = False
            remarks.append(f"the limit on {name} could not be checked: raise the budget")
        elif held:
            sure = low - tolerance <= found.interval[0] and found.interval[1] <= high + tolerance
            remarks.append(f"the limit held{'' if sure else ' as far as noise can tell'}: {figures}")
        elif count > 1 and beyond > half * special.stdtrit(count - 1, CLEARLY) / special.stdtrit(count - 1, 0.975):
            result.success = False
            remarks.append(f"the limit of {edge:g} did not hold: {figures}, so loosen it or raise the budget")
        else:
            result.success &= count >= ENOUGH
            remarks.append(f"the limit of {edge:g} may not have held: {figures}")
    result.feasible = all(each.held for each in result.limits.values())
    return remarks, start_allowed

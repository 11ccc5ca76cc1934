"""Judges whether an answer kept its limits."""

import numpy as np
from scipy import special

from .._optimizers.core import Core
from .._optimizers.limited.search import ENOUGH, Limited
from .result import Result
from .score import score

CLEARLY = 0.999


def judge_limits(result: Result, core: Core, outputs: list[np.ndarray]) -> tuple[list[str], bool]:
    """From samples × outputs at x and perhaps at the start: remarks, and whether the start surely meets the limits."""
    if core.limits is None or not isinstance(core.search, Limited):
        return [], True
    remarks, start_allowed, columns = [], True, len(core.limits.names)
    result.limits = core.search.scores(outputs[0].reshape(-1, columns))
    result.feasible = all(each.held for each in result.limits.values())
    for column, (name, (low, high)) in enumerate(core.limits.describe().items()):
        found, start = result.limits[name], score(outputs[-1].reshape(-1, columns)[:, column])
        start_allowed &= low <= start.interval[0] and start.interval[1] <= high
        count, edge = len(found.costs), high if found.mean > high else low
        figures = f"{name} is {found.mean:.4g} (95% interval {found.interval[0]:.4g} to {found.interval[1]:.4g})"
        if not count:
            result.success = False
            remarks.append(f"the limit on {name} could not be checked: raise the budget")
        elif found.held:
            sure = low <= found.interval[0] and found.interval[1] <= high
            remarks.append(f"the limit held{'' if sure else ' as far as can be measured'}: {figures}")
        elif count > 1 and abs(found.mean - edge) > _clear_gap(found.costs):
            result.success = False
            remarks.append(f"the limit of {edge:g} did not hold: {figures}, so loosen it or raise the budget")
        else:
            result.success &= count >= ENOUGH
            remarks.append(f"the limit of {edge:g} may not have held: {figures}")
    return remarks, start_allowed


def _clear_gap(samples: np.ndarray) -> float:
    return float(special.stdtrit(len(samples) - 1, CLEARLY) * samples.std(ddof=1) / np.sqrt(len(samples)))

"""Judges whether an answer kept its limits."""

import numpy as np

from .._optimizers.core import Core
from .._optimizers.limited.evidence import ENOUGH
from .._optimizers.limited.search import Limited
from .._optimizers.score import score
from .result import Result


def judge_limits(result: Result, core: Core, outputs: list[np.ndarray]) -> tuple[list[str], bool]:
    """From samples × outputs at x and perhaps at the start: remarks, and whether the start surely meets the limits."""
    if core.limits is None or not isinstance(core.search, Limited):
        return [], True
    remarks, start_allowed, columns = [], True, len(core.limits.names)
    result.limits = core.search.scores(outputs[0].reshape(-1, columns))
    result.feasible = all(each.held for each in result.limits.values())
    settled = core.search.settled
    for column, (name, (low, high)) in enumerate(core.limits.describe().items()):
        found, start = result.limits[name], score(outputs[-1].reshape(-1, columns)[:, column])
        start_allowed &= low <= start.interval[0] and start.interval[1] <= high
        (least, most), edge = found.interval, high if found.mean > high else low
        figures = f"{name} is {found.mean:.4g} (95% interval {least:.4g} to {most:.4g})"
        if found.held:
            sure = low <= least and most <= high
            remarks.append(f"the limit held{'' if sure else ' as far as can be measured'}: {figures}")
        elif found.broken:
            result.success = False
            fix = "so loosen it or raise the budget" if settled else "since the run stopped before x was settled on it"
            remarks.append(f"the limit of {edge:g} did not hold: {figures}, {fix}")
        elif len(found.costs) >= ENOUGH and (least > high or most < low):
            remarks.append(f"the limit of {edge:g} may not have held: {figures}")
        else:
            result.success = False
            remarks.append(f"the limit could not be checked: {figures}, so raise the budget")
    return remarks, start_allowed

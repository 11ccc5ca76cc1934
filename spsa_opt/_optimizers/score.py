"""A mean over independent runs, with its interval."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Score:
    """The mean cost, its 95% Student interval, and each run's cost. Episodic costs are totals; others are per step."""

    mean: float
    interval: tuple[float, float]
    costs: np.ndarray = field(repr=False, compare=False)


def score(costs: np.ndarray) -> Score:
    """With fewer than two runs, the interval is the whole line."""
    if len(costs) < 2:
        return Score(float(costs[0]) if len(costs) else math.nan, (-math.inf, math.inf), costs)
    mean = float(costs[0] if (costs == costs[0]).all() else costs.mean())  # a sum would round a constant
    half = float(special.stdtrit(len(costs) - 1, 0.975) * (costs - mean).std(ddof=1) / math.sqrt(len(costs)))
    return Score(mean, (mean - half, mean + half), costs)

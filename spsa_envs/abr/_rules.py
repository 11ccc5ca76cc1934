"""The ABR node's policies."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable, to_action
from .._shared.rule import Reals, Rule, Sizes


class Levels(NamedTuple):
    rate_low: float
    rate_high: float
    cuts: Reals  # level k holds the queue lengths up to cuts[k]


@jitable
def _by_level(fixed: Levels, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    level = 0
    for k in range(len(fixed.cuts)):
        level += obs[0] > fixed.cuts[k]
    if len(theta) > len(fixed.cuts) + 1 and level == 2 and obs[0] < np.floor(theta[-1]):  # Eq. 4.1
        level = 1
    action[0] = to_action(theta[level], fixed.rate_low, fixed.rate_high)


def _levels_fit(fixed: Levels, sizes: Sizes) -> bool:
    shapes = fixed.cuts.shape, sizes.parameters
    counted = shapes in (((sizes.parameters - 1,), sizes.parameters), ((3,), 5))
    return (
        counted and bool(np.all(np.diff(fixed.cuts) >= 0)) and fixed.rate_low < fixed.rate_high and sizes.actions == 1
    )


LEVELS = Rule("levels", _by_level, Levels, _levels_fit)

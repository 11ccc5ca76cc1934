"""The ARX experiment's policies."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable, to_action
from .._shared.rule import Rule, Sizes


class Inputs(NamedTuple):
    limit: float


class Knots(NamedTuple):
    limit: float
    steps: int


@jitable
def _in_turn(fixed: Inputs, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    action[0] = to_action(theta[int(obs[0]) % len(theta)], -fixed.limit, fixed.limit)


@jitable
def _through_knots(fixed: Knots, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    place = min(1.0, int(obs[0]) / max(1, fixed.steps - 1)) * (len(theta) - 1)
    before = int(place)
    rise = theta[min(before + 1, len(theta) - 1)] - theta[before]
    action[0] = to_action(theta[before] + (place - before) * rise, -fixed.limit, fixed.limit)


def _fits(fixed: Inputs | Knots, sizes: Sizes) -> bool:
    return fixed.limit > 0 and sizes.actions == 1


PERIODIC = Rule("periodic", _in_turn, Inputs, _fits)
FREE = Rule("free", _in_turn, Inputs, _fits)
SMOOTH = Rule("smooth", _through_knots, Knots, _fits)

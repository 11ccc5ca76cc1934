"""The ARX experiment's policies."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable, to_action
from .._shared.rule import Rule, Sizes


class Inputs(NamedTuple):
    limit: float


@jitable
def _in_turn(fixed: Inputs, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    action[0] = to_action(theta[int(obs[0]) % len(theta)], -fixed.limit, fixed.limit)


def _fits(fixed: Inputs, sizes: Sizes) -> bool:
    return fixed.limit > 0 and sizes.actions == 1


PERIODIC = Rule("periodic", _in_turn, Inputs, _fits)

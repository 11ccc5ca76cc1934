"""The queue network's policy: θ is the action, whatever is observed."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable, to_action
from .._shared.rule import Rule, Sizes


class SettingRange(NamedTuple):
    low: float
    high: float


@jitable
def _hold(fixed: SettingRange, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    for j in range(len(theta)):
        action[j] = to_action(theta[j], fixed.low, fixed.high)


def _fits(fixed: SettingRange, sizes: Sizes) -> bool:
    return fixed.low < fixed.high and sizes.actions == sizes.parameters


SETTINGS = Rule("settings", _hold, SettingRange, _fits, observes=False)

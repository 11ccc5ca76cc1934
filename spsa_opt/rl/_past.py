"""What a network with memory is told of the steps before this one."""

import numpy as np
from gymnasium import spaces

from ..protocols import Action

LEAK = 0.02  # of the integral, in each step


class Past:
    """One episode's: the observation's leaky integral, its change, and the last action."""

    def __init__(self, actions: spaces.Space[Action]) -> None:
        self._actions, self._action = actions, np.zeros(spaces.flatdim(actions))
        self._integral: np.ndarray | float = 0.0
        self._seen: np.ndarray | None = None

    @staticmethod
    def size(observations: int, actions: int) -> int:
        return 2 * observations + actions

    def advance(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        seen = seen.astype(np.float64)
        change = seen - (seen if self._seen is None else self._seen)
        self._seen, self._integral = seen, (integral := (1 - LEAK) * self._integral + seen)
        return integral, change, self._action

    def took(self, action: Action) -> None:
        self._action = np.asarray(spaces.flatten(self._actions, action))

"""What a method does: propose points and learn from their costs."""

import numpy as np

from .._state import Stateful


class Search(Stateful):
    long_lived = False  # True if each point's simulation should live on from one request to the next
    level = float("nan")  # the latest estimate of the cost near x

    @property
    def x(self) -> np.ndarray:
        raise NotImplementedError

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Points, one a row, and how many samples of the cost each needs."""
        raise NotImplementedError

    def learn(self, costs: np.ndarray) -> bool:
        """Take costs (points × samples, NaN where one failed). Returns whether an iteration ended."""
        raise NotImplementedError

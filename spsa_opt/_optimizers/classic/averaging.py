"""Averaging: how many cost samples an update waits for, and how it weighs them.

`costs` has a row for each simulation. A column in which any cost is NaN is left out whole, so that the
rows stay comparable. `usable` marks the others, and is None if that is all of them.
"""

import functools
import math

import numpy as np

from ..._state import Stateful
from .gains import Gain


class Averaging(Stateful):
    def samples(self, n: int, most: int) -> int:
        """How many to take next, for update n."""
        raise NotImplementedError

    def add(self, n: int, costs: np.ndarray, usable: np.ndarray | None) -> np.ndarray | None:
        """The averages, once update n has all its samples."""
        raise NotImplementedError


class Single(Averaging):
    def samples(self, n: int, most: int) -> int:
        return 1

    def add(self, n: int, costs: np.ndarray, usable: np.ndarray | None) -> np.ndarray:
        return costs[:, 0] if usable is None else np.zeros(len(costs))


class GrowingWindows(Averaging):
    """Type 1: Σ a(j) h(j) over n(m) < j ≤ n(m+1), the shortest window whose a(j) sum to b(m).

    With n(0) = 1 and b(0) = 1 the windows end at 4, 12, 23, ... A long one is taken in pieces.
    """

    saved = ("j", "owed", "sums", "weights")

    def __init__(self, a: Gain, b: Gain) -> None:
        self.a, self.b = a, b
        self.j = 1
        self.owed = b(0)
        self.sums = np.zeros(1)
        self.weights = np.zeros(0)

    def samples(self, n: int, most: int) -> int:
        weights = self.a.span(self.j + 1, min(most, 16 + int(2 * self.owed / self.a(self.j + 1))))
        self.weights = weights[: np.searchsorted(np.cumsum(weights), self.owed - 1e-12) + 1]
        return len(self.weights)

    def add(self, n: int, costs: np.ndarray, usable: np.ndarray | None) -> np.ndarray | None:
        kept = np.ones(costs.shape[1], np.bool_) if usable is None else usable
        self.sums = self.sums + costs[:, kept] @ self.weights[kept]
        self.j += len(self.weights)
        self.owed -= float(np.cumsum(self.weights)[-1])
        if self.owed > 1e-12:
            return None
        sums, self.sums, self.owed = self.sums, np.zeros(1), self.b(n + 1)
        return sums


@functools.lru_cache(4)
def _countdown(length: int) -> np.ndarray:
    return np.arange(length - 1.0, -1.0, -1.0)


class RunningAverage(Averaging):
    """Type 2: Z += b(n) (h - Z) for L samples. The update then uses these Z, gathered under its own Δ."""

    saved = ("length", "z", "taken")

    def __init__(self, b: Gain, length: int, first: int = 0) -> None:
        self.b, self.length, self.first = b, length, first
        self.z = np.zeros(1)
        self.taken = 0

    def samples(self, n: int, most: int) -> int:
        return min(most, self.length - self.taken)

    def add(self, n: int, costs: np.ndarray, usable: np.ndarray | None) -> np.ndarray | None:
        self.taken = (self.taken + costs.shape[1]) % self.length
        b = self.b(n + self.first)
        if b > 1:
            raise ValueError(f"gain b must be at most 1 to average, got {b:g}")
        if usable is not None:
            costs = costs[:, usable]
        # Sample m of L has the weight b (1 - b)^(L - m). The floor stands in for the logarithm of 0.
        samples = costs.shape[1]
        decay = np.exp((math.log1p(-b) if b < 1 else -1e3) * _countdown(samples))
        self.z = (1 - b) ** samples * self.z + b * costs.dot(decay)
        return None if self.taken else self.z

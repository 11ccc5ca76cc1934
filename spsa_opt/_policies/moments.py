"""The mean and spread of the observations that a policy meets."""

from collections.abc import Sequence

import numpy as np

from .._state import Stateful


class Moments(Stateful):
    saved = ("count", "mean", "variance")

    def __init__(self, size: int) -> None:
        self.count = 0.0
        self.mean, self.variance = np.zeros((2, size))

    @classmethod
    def of(cls, rows: np.ndarray, steps: int) -> "Moments":
        """From a sample of the observations in so many steps. They lie along the last axis."""
        rows = rows.reshape(-1, rows.shape[-1])
        found, rows = cls(rows.shape[1]), rows[np.isfinite(rows).all(axis=1)].astype(np.float64)
        if len(rows):
            found.count, found.mean, found.variance = float(steps), rows.mean(axis=0), rows.var(axis=0)
        return found

    @classmethod
    def pooled(cls, parts: Sequence["Moments"]) -> "Moments":
        found = cls(len(parts[0].mean))
        for part in parts:
            found.add(part)
        return found

    def add(self, other: "Moments") -> None:
        if other.count:
            self.count += other.count
            share, gap = other.count / self.count, other.mean - self.mean
            self.variance = (1 - share) * (self.variance + share * gap**2) + share * other.variance
            self.mean = self.mean + share * gap

"""Where calls have failed, and whether that is chance or a region to keep out of."""

import math

import numpy as np

from ...._state import Stateful

REMEMBERED = 300


class Hazards(Stateful):
    saved = ("z", "failed", "clustered", "mostly")

    def __init__(self, size: int) -> None:
        self.z, self.failed = np.zeros((0, size)), np.zeros(0, np.bool_)
        self.clustered = False
        self.mostly = 0  # rounds in a row in which most calls failed

    def add(self, z: np.ndarray, failed: np.ndarray) -> None:
        self.z, self.failed = np.vstack([self.z, z])[-REMEMBERED:], np.append(self.failed, failed)[-REMEMBERED:]
        count, rate = int(self.failed.sum()), float(self.failed.mean())
        if 1 < count < len(self.failed):
            # By chance, a failure's nearest neighbour has failed as often as any other point.
            nearest = np.argsort(_distances(self.z[self.failed], self.z), axis=1, kind="stable")[:, :2]
            alike = int(self.failed[nearest].all(axis=1).sum())
            errors = 0.5 if self.clustered else 2
            self.clustered = alike - rate * count > errors * math.sqrt(2 * count * rate * (1 - rate))
        self.mostly = (self.mostly + 1) * bool(failed.mean() > 0.5)
        self.clustered |= self.mostly > 1

    def beside(self, z: np.ndarray) -> bool:
        """Whether the nearest call to z failed."""
        return bool(self.failed.any() and self.failed[_distances(z[None], self.z).argmin()])

    def safe(self, z: np.ndarray, margin: float) -> np.ndarray:
        """Which points are `margin` times nearer to a success than to a failure. The first always counts as one."""
        if not self.clustered or self.failed.all() or not self.failed.any():
            return np.ones(len(z), np.bool_)
        distances = _distances(z, self.z)
        safe = distances[:, self.failed].min(axis=1) > margin * distances[:, ~self.failed].min(axis=1)
        safe[0] = True
        return safe


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.linalg.norm(a[:, None] - b, axis=2)

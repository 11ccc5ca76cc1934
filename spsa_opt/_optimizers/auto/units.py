"""The coordinates in which a stage works: it begins at 0, every scale is 1, and fixed parameters are left out."""

import numpy as np

from ..._parameters.box import Box

OPEN_REACH = 0.35
APPROACH, BESIDE = 0.7, 0.01  # a cost often has a pole at a bound: of the way to one, and of a scale


class Units:
    def __init__(self, box: Box, origin: np.ndarray, scale: np.ndarray) -> None:
        self.box = box
        self.free = np.flatnonzero(box.scale) if box.scale.any() else np.arange(1)
        self.size = len(self.free)
        self.origin, self.scale = box.project(origin)[self.free], np.where(scale > 0, scale, 1.0)[self.free]
        with np.errstate(over="ignore"):
            self.low, self.high = self.of(box.low), self.of(box.high)
        self.bounded = self.high / 2 - self.low / 2 < 1
        self.step = box.integer[self.free] / self.scale  # between neighbouring integers; 0 for other parameters

    def of(self, points: np.ndarray) -> np.ndarray:
        return (points[..., self.free] - self.origin) / self.scale

    def points(self, z: np.ndarray) -> np.ndarray:
        if self.size == self.box.size:
            return self.origin + self.scale * z
        points = np.tile(self.box.start, (len(z), 1))
        points[:, self.free] = self.origin + self.scale * z
        return points

    def point(self, z: np.ndarray) -> np.ndarray:
        return self.points(z[None])[0]

    def drawn(self, rng: np.random.Generator, near: np.ndarray, count: int) -> np.ndarray:
        """A Latin hypercube of the box; a parameter that has no range to draw from stays near `near`."""
        low = np.where(self.bounded, self.low, np.maximum(self.low, near - OPEN_REACH))
        high = np.where(self.bounded, self.high, np.minimum(self.high, near + OPEN_REACH))
        shares = (rng.random((count, self.size)).argsort(axis=0) + rng.random((count, self.size))) / count
        return self.feasible(low + (high - low) * shares)

    def approach(self, centre: np.ndarray, z: np.ndarray, share: float = APPROACH) -> np.ndarray:
        """z, but at most this share of the way from `centre` to any bound that is not beside it."""
        rooms = np.array([centre - self.low, self.high - centre])
        below, above = np.maximum(np.where(rooms < BESIDE, rooms, share * rooms), self.step)
        return self.feasible(np.clip(z, centre - below, centre + above))

    def feasible(self, z: np.ndarray) -> np.ndarray:
        z = np.minimum(np.maximum(z, self.low), self.high)
        if not self.step.any():
            return z
        return np.where(self.step > 0, (np.rint(self.origin + self.scale * z) - self.origin) / self.scale, z)

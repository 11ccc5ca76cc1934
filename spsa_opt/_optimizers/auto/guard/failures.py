"""Keeps the search out of where calls fail by chance, more often than at the start.

The calls that survive there would lead it in. A region where every call fails needs no such help.
"""

import numpy as np

from ..knowledge import Knowledge
from .check import Check
from .hinge import Plane, fit_plane

MOST_POINTS, MOST_NUMBERS = 1000, 2**20
LEAST_FAILURES, REFIT = 5, 1.15  # the fit is renewed whenever failures have grown by this factor
MOST_PLANES, SURVIVORS, RETESTS = 4, 3, 4


class Failures(Check):
    """Planes are fitted to where calls failed. Once a point beyond them has both worked and failed, they hold."""

    saved = ("points", "failed", "tried", "count", "fitted_at", "tested_at", "normals", "offsets", "active", "x")
    why = "calls fail more often beyond a plane"

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record)
        self.points, self.normals = np.zeros((2, 0, record.box.size))
        self.failed, self.tried, self.offsets = np.zeros((3, 0))
        self.count = self.fitted_at = self.tested_at = 0  # failures: so far, at the last fit, and at the last test
        self.active, self.x = False, record.best

    def note(self, points: np.ndarray, costs: np.ndarray) -> None:
        failed = np.isnan(costs)
        if not (self.count or len(self.points) < MOST_POINTS / 10 or failed.any()):
            return
        failed = failed[:, ~failed.all(axis=0)]  # a seed, or an outage, that fails every point says nothing of x
        if not failed.size:
            return
        self.points, self.count = np.vstack([self.points, points]), self.count + int(failed.sum())
        self.failed = np.append(self.failed, failed.sum(axis=1))
        self.tried = np.append(self.tried, np.full(len(points), failed.shape[1]))
        while len(self.points) > min(MOST_POINTS, MOST_NUMBERS // points.shape[1] + 2):
            kept = np.random.default_rng(self.count).permutation(len(self.points))[: 3 * len(self.points) // 4]
            self.points, self.failed, self.tried = self.points[kept], self.failed[kept], self.tried[kept]
        if self.count >= max(LEAST_FAILURES, REFIT * self.fitted_at):
            self._fit()

    @property
    def _unit(self) -> np.ndarray:
        return np.where(self.record.scale > 0, self.record.scale, 1.0)

    def _fit(self) -> None:
        start = self.record.box.start
        planes: list[Plane] = []
        z, rows = (self.points - start) / self._unit, np.ones(len(self.points), np.bool_)
        while len(planes) < MOST_PLANES and self.failed[rows].sum() >= LEAST_FAILURES:
            if (plane := fit_plane(z[rows], self.failed[rows], self.tried[rows])) is None:
                break
            planes.append(plane)
            rows &= z @ plane.normal <= plane.offset
        self.fitted_at = self.count
        if planes or not self.active:  # once they hold, few calls go beyond them to bear them out
            self.normals = np.reshape([plane.normal / self._unit for plane in planes], (-1, len(start)))
            self.offsets = np.array([plane.offset for plane in planes]) + self.normals @ start

    def depths(self, points: np.ndarray) -> np.ndarray:
        """How many scales each point lies beyond the planes."""
        return (points @ self.normals.T - self.offsets).max(axis=-1, initial=0)

    def inside(self, points: np.ndarray) -> np.ndarray:
        for _ in range(3 if self.active else 0):
            for normal, offset in zip(self.normals, self.offsets, strict=True):
                along = normal * self._unit**2
                excess = np.maximum(points @ normal - offset, 0) / (normal @ along)
                points = self.record.box.project(points - excess[..., None] * along)
        return points

    def _survivors(self) -> np.ndarray:
        depths = self.depths(self.points) * (self.failed < self.tried)
        deepest = np.argsort(-depths, kind="stable")[:SURVIVORS]
        return self.points[deepest[depths[deepest] > 0]]

    def due(self, spent: int, budget: int) -> bool:
        if self.active or not len(self.offsets) or self.count < 3 * self.tested_at:
            return False
        return budget - spent >= 3 * SURVIVORS * RETESTS and len(self._survivors()) > 0

    def ask(self, rng: np.random.Generator, x: np.ndarray, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.x, self.tested_at = x, self.count
        return self._survivors(), RETESTS

    def tell(self, costs: np.ndarray) -> np.ndarray | None:
        if not np.isnan(costs).any():
            return None
        self.active = self.record.noisy = True
        self.record.exact, self.record.fallback = False, self.record.box.start
        return self.inside(self.x)

"""Which contender is best: all are measured on shared fresh seeds, and the worst drop out as the calls run down."""

import math

import numpy as np

from ..search import Search

ROUNDS = 20


class Selection(Search):
    saved = ("points", "totals", "level")
    stage = "selection"

    def __init__(self, batch: int | None) -> None:
        self.batch = batch
        self.begin(np.zeros((0, 0)))

    def begin(self, points: np.ndarray) -> None:
        self.points, self.totals = points.copy(), np.zeros(len(points))

    @property
    def x(self) -> np.ndarray:
        return self.points[self.totals.argmin()]

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        staying = max(2, math.ceil(2 * len(self.points) * (1 - spent / max(1, budget))))
        kept = np.sort(self.totals.argsort(kind="stable")[:staying])
        self.points, self.totals = self.points[kept], self.totals[kept]
        if self.batch:
            return self.points[np.arange(self.batch) % len(kept)], 1
        return self.points, max(1, min(budget // ROUNDS, budget - spent) // len(kept))

    def learn(self, costs: np.ndarray) -> bool:
        if len(costs := costs[:, ~np.isnan(costs).all(axis=0)].T):
            # A failure counts as the worst cost on its seed, and as much again as that is worse than the best.
            worst, best = np.nanmax(costs, axis=1, keepdims=True), np.nanmin(costs, axis=1, keepdims=True)
            filled = np.where(np.isnan(costs), 2 * worst - best + 1e-9 * np.abs(worst), costs) - best
            owners = np.arange(costs.shape[1]) % len(self.points)
            self.totals = self.totals + np.bincount(owners, filled.sum(axis=0)) / np.bincount(owners)
            self.level = float(best.mean())
        return True

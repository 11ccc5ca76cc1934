"""A short contest of a few points, on fresh shared seeds."""

import numpy as np

from ..search import Search, halves
from .probes import row_means
from .units import Units

MOST_SEEDS, SHARE = 8, 0.05  # the second is of the calls that are left


class Heat(Search):
    saved = ("z", "winner", "level")

    def __init__(self, units: Units) -> None:
        self.units, self.z, self.winner = units, np.zeros((0, units.size)), np.zeros(units.size)

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.z) // 2)

    def enter(self, usual: np.ndarray, *others: np.ndarray) -> None:
        """The first wins if the costs cannot tell."""
        points, self.winner = self.units.feasible(np.array([usual, *others])), usual
        self.z = points[[not (points[:k] == point).all(axis=1).any() for k, point in enumerate(points)]]

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        samples = min(int(SHARE * (budget - spent) / len(self.z)), MOST_SEEDS, 2**21 // self.z.size)
        return self.units.points(self.z), max(1, samples)

    def learn(self, costs: np.ndarray) -> bool:
        if not self.relative:
            means, counts = row_means(costs)
            best = np.where(counts == counts.max(), means, np.inf).argmin()
            self.winner, self.level = self.z[best], float(means[best]) if counts[best] else np.nan
        self.clear()
        return True

    def clear(self) -> None:
        self.z = self.z[:0]

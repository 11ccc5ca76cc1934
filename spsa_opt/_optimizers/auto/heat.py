"""A short contest that says where the descent begins."""

import numpy as np

from ..search import Search, halves
from .probes import row_means
from .units import Units

MOST_SEEDS, SHARE = 8, 0.05  # the second is of the calls that are left


class Heat(Search):
    """The start meets other points on fresh shared seeds: the best of a survey that has been given up, whose surface
    is no judge of them; or the middle of the box, which is many strides from a start in a corner."""

    saved = ("z", "winner")

    def __init__(self, units: Units) -> None:
        self.units, self.z, self.winner = units, np.zeros((0, units.size)), np.zeros(units.size)

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.z) // 2)

    def enter(self, usual: np.ndarray, *others: np.ndarray) -> None:
        """The first wins if the costs cannot tell."""
        points = self.units.feasible(np.array([usual, *others]))
        self.z, self.winner = points[np.sort(np.unique(points, axis=0, return_index=True)[1])], usual

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        return self.units.points(self.z), min(max(1, int(SHARE * (budget - spent) / len(self.z))), MOST_SEEDS)

    def learn(self, costs: np.ndarray) -> bool:
        if not self.relative:
            means, counts = row_means(costs)
            self.winner = self.z[np.where(counts > 0, means, np.inf).argmin()]
        self.z = self.z[:0]
        return True

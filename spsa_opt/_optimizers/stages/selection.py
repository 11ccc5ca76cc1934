"""Which of these points is best, on fresh shared seeds."""

import math

import numpy as np
from scipy import special

from ..search import halves
from .stage import Ending, Outcome, Record, Stage

CLEAR = 0.01  # the chance of so great a lead by luck, below which the selection ends early
LEAST_TO_OVERTURN = 16  # seeds; fewer may well miss the rare costs that the best point avoids
MOST_NUMBERS = 2**21  # in one ask


class Selection(Stage[Record]):
    """The record's best point meets its rivals, on up to `share` of the budget and `most_seeds` seeds.

    A rival must win by `margin` standard errors, and by `worthwhile` times the size of the cost. A failed call counts
    as the worst cost on its seed, and a point that has never worked cannot win.
    """

    saved = ("gaps", "levels", "worked", "seeds", "paired", "level")

    def __init__(
        self, record: Record, share: float, margin: float = 0.0, most_seeds: int = 10**9, worthwhile: float = 0.0
    ) -> None:
        super().__init__(record)
        self.share, self.margin, self.most_seeds, self.worthwhile = share, margin, most_seeds, worthwhile
        points = np.vstack([record.best, record.rivals])
        self.points = points[[not (points[:k] == point).all(axis=1).any() for k, point in enumerate(points)]]
        self.gaps = np.zeros((len(self.points), 0))  # each point's cost less the first's, on each seed
        self.levels = np.zeros(0)  # the first's
        self.worked = np.zeros(len(self.points), np.bool_)
        self.seeds, self.paired = 0, False

    @property
    def x(self) -> np.ndarray:
        return self.points[self._winner]

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.points) - 1 if self.paired else len(self.points) // 2)

    @property
    def _winner(self) -> int:
        if not self.gaps.size:
            return 0
        needed = np.maximum(self.margin * _errors(self.gaps), self.worthwhile * abs(self.levels.mean()))
        needed[0] = 0
        return int(np.where(self.worked, self.gaps.mean(axis=1) + needed, np.inf).argmin())

    @property
    def _rows(self) -> int:
        return 2 * len(self.points) - 2 if self.record.relative else len(self.points)

    def _allowed(self, budget: int) -> int:
        return max(1, min(int(self.share * budget / self._rows), self.most_seeds))

    def _clear(self) -> bool:
        """Whether the leader is ahead of each other point by more than luck would give."""
        seeds = self.gaps.shape[1]
        if seeds < 2:
            return False
        if self._winner and seeds < LEAST_TO_OVERTURN and np.ptp(self.gaps, axis=1).any():
            return False
        leads = np.delete(self.gaps - self.gaps[self._winner], self._winner, axis=0)
        return bool((leads.mean(axis=1) >= special.stdtrit(seeds - 1, 1 - CLEAR) * _errors(leads)).all())

    def ending(self, spent: int, budget: int) -> Ending | None:
        if len(self.points) == 1:
            return Ending(Outcome.KEPT, "it has no rival")
        if self.seeds < self._allowed(budget) and spent + self._rows <= budget and not self._clear():
            return None
        return Ending(
            Outcome.REPLACED if self._winner else Outcome.KEPT, f"{len(self.points)} points, {self.seeds} seeds"
        )

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.paired, points, allowed = self.record.relative, self.points, self._allowed(budget)
        if self.paired:  # each rival has a partner of its own
            points = np.vstack([points[1:], points[[0] * (len(points) - 1)]])
        samples = min(max(3, self.seeds // 2), allowed - self.seeds, (budget - spent) // len(points))
        return points, max(1, min(samples, MOST_NUMBERS // points.size))

    def tell(self, costs: np.ndarray) -> None:
        self.seeds += costs.shape[1]
        if self.paired:
            costs = np.vstack([np.zeros(costs.shape[1]), np.subtract(*np.split(costs, 2))])
        elif self.record.relative:  # the first differences of the run, for pairs that were not laid out for them
            return
        self.worked |= ~np.isnan(costs).all(axis=1)
        worst = np.fmax.reduce(costs, axis=0)
        costs = np.where(np.isnan(costs), worst, costs)[:, ~np.isnan(worst)]
        self.gaps, self.levels = np.hstack([self.gaps, costs - costs[0]]), np.append(self.levels, costs[0])
        if self.gaps.size:
            self.level = float(self.levels.mean() + self.gaps[self._winner].mean())

    def hand_back(self) -> None:
        super().hand_back()
        self.record.rivals = self.record.rivals[:0]


def _errors(gaps: np.ndarray) -> np.ndarray:
    """The standard error of each row's mean. One seed shows none."""
    seeds = gaps.shape[1]
    return gaps.std(axis=1, ddof=1) / math.sqrt(seeds) if seeds > 1 else np.zeros(len(gaps))

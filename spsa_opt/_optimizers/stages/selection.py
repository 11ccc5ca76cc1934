"""Which of these points is best, on fresh shared seeds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..search import halves
from .stage import Ending, Outcome, Record, Stage

CLEAR = 0.01  # the chance of so great a lead by luck, below which the selection ends early
LEAST_TO_OVERTURN = 16  # seeds; fewer may well miss the rare costs that the best point avoids
MOST_NUMBERS = 2**21  # in one ask


class Selection(Stage[Record]):
    """The record's best point meets its rivals, on up to `share` of the budget and `most_seeds` seeds.

    A rival must win by `margin` standard errors, and by `worthwhile` times the size of the cost. Two points are
    compared on the seeds where both worked, and one that fails clearly more often than another cannot win.
    """

    saved = ("costs", "paired", "level")

    def __init__(
        self, record: Record, share: float, margin: float = 0.0, most_seeds: int = 10**9, worthwhile: float = 0.0
    ) -> None:
        super().__init__(record)
        self.share, self.margin, self.most_seeds, self.worthwhile = share, margin, most_seeds, worthwhile
        points = np.vstack([record.best, record.rivals])
        self.points = points[[not (points[:k] == point).all(axis=1).any() for k, point in enumerate(points)]]
        self.costs = np.zeros((len(self.points), 0))  # points × seeds; if only differences are told, less the first's
        self.paired, self._winner = False, 0

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, stored)
        self._winner = self._choose()

    @property
    def seeds(self) -> int:
        return self.costs.shape[1]

    @property
    def x(self) -> np.ndarray:
        return self.points[self._winner]

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.points) - 1 if self.paired else len(self.points) // 2)

    def _choose(self) -> int:
        failures = np.isnan(self.costs).sum(axis=1)
        rate = failures.mean() / max(1, self.seeds)
        luck = 1 + 2 * math.sqrt(2 * self.seeds * rate * (1 - rate))
        sound = (failures <= failures.min() + luck) & (failures < self.seeds)
        if not sound.any():
            return 0
        first = int(sound.argmax())
        gaps, errors, counts = _means(self.costs - self.costs[first])
        if self.margin and self.record.noisy:
            errors[counts < 2] = np.inf
        needed = np.maximum(self.margin * errors, self.worthwhile * abs(np.nanmean(self.costs[first])))
        scores = np.where(sound, np.nan_to_num(gaps + needed, nan=np.inf), np.inf)
        return int(scores.argmin()) if scores.min() < 0 else first

    @property
    def _rows(self) -> int:
        return 2 * len(self.points) - 2 if self.record.relative else len(self.points)

    def _allowed(self, budget: int) -> int:
        return max(1, min(int(self.share * budget / self._rows), self.most_seeds))

    def _clear(self) -> bool:
        """Whether the leader is ahead of each other point by more than luck would give."""
        leads, errors, counts = _means(np.delete(self.costs - self.costs[self._winner], self._winner, axis=0))
        if counts.min() < 2 or (self._winner and self.seeds < LEAST_TO_OVERTURN and errors.any()):
            return False
        return bool((leads >= special.stdtrit(counts - 1, 1 - CLEAR) * errors).all())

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
        if self.paired:
            costs = np.vstack([np.zeros(costs.shape[1]), np.subtract(*np.split(costs, 2))])
        elif self.record.relative:  # the first differences of the run, for pairs that were not laid out for them
            return
        self.costs = np.hstack([self.costs, costs])
        self._winner = self._choose()
        if not np.isnan(self.costs[self._winner]).all():
            self.level = float(np.nanmean(self.costs[self._winner]))

    def hand_back(self) -> None:
        super().hand_back()
        self.record.rivals = self.record.rivals[:0]


def _means(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's mean, standard error and count, leaving out NaN. One seed shows no error."""
    known = ~np.isnan(gaps)
    counts = known.sum(axis=1)
    means = np.divide(np.nansum(gaps, axis=1), counts, out=np.full(len(gaps), np.nan), where=counts > 0)
    squares = np.nansum((gaps - means[:, None]) ** 2, axis=1)
    return means, np.sqrt(squares / np.maximum(counts * (counts - 1), 1)), counts

"""Stands between the stages and the costs."""

import numpy as np

from ...._state import Stateful
from ..knowledge import Knowledge
from .check import Check
from .failures import Failures
from .screen import ABSURD, WILD, Screen, deviations_in_rows
from .tails import LowCost, RareCosts

MOST_OUTCOMES, LEAST_ITERATIONS = 3, 12  # for costs to count as trials
PENALTY = 3.0  # times the spread, for each scale beyond the planes of `Failures`


class Guard(Stateful):
    """Wild costs reach a stage as NaN, as failed calls do."""

    saved = ("screen", "rare", "low", "failures", "outcomes", "iterations", "mixed")

    def __init__(self, record: Knowledge) -> None:
        self.record, self.screen = record, Screen()
        self.rare, self.low, self.failures = RareCosts(record, self.screen), LowCost(record), Failures(record)
        self.checks: dict[str, Check] = {
            "low-cost test": self.low,
            "failure test": self.failures,
            "tail test": self.rare,
        }
        self.outcomes = np.zeros(0)  # the first few values that costs have taken
        self.iterations = self.mixed = 0  # while they were so few; and those in which they differed

    def due(self, spent: int, budget: int) -> str:
        """The name of the check that should have the next request, if any."""
        if self.record.relative:
            return ""
        return next((name for name, check in self.checks.items() if check.due(spent, budget)), "")

    def filter(self, points: np.ndarray, costs: np.ndarray, slack: np.ndarray | float | None) -> np.ndarray:
        """`points` are the stage's own. Those beyond the planes were measured on them, and pay for the distance."""
        record, failures = self.record, self.failures
        measured = failures.inside(points)
        if not record.relative:
            failures.note(measured, costs)
        record.note(measured, costs)
        self._watch_for_trials(costs)
        if not (record.moving or record.risky or record.exact):
            costs = _tamed(costs) if slack is None else self._screened(measured, costs, slack)
        if not record.spread and slack is not None and len(known := costs[~np.isnan(costs)]):
            sizes = np.abs(known - np.median(known))
            record.spread = 1.5 * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
        return costs + PENALTY * record.spread * failures.depths(points)[:, None] if failures.active else costs

    def _screened(self, points: np.ndarray, costs: np.ndarray, slack: np.ndarray | float) -> np.ndarray:
        screen, spread = self.screen, self.record.spread
        if (wild := screen.wild(costs, slack, spread)) is None:
            return costs
        row, sample = np.argwhere(wild)[0]
        self.rare.suspect(points[row], costs[row, sample] - screen.level)
        # The centre may well lie far below the probes around it.
        distances = np.linalg.norm(self.rare.units(points.mean(axis=0)).of(points), axis=1)
        low = (wild & (costs < screen.level - WILD * screen.scatter - spread)).all(axis=1)
        if (low := low & (distances > distances.max() / 3)).any():
            row = np.where(low, costs[:, 0], np.inf).argmin()
            self.low.suspect(points[row], screen.level - float(costs[row, 0]))
        return np.where(wild, np.nan, costs)

    def _watch_for_trials(self, costs: np.ndarray) -> None:
        """Wins and losses often tie, which would pass for a plateau. Unlike a plateau's, they keep differing too."""
        if len(self.outcomes) <= MOST_OUTCOMES:
            values = np.unique(costs[~np.isnan(costs)])
            self.outcomes = np.union1d(self.outcomes, values)[: MOST_OUTCOMES + 1]
            self.iterations, self.mixed = self.iterations + 1, self.mixed + (len(values) > 1)
            few = len(self.outcomes) <= MOST_OUTCOMES and self.record.noisy
            self.record.risky |= few and LEAST_ITERATIONS <= self.iterations < 2 * self.mixed


def _tamed(costs: np.ndarray) -> np.ndarray:
    """Where points cannot be held to one level, a sample can still be held to its own point's."""
    if costs.shape[1] < 3 or np.isnan(costs).all():
        return costs
    deviations, scatter = deviations_in_rows(costs)
    return np.where((np.abs(deviations) > ABSURD * scatter) & (scatter > 0), costs - deviations, costs)

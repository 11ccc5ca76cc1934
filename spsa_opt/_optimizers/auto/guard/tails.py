"""Tests of whether wild costs belong to the problem. If they depend on x they must not be left out."""

import numpy as np
from scipy import special

from ..directions import Directions
from ..knowledge import Knowledge
from .check import Check
from .screen import WILD, Screen, deviations_in_rows

BEGINS_AT, SHARE = 0.15, 0.2  # of the budget
LEAST_CALLS, MOST_CALLS, MOST_PAIRS, WIDTH = 150, 4000, 4, 0.4
MATTERS = 0.02  # the mean of what is left out, over the spread of the first costs
SIGNIFICANCE = 0.01
SUSPECTS, RETESTS = 4, 4  # the latest points whose costs were wild, and the samples of each
MOST_WELLS = 3


class RareCosts(Check):
    """Points far apart are measured on the same seeds, and the ranks of their wild costs compared (Friedman's test).

    That takes many calls. So first a few points that were wild are measured again: if they always are, they are a wall.
    """

    saved = ("done", "centre", "suspects", "rises", "excused")
    why = "the chance of rare great costs depends on x"

    def __init__(self, record: Knowledge, screen: Screen) -> None:
        super().__init__(record)
        self.screen, self.done, self.centre = screen, False, record.best
        self.suspects, self.rises = np.zeros((0, record.box.size)), np.zeros(0)  # and their wild costs over the level
        self.excused = 0  # wild costs so far, when they were last taken for walls

    def suspect(self, point: np.ndarray, rise: float) -> None:
        if rise and not self.done:
            self.suspects = np.vstack([self.suspects, point])[-SUSPECTS:]
            self.rises = np.append(self.rises, rise)[-SUSPECTS:]

    def ask(self, rng: np.random.Generator, x: np.ndarray, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if len(self.suspects):
            self.excused = self.screen.events
            return np.vstack([self.suspects, x]), RETESTS
        units = self.units(x)
        steps, inset = WIDTH * Directions(units.size).take(rng, MOST_PAIRS), WIDTH * (units.high > units.low)
        z = units.feasible(np.clip(0, units.low + inset, units.high - inset) + np.concatenate([steps, -steps]))
        self.centre, calls = units.point(z.mean(axis=0)), min(int(SHARE * budget), MOST_CALLS, 2**22 // units.size)
        return units.points(z), max(3, calls // len(z))

    def due(self, spent: int, budget: int) -> bool:
        screen = self.screen
        if self.done or screen.events < 3 + 2 * self.excused:
            return False
        in_time = SHARE * budget >= LEAST_CALLS and min(BEGINS_AT * budget, MOST_CALLS) <= spent <= 0.65 * budget
        return in_time and abs(screen.mass) >= MATTERS * self.record.spread * screen.seen

    def tell(self, costs: np.ndarray) -> np.ndarray | None:
        if len(self.suspects):
            if ((costs[:-1] - costs[-1]) / self.rises[:, None] < 0.1).any():  # one was not wild this time
                self.excused = 0
            self.suspects, self.rises = self.suspects[:0], self.rises[:0]
            return None
        self.done = True
        deviations, scatter = deviations_in_rows(costs)
        # Rounded, so that one shock added to every point's cost is a tie.
        sizes = np.where(np.abs(deviations) > WILD * scatter, deviations, 0)
        sizes = np.round(10 * sizes / (np.abs(sizes).max(axis=0) + 1e-300))
        ranks, freedom = np.sign(sizes[:, None] - sizes).sum(axis=1), len(costs) - 1
        statistic = freedom * (ranks.sum(axis=1) ** 2).sum() / max((ranks**2).sum(), 1)
        if special.chdtrc(freedom, statistic) >= SIGNIFICANCE:
            return None
        self.record.risky, self.record.fallback = True, self.record.box.start
        return self.centre


class LowCost(Check):
    """A wildly low cost is an error, or a discovery."""

    saved = ("point", "depth", "count")
    why = "a wildly low cost has held"

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record)
        self.point, self.depth, self.count = record.best, 0.0, 0

    def suspect(self, point: np.ndarray, depth: float) -> None:
        if self.count < MOST_WELLS:
            self.point, self.depth, self.count = point, depth, self.count + 1

    def due(self, spent: int, budget: int) -> bool:
        return self.depth > 0 and budget - spent >= 4 * RETESTS

    def ask(self, rng: np.random.Generator, x: np.ndarray, spent: int, budget: int) -> tuple[np.ndarray, int]:
        return np.array([self.point, x]), RETESTS - 1

    def tell(self, costs: np.ndarray) -> np.ndarray | None:
        held, self.depth = (costs[0] < costs[1] - self.depth / 2).all(), 0.0
        if not held:
            return None
        self.record.fallback = self.point
        return self.point

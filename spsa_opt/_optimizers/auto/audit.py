"""A test of whether wild costs depend on x. If they do they are part of the problem, and must not be left out."""

import numpy as np
from scipy import special

from ..search import Search, halves
from .frame import Directions
from .screen import WILD, Screen, deviations_in_rows
from .units import Units

BEGINS_AT, SHARE = 0.15, 0.2  # of the budget
LEAST_CALLS, MOST_CALLS, MOST_PAIRS, WIDTH = 150, 4000, 4, 0.4
MATTERS = 0.02  # the mean of what is left out, over the spread of the first costs
SIGNIFICANCE = 0.01
SUSPECTS, RETESTS = 4, 4  # the latest points whose costs were wild, and the samples of each


class Audit(Search):
    """Points far apart are measured on the same seeds, and the ranks of their wild costs compared (Friedman's test).

    That takes many calls. So first a few points that were wild are measured again: if they always are, they are a wall.
    """

    saved = ("done", "placed", "level", "z", "suspects", "rises", "excused")

    def __init__(self, units: Units) -> None:
        self.units, self.count = units, min(MOST_PAIRS, units.size)
        self.done = self.placed = False
        self.z, self.suspects = np.zeros((2, 0, units.size))
        self.rises = np.zeros(0)  # of the suspects' wild costs over the level
        self.excused = 0  # wild costs so far, when they were last taken for walls

    def suspect(self, z: np.ndarray, rise: float) -> None:
        if rise and not self.done:
            self.suspects = np.vstack([*self.suspects, z])[-SUSPECTS:]
            self.rises = np.append(self.rises, rise)[-SUSPECTS:]

    def due(self, screen: Screen, spread: float, spent: int, budget: int) -> bool:
        if self.done or screen.events < 3 + 2 * self.excused or abs(screen.mass) < MATTERS * spread * screen.seen:
            return False
        return SHARE * budget >= LEAST_CALLS and min(BEGINS_AT * budget, MOST_CALLS) <= spent <= 0.65 * budget

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.z) // 2)

    def entries(self, rng: np.random.Generator, answer: np.ndarray, budget: int, events: int) -> tuple[np.ndarray, int]:
        units = self.units
        if len(self.suspects):
            self.z, self.excused = np.vstack([self.suspects, answer]), events
            return units.points(self.z), RETESTS
        steps = WIDTH * Directions(units.size).take(rng, self.count)
        centre = np.clip(
            answer, units.low + WIDTH * (units.high > units.low), units.high - WIDTH * (units.high > units.low)
        )
        calls = min(int(SHARE * budget), MOST_CALLS, 2**22 // units.size)
        self.z = units.feasible(centre + np.concatenate([steps, -steps]))
        return units.points(self.z), max(3, calls // len(self.z))

    @property
    def centre(self) -> np.ndarray:
        return self.z.mean(axis=0)

    def learn(self, costs: np.ndarray) -> bool:
        if len(self.suspects):
            if ((costs[:-1] - costs[-1]) / self.rises[:, None] < 0.1).any():  # one was not wild this time
                self.excused = 0
            self.suspects, self.rises = self.suspects[:0], self.rises[:0]
            return True
        self.done = True
        deviations, scatter = deviations_in_rows(costs)
        # Rounded, so that one shock added to every point's cost is a tie.
        sizes = np.where(np.abs(deviations) > WILD * scatter, deviations, 0)
        sizes = np.round(10 * sizes / (np.abs(sizes).max(axis=0) + 1e-300))
        ranks = np.sign(sizes[:, None] - sizes).sum(axis=1)
        if ranks.any():
            freedom = len(costs) - 1
            statistic = freedom * (ranks.sum(axis=1) ** 2).sum() / (ranks**2).sum()
            self.placed = bool(special.chdtrc(freedom, statistic) < SIGNIFICANCE)
        return True

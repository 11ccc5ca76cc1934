"""How many points a round has, and how many samples of each."""

import math

import numpy as np

from ...._state import Stateful
from .probes import MOST_PROBES

ROUNDS, LEAST_POINTS, MOST_GROWTH = 24, 4, 1.25
NOISE_SHARE = 10.0  # samples are added until their mean's noise is this far below the surface's own error


class Schedule(Stateful):
    """The number of rounds, and so the time spent fitting, is the same for any budget. More calls buy more samples."""

    saved = ("rounds", "exact", "samples")

    def __init__(self, size: int, batch: int) -> None:
        self.size, self.batch = size, batch
        self.successor_needs = max(100, 20 * size, 8 * batch)  # calls, for another stage to be worth starting
        self.rounds = 0
        self.exact = False  # whether the samples of a point agree, so that one is enough
        self.samples = 2.0  # the most that a point is worth

    def plan(self, probes: int, spent: int, left: int) -> tuple[int, int]:
        rounds, least = ROUNDS - self.rounds, LEAST_POINTS + self.size // 3
        room = (MOST_PROBES - probes) // max(1, min(rounds, left // self.batch))
        most = max(least, min(max(4 + self.size, min(self.batch, 32)), room))
        calls = left / rounds if rounds > 0 else min(left, spent / 4)
        if self.exact:
            calls = least
        elif calls > most and rounds > 1:  # rounds grow at a steady rate, so that the last ends the budget
            growth = min((calls / most) ** (2 / ROUNDS), MOST_GROWTH)
            calls = left * (growth - 1) / (growth**rounds - 1)
        if left > max(self.successor_needs, 1.5 * spent):  # SPSA can still use what is saved
            calls = min(calls, (most + 1) * self.samples)
        calls = self.batch * max(math.ceil(least / self.batch), round(calls / self.batch))
        if left - calls < least:
            calls = max(left, 1)
        samples = math.ceil(calls / (most + 1))
        return max(2, calls // samples), samples

    def hear(self, costs: np.ndarray, means: np.ndarray, expected: np.ndarray) -> float:
        """The variance of a sample, apart from what its seed adds to all points alike; NaN if these cannot show it."""
        scatter = np.abs(np.diff(np.diff(costs, axis=0), axis=1))
        scatter, samples = scatter[~np.isnan(scatter)], costs.shape[1]
        if len(scatter) < 3:
            return math.nan
        self.exact = bool(scatter.max() < 1e-4 * min(np.ptp(means), 1))
        noise, surprise = float(np.mean(scatter**2)) / 4, float(np.var(means - expected, ddof=1))
        worth = NOISE_SHARE * noise / max(surprise - noise / samples, 1e-3 * surprise, 1e-300)
        self.samples = max(2.0, min(math.sqrt(self.samples * worth), 3 * max(self.samples, samples)))
        return noise

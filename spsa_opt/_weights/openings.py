"""Measures only the openings of episodes, for as long as they rank the probes as whole episodes do."""

import numpy as np

from .._simulators.simulator import OPENING
from .._state import Stateful

SHORTEST = 20  # steps
AGREEMENT, TESTS = 0.6, 2  # the rank correlation that is needed, on average over so many generations
BETWEEN_TESTS, DOUBLINGS = 8, 2  # generations at first; and how often they double, while the tests keep passing


class Openings(Stateful):
    saved = ("correlations", "left")

    def __init__(self) -> None:
        self.correlations: list[float] = []
        self.left = 0  # generations before whole episodes are measured again

    def steps(self, limit: int | None) -> int:
        """For the next generation, or 0 for whole episodes."""
        return limit // OPENING if self.left and limit and limit // OPENING >= SHORTEST else 0

    def used(self) -> None:
        self.left -= 1

    def test(self, openings: np.ndarray, wholes: np.ndarray, lasted: bool) -> None:
        """From each point's costs in one generation. Nothing is saved on episodes that have not `lasted`."""
        self.correlations = [*self.correlations, _rank_correlation(openings, wholes) * lasted][-TESTS - DOUBLINGS :]
        passes = np.convolve(self.correlations[::-1], np.ones(TESTS))[TESTS - 1 :] >= TESTS * AGREEMENT
        self.left = BETWEEN_TESTS * (2 ** int(passes.cumprod().sum()) // 2)


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Spearman's, and 0 if a cost is missing or most are tied."""
    if not np.isfinite([first, second]).all() or 2 * min(len(set(first)), len(set(second))) <= len(first):
        return 0.0
    ranks = [np.sign(costs[:, None] - costs).sum(axis=1) for costs in (first, second)]
    return float(np.corrcoef(*ranks)[0, 1])

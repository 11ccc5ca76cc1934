"""Tells when each call is a trial: a win or a loss, say, with a chance that depends on x."""

import numpy as np

from ..._state import Stateful

MOST_OUTCOMES, LEAST_ITERATIONS = 3, 12


class Trials(Stateful):
    """Costs take very few values, and yet differ within most iterations, as they would not on a plateau."""

    saved = ("outcomes", "iterations", "mixed")

    def __init__(self) -> None:
        self.outcomes = np.zeros(0)
        self.iterations = self.mixed = 0

    @property
    def seen(self) -> bool:
        few = len(self.outcomes) <= MOST_OUTCOMES
        return few and self.iterations >= LEAST_ITERATIONS and 2 * self.mixed > self.iterations

    def note(self, costs: np.ndarray) -> None:
        if len(self.outcomes) <= MOST_OUTCOMES:
            values = np.unique(costs[~np.isnan(costs)])
            self.outcomes = np.union1d(self.outcomes, values)[: MOST_OUTCOMES + 1]
            self.iterations, self.mixed = self.iterations + 1, self.mixed + (len(values) > 1)

"""What the loop needs of anything that it measures."""

from collections.abc import Callable

import numpy as np

from .._state import Stateful

LEAST_PAIRS, MOST_PAIRS = 3, 100  # of the answer and the start, in the final measurement
FINAL_SHARE, MOST_FINAL_SHARE = 0.01, 0.1  # of the budget

Seeds = Callable[[], np.ndarray]


class OutOfBudget(Exception):
    """An episode ran into the end of the budget."""


def final_reserve(budget: int, sample: float) -> int:
    """The budget to keep for the final measurement, where a sample takes so much of it."""
    return int(max(FINAL_SHARE * budget, min(2 * LEAST_PAIRS * sample, MOST_FINAL_SHARE * budget)))


class Measurer(Stateful):
    """Turns points into costs, and counts the budget that this spends."""

    saved: tuple[str, ...] = ("spent",)
    spent = 0
    limit = 0  # what the search may spend; the rest of the budget measures its answer
    repeatable = True  # whether a measurement that was cut short can simply be taken again
    memoryless = False  # whether the final measurement leaves no trace on later ones
    in_turn = False  # whether `measure` takes its rows one after another, and may be given them in any order
    unit = "calls"  # what a sample is called
    may_be_constant = True  # whether a cost that never varies is an answer, and not a failure to find any signal
    if_flat = "check that the cost depends on x, or widen the bounds"

    def affordable(self) -> int:
        """Cost samples that the rest of the limit should pay for."""
        return self.limit - self.spent

    def measure(self, points: np.ndarray, samples: int, seeds: Seeds) -> np.ndarray:
        """Costs, points × samples; `seeds()` has the same shape.

        With limits, here and in `final`, a last axis holds the cost and then each limited output.
        """
        raise NotImplementedError

    def measure_in_order(self, points: np.ndarray, samples: int, seeds: Seeds, order: np.ndarray) -> np.ndarray:
        """As `measure`, with the calls, numbered sample × points + point, made in the given order."""
        rows = points.take(order, axis=0, mode="wrap")
        found = self.measure(rows, 1, lambda: seeds().T.reshape(-1, 1)[order])
        costs = np.empty_like(found)
        costs[order] = found
        return costs.reshape(samples, len(points), *found.shape[2:]).swapaxes(0, 1)

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        """Costs, points × as many of the seeds as the rest of the whole budget pays for.

        If that is none, it measures the first point alone, if it can.
        """
        raise NotImplementedError

    def notes(self) -> list[str]:
        """What the user must know of how the costs were measured."""
        return []

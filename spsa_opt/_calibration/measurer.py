"""Measurements of a function that has many outputs."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from .._parameters.box import Box
from .._simulators.function import FunctionMeasurer
from .misfit import reported
from .observations import Observations

FINAL_SHARE, MOST_FINAL = 20, 16  # one call in so many measures the answer
PAIRED_FROM = 6  # such calls, from which half go to the start


class OutputsMeasurer(FunctionMeasurer):
    """A call gives its misfit, and then its fitted residuals or, in the final measurement, all its outputs."""

    def __init__(
        self,
        f: Callable[..., object],
        args: tuple[object, ...],
        box: Box,
        budget: int,
        executor: Executor | None,
        observations: Observations,
        loss: str,
    ) -> None:
        super().__init__(f, args, box, budget, executor)
        self.observations, self.loss, self.budget = observations, loss, budget
        self.is_quiet: Callable[[], bool] = lambda: False  # whether calls are known to have no noise
        self._whole = False

    def _reserved(self) -> int:
        return 1 if self.is_quiet() else min(MOST_FINAL, max(1, self.budget // FINAL_SHARE))

    def affordable(self) -> int:
        return self.budget - self._reserved() - self.spent

    def read(self, value: object) -> np.ndarray:
        flat = self.observations.flat(value)
        residuals = self.observations.residuals(flat, self.observations.fitted)
        return np.append(reported(self.loss, residuals), flat if self._whole else residuals)

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        self.reserve, self._whole = self._reserved(), True
        try:
            return super().final(points[: 1 + (self.reserve >= PAIRED_FROM)], budget, seeds)
        finally:
            self._whole = False

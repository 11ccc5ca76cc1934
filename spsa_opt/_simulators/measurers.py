"""Measurements of an environment, with the budget counted in env steps over all simulations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .measurer import FINAL_SHARE, Measurer, OutOfBudget
from .simulations import Simulations

LEAST_WINDOWS = 60


class EpisodeMeasurer(Measurer):
    """A sample is one episode's total cost."""

    saved = ("spent", "length")

    def __init__(self, simulations: Simulations, budget: int) -> None:
        self.simulations, self.horizon = simulations, simulations.system.horizon
        self.length = float(min(self.horizon, simulations.system.episode_guess or 1, max(1, budget // 100)))
        self.limit = budget - min(budget // 20, max(int(FINAL_SHARE * budget), self.horizon))

    def affordable(self) -> int:
        return int((self.limit - self.spent) / self.length)

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        before = self.spent
        costs = self._episodes(points.repeat(samples, axis=0), seeds().ravel().tolist(), self.limit)
        if len(costs) < len(points) * samples:
            raise OutOfBudget
        self.length = max(1.0, (self.spent - before) / len(costs))
        return costs.reshape(-1, samples)

    def _episodes(self, thetas: np.ndarray, seeds: list[int], limit: int) -> np.ndarray:
        """As many as end within the limit. Those that surely fit go together."""
        costs: list[float] = []
        while len(costs) < len(thetas) and self.spent < limit:
            left = limit - self.spent
            group = slice(len(costs), len(costs) + max(1, left // self.horizon))
            totals, spent = self.simulations.afresh(thetas[group], seeds[group], min(left, self.horizon))
            self.spent += spent
            if spent < left or left >= self.horizon:
                costs += totals.tolist()
        return np.array(costs)

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        episodes = min(100, int((budget - max(self.limit, self.spent)) / self.length))
        return self._episodes(np.tile(points[0], (episodes, 1)), seeds[:episodes], budget)[None]


class ContinuingMeasurer(Measurer):
    def __init__(self, simulations: Simulations, budget: int) -> None:
        self.simulations = simulations
        self.limit = budget - int(FINAL_SHARE * budget)

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        steps = budget - max(self.limit, self.spent)
        if steps <= 2 * self.simulations.system.warmup:
            return np.zeros((1, 0))
        self.spent += steps
        return self.simulations.afresh(points[:1], seeds[:1], steps, self.simulations.system.warmup)[0][None]


class WindowMeasurer(ContinuingMeasurer):
    """A sample is the mean cost over a window that starts from a reset, so no θ inherits another's backlog."""

    def __init__(self, simulations: Simulations, budget: int, size: int, window: int | None) -> None:
        super().__init__(simulations, budget)
        # Short windows are biased by the start and long ones leave few iterations, so both grow with the budget.
        balanced = max(round(0.75 * (budget / size) ** 0.6), 5 * simulations.system.warmup)
        self.window = window or max(1, min(balanced, self.limit // LEAST_WINDOWS))

    def affordable(self) -> int:
        return (self.limit - self.spent) // self.window

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        warmup = min(self.window // 2, max(self.simulations.system.warmup, self.window // 10))
        thetas = points.repeat(samples, axis=0)
        costs, spent = self.simulations.afresh(thetas, seeds().ravel().tolist(), self.window, warmup)
        self.spent += spent
        return costs.reshape(-1, samples)


class LiveMeasurer(ContinuingMeasurer):
    """A sample is one step's cost, from simulations that live on across updates as in the two-timescale papers."""

    saved = ("spent", "copies")
    repeatable = False
    copies = 0

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        costs, _ = self.simulations.advance(points, samples, None if self.copies else seeds()[:, 0].tolist())
        self.copies = len(points)
        self.spent += costs.size
        return costs

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = self.simulations.batch(self.copies).arrays() if self.copies else {}
        return {f"simulations.{name}": array for name, array in arrays.items()}

    def export_state(self, prefix: str) -> dict[str, Any]:
        return super().export_state(prefix) | self._arrays()

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, stored)
        for key, array in self._arrays().items():
            array[...] = stored[key]

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        # On simulations of its own, so that a checkpoint written after this still holds the live ones.
        live = self.simulations
        self.simulations = Simulations(live.system, live.present)
        try:
            return super().final(points, budget, seeds)
        finally:
            self.simulations = live

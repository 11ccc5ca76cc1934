"""The results so far, and the models that are fitted to them."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..._state import Stateful
from .process import Points, Process, fit, usual_settings
from .space import Space, taken

MOST_KEPT, BEST_KEPT = 250, 100  # results
REFIT = 0.23  # the settings are fitted again when this share of the results are new
WILD = 1000  # times the spread of the middle 80% of the costs
BEYOND = 1.5  # widths from the middle of the space: a result further out is no guide
HOPELESS = 0.2  # a smaller chance that a call works may be no more than the model's error
TARGETS = ("cost", "failure", "excess")


class Models(Stateful):
    """One process for the cost, one for whether calls fail, and one for the excess over the worst limit."""

    saved = ("values", "choices", "costs", "excesses", "rounds", "told", "fitted_at", "settings")

    def __init__(self, space: Space, limits: int) -> None:
        self.space = space
        self.values, self.choices = np.zeros((0, len(space.ordered))), np.zeros((0, len(space.unordered)))
        self.costs, self.excesses, self.rounds = np.zeros(0), np.zeros((0, limits)), np.zeros(0, np.int64)
        self.told = self.fitted_at = 0
        self.settings = np.tile(usual_settings(len(space.ordered), len(space.unordered)), (len(TARGETS), 1))

    @property
    def tried(self) -> Points:
        return Points((self.values - self.space.middle) / self.space.width, self.choices)

    def add(self, rows: np.ndarray, costs: np.ndarray, excesses: np.ndarray, rounds: np.ndarray) -> None:
        """Past `MOST_KEPT` results, the best stay, and a random sample of the others."""
        self.told += len(costs)
        self.values = np.vstack([self.values, rows[:, self.space.ordered]])
        self.choices = np.vstack([self.choices, rows[:, self.space.unordered]])
        costs, rounds = np.append(self.costs, costs), np.append(self.rounds, rounds)
        order = costs.argsort(kind="stable")
        order = order[(np.abs(self.tried.ordered[order]) < BEYOND).all(axis=1)]
        others = np.random.default_rng(self.told).permutation(order[BEST_KEPT:])
        kept = np.sort(np.append(order[:BEST_KEPT], others)[:MOST_KEPT])
        self.values, self.choices, self.costs = self.values[kept], self.choices[kept], costs[kept]
        self.excesses, self.rounds = np.vstack([self.excesses, excesses])[kept], rounds[kept]
        if self.told - self.fitted_at >= REFIT * len(kept):
            for name, data in self._data().items():
                row, self.fitted_at = TARGETS.index(name), self.told
                self.settings[row] = fit(*data, self.settings[row])
        self.forget()

    def _data(self) -> dict[str, tuple[Points, np.ndarray, np.ndarray]]:
        """For each target that has anything to model. A wild cost counts as a failure."""
        if len(found := self.costs[~np.isnan(self.costs)]) < 3:
            return {}
        low, high = np.quantile(found, [0.1, 0.9], method="nearest")
        worked = self.costs <= (high + WILD * (high - low) if high > low else np.inf)
        targets = {"cost": np.where(worked, self.costs, np.nan), "failure": 1.0 - worked}
        if len(seen := self.excesses[~np.isnan(self.excesses).any(axis=1)]) and seen.size:
            targets["excess"] = (self.excesses / np.maximum(seen.std(axis=0), 1e-9 * np.abs(seen[0]) + 1e-300)).max(1)
        varying = [name for name, values in targets.items() if np.nanmin(values) < np.nanmax(values)]
        rows = {name: ~np.isnan(targets[name]) for name in ["cost", *varying] * bool(varying)}
        return {name: (taken(self.tried, at), targets[name][at], self.rounds[at]) for name, at in rows.items()}

    @functools.cached_property
    def processes(self) -> dict[str, Process]:
        """Empty until the results differ."""
        return {name: Process(*data, self.settings[TARGETS.index(name)]) for name, data in self._data().items()}

    def forget(self) -> None:
        """The results or the space have changed."""
        vars(self).pop("processes", None)

    def chance(self, points: Points) -> np.ndarray:
        """That a call works and keeps the limits."""
        chance = np.ones(len(points.choices))
        if process := self.processes.get("failure"):
            works = (process.warped.max() - process.predict(points)[0]) / np.ptp(process.warped)
            chance *= np.where(works > HOPELESS, np.minimum(works, 1), 1e-60)
        if process := self.processes.get("excess"):
            mean, variance, _ = process.predict(points)
            chance *= special.ndtr((process.warp(0.0) - mean) / np.sqrt(variance + process.noise / 4)) + 1e-100
        return chance

    def caution(self, points: Points) -> np.ndarray:
        """A pessimist's estimate of the cost, by which answers are ranked."""
        cost, chance = self.processes["cost"], self.chance(points)
        mean, variance, _ = cost.predict(points)
        return mean + np.sqrt(variance) + 3 * max(1, np.ptp(cost.warped)) * np.maximum(0, 0.6 - chance / chance.max())

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, stored)
        self.forget()

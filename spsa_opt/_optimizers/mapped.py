"""A search of a plain box, made to serve parameters that have log scales, choices or constraints."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._parameters.box import Box
from .search import Search

STIFFNESS = 3.0
STALE, PATIENCE = 100, 3  # times off, in so many iterations in a row
RESCALED = 3.0  # a measured scale so many times off the unit of distance replaces it
LONE_RADIUS = 0.1  # of a unit: the guess for a method that measures one point at a time


class Mapped(Search):
    """A point that violates a constraint is measured at a near one that does not. The search is told that cost plus
    a penalty on the distance, without which it would drift off over ground that is flat."""

    saved = ("search", "proposed", "distances", "weight", "doubts", "level", "unit")

    def __init__(self, search: Search, box: Box) -> None:
        self.search, self.box = search, box
        self.long_lived, self.takes_differences = search.long_lived, search.takes_differences
        self.unit = np.where(box.scale > 0, box.scale, 1.0)
        self.proposed = np.zeros((0, box.size))
        self.distances = np.zeros(0)  # squared, in units
        self.weight, self.doubts = 0.0, 0

    @property
    def x(self) -> np.ndarray:
        return self.box.feasible(self.box.decode(self.search.x))

    @property
    def pairs(self) -> np.ndarray:
        return self.search.pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        return self.search.seed_rounds

    @property
    def stage(self) -> str:  # type: ignore[override]
        return self.search.stage

    @property
    def scale(self) -> np.ndarray | None:  # type: ignore[override]
        return self.search.scale

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        self.search.know(self.box.encode(points), costs)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.search.relative, self.search.drifting, self.search.cheap = self.relative, self.drifting, self.cheap
        points, samples = self.search.propose(rng, spent, budget)
        if self.box.region is not None and (scale := self.search.scale) is not None:
            unit = np.where(scale > 0, scale, 1.0)
            if np.abs(np.log(unit / self.unit)).max() > np.log(RESCALED):
                self.unit, self.weight = unit, 0.0
        return self.box.rounded(self._relaxed(self.box.searched.project(points))), samples

    def _relaxed(self, proposed: np.ndarray) -> np.ndarray:
        box, self.proposed = self.box, proposed
        relaxed = box.relaxed(box.decode(proposed))
        if box.region is not None:
            self.distances = np.square((box.encode(relaxed) - self.proposed) / self.unit).sum(axis=1)
        return relaxed

    def set_aside(self) -> np.ndarray | None:
        ticket = self.search.set_aside()
        return None if ticket is None else np.vstack([self.proposed, ticket])

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        self._relaxed(points[: len(costs)])
        return self._teach(functools.partial(self.search.learn_late, points[len(costs) :]), costs)

    def learn(self, costs: np.ndarray) -> bool:
        return self._teach(self.search.learn, costs)

    def _teach(self, learn: Callable[[np.ndarray], bool], costs: np.ndarray) -> bool:
        self.search.relative, self.search.drifting = self.relative, self.drifting
        if self.box.region is None:
            ended = learn(costs)
            self.level = self.search.level
            return ended
        if len(known := costs[~np.isnan(costs)]):
            self._weigh(costs)
            self.level = float(known.mean())
        penalties = self.weight * self.distances
        if self.relative:
            first, second = self.pairs.T
            penalties[first] = (penalties[first] - penalties[second]) / 2
            penalties[second] = -penalties[first]
        return learn(costs + penalties[:, None])

    def _weigh(self, costs: np.ndarray) -> None:
        """The weight comes from the cost's first slope. It then stays, since a search may pool its past costs,
        unless it proves far off, as after a start on a cliff."""
        if len(costs) == 1:
            gaps, radius = np.abs(costs - self.level), LONE_RADIUS
        else:
            gaps = np.abs(costs - np.roll(costs, len(costs) // 2, axis=0)) / 2
            radius = float(np.sqrt((self.proposed / self.unit).var(axis=0).mean()))
        if not len(gaps := gaps[gaps > 0]) or not radius:
            return
        weight = STIFFNESS * float(np.median(gaps)) / radius
        curved = weight * max(1, LONE_RADIUS / radius)  # a slope vanishes at an optimum, and a curvature does not
        if not self.weight or (self.drifting and weight > STALE * self.weight):
            self.weight = weight
        self.doubts = self.doubts + 1 if STALE * curved < self.weight else 0
        if self.doubts >= PATIENCE:
            self.weight, self.doubts = curved, 0

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, {f"{prefix}.unit": self.unit, **stored})  # older checkpoints lack it

"""A search on the Lagrangian, followed by the settling of its answer."""

import math

import numpy as np

from ..._parameters.box import Box
from ..._parameters.limits import Limits
from ..search import Search, halves
from .multipliers import Multipliers
from .settling import CHECKS, MOVES, Settling

SETTLING_SHARE, SLACK_SHARE = 0.35, 0.08  # of the budget
PROBES_PER_CENTRE = 12
MOST_NUMBERS = 2**22  # in one ask
BLOCKS = 8  # steps of one simulation are alike, so a round of them counts as this many samples


class Limited(Search):
    """`learn` takes points × samples × (the cost, then each limited output). With a `batch`, the inner search must
    propose one point fewer."""

    saved = ("search", "multipliers", "settling", "points", "centred", "owed", "began", "planned", "level", "share")

    def __init__(self, search: Search, box: Box, limits: Limits, batch: int | None) -> None:
        self.search, self.box, self.batch, self.long_lived = search, box, batch, search.long_lived
        search.drifting = True
        self.multipliers = Multipliers(limits, box.size)
        self.settling = Settling(box, limits, self.multipliers)
        self.points = np.zeros((0, box.size))
        self.centred, self.owed = False, PROBES_PER_CENTRE
        self.began = self.planned = 0  # the samples spent when settling began, and those that it has
        self.share = SETTLING_SHARE

    @property
    def x(self) -> np.ndarray:
        return self.box.feasible(self.search.x) if self.settling.x is None else self.settling.x

    @property
    def pairs(self) -> np.ndarray:
        return self.search.pairs if self.settling.x is None else halves(0)

    @property
    def checked(self) -> np.ndarray:
        """Samples of the outputs at x that had no part in choosing it."""
        return self.settling.samples if self.settling.chosen else self.settling.samples[:0]

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        settling = self.settling
        if settling.x is not None and budget > 1.1 * (self.began + self.planned):  # the run has been extended
            settling.begin(None)
        if settling.x is None:
            if spent < (1 - SETTLING_SHARE) * budget:
                self.share = SETTLING_SHARE if self._may_bind() else SLACK_SHARE
            own = int((1 - self.share) * budget)
            if spent + len(self.points) < own or not spent:
                probes, samples = self._probes(rng, spent, own)
                if spent + len(probes) * samples <= budget - (budget - own) // 2 or not spent:
                    return probes, samples
            settling.begin(self.x)
            self.began, self.planned = spent, budget - spent
        if not settling.chosen and spent - self.began >= self.planned * MOVES / (MOVES + CHECKS):
            settling.choose()
        # Simulations that live on can take no change in the number of points.
        copies = len(self.points) if self.long_lived else 1
        samples = min(self._round, MOST_NUMBERS // self.box.size, budget - spent) // copies
        return np.tile(self.x, (copies, 1)), self.batch or max(1, samples)

    @property
    def _round(self) -> int:
        return max(4, math.ceil(self.planned / (MOVES + CHECKS)))

    def _may_bind(self) -> bool:
        multipliers = self.multipliers
        if multipliers.levels is None:
            return True
        doubt = multipliers.noise + 0.02 * multipliers.model.steepness[1:]
        return bool(multipliers.limits.excess(multipliers.levels + np.outer([-1, 1], doubt)).any())

    def _probes(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """The search's points, and now and then their centre, which shows how far curvature biases their mean."""
        box = self.box
        points, samples = self.search.propose(rng, spent, budget)
        self.points = points = box.feasible(points)
        self.owed += len(points)
        self.centred = self.owed >= PROBES_PER_CENTRE or self.long_lived or self.batch is not None
        if self.centred:
            self.owed = 0
            centre = box.decode(box.encode(points).mean(axis=0)) if len(points) > 1 else self.search.x
            self.points = np.vstack([points, box.feasible(centre)])
        return self.points, samples

    def learn(self, costs: np.ndarray) -> bool:
        known = ~np.isnan(costs[..., 0])
        if known.any():
            self.level = float(costs[known][:, 0].mean())
        if self.settling.x is None:
            scaled = self.box.encode(self.points) / self.settling.unit
            lagrangian = costs[..., 0] + self.multipliers.penalties(scaled, costs, self.centred)
            own = len(self.points) - self.centred
            self.search.measured = self.points[:own]
            return self.search.learn(lagrangian[:own])
        outputs = costs.swapaxes(0, 1)[known.T][:, 1:]
        if self.long_lived and len(outputs):
            blocks = np.array_split(outputs, min(BLOCKS, math.ceil(len(outputs) / len(costs))))
            outputs = np.array([block.mean(axis=0) for block in blocks])
        self.settling.add(outputs, known.size / self._round)
        return True

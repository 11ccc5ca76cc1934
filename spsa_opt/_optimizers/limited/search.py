"""A search on the Lagrangian, followed by the settling of its answer."""

import math

import numpy as np

from ..._parameters.box import Box
from ..._parameters.limits import Limits
from ..search import Search, halves
from .evidence import LimitScore, weigh
from .multipliers import Multipliers
from .settling import CHECKS, MOVES, Settling

SETTLING_SHARE, SLACK_SHARE = 0.35, 0.08  # of the budget
PROBES_PER_CENTRE = 12
MOST_REPEATS, LEAST_ITERATIONS = 10, 60
MOST_NUMBERS = 2**22  # in one ask
BLOCKS = 8  # steps of one simulation are alike, so a round of them counts as this many samples
TOLERANCE = 1e-4  # of a range: how near x must be to meeting an equality
LEAST_HURRIED = 75  # samples


class Limited(Search):
    """`learn` takes points × samples × (the cost, then each limited output). With a `batch`, the inner search must
    propose one point fewer."""

    saved = (
        *("search", "multipliers", "settling", "points", "centred", "stretch"),
        *("owed", "began", "planned", "level", "share", "repeats", "hurried"),
    )

    def __init__(self, search: Search, box: Box, limits: Limits, batch: int | None) -> None:
        self.search, self.box, self.batch, self.long_lived = search, box, batch, search.long_lived
        search.drifting = True
        self.multipliers = Multipliers(limits, box.size)
        self.settling = Settling(box, limits, self.multipliers)
        self.points = np.zeros((0, box.size))
        self.centred, self.owed = False, PROBES_PER_CENTRE
        self.began = self.planned = 0  # the samples spent when settling began, and those that it has
        self.hurried = False  # whether it began early, because the search had stalled
        self.share = SETTLING_SHARE
        self.repeats = 1.0  # seeds for each of the search's samples
        self.stretch = 1.0  # of the points measured over those proposed, about their centre

    @property
    def x(self) -> np.ndarray:
        return self.box.feasible(self.search.x) if self.settling.x is None else self.settling.x

    @property
    def pairs(self) -> np.ndarray:
        return self.search.pairs if self.settling.x is None else halves(0)

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        rounds = self.search.seed_rounds if self.settling.x is None else None
        return np.append(rounds, rounds[0]) if rounds is not None and self.centred else rounds

    @property
    def settled(self) -> bool:
        return self.settling.chosen

    def scores(self, more: np.ndarray) -> dict[str, LimitScore]:
        """From the samples at x that had no part in choosing it, and `more` such (samples × outputs)."""
        limits, steepness = self.multipliers.limits, self.multipliers.model.steepness[1:]
        samples = np.concatenate([self.settling.samples, more]) if self.settling.chosen else more
        trials, rounding = self.multipliers.levels.trials, TOLERANCE * steepness * (limits.low == limits.high)
        return {
            name: weigh(samples[:, i], limits.low[i], limits.high[i], trials[i], rounding[i])
            for i, name in enumerate(limits.names)
        }

    def may_stop(self, stalled: bool, spent: int, budget: int) -> bool:
        """A search that has stalled is settled first, on half as much as it has spent."""
        if stalled and self.settling.x is None:
            self._begin_settling(spent, min(budget - spent, max(LEAST_HURRIED, spent // 2)))
            self.hurried = True
        return self.hurried and spent >= self.began + self.planned

    def _begin_settling(self, spent: int, planned: int) -> None:
        self.settling.begin(self.x, 0.0 if math.isnan(self.level) else self.level)
        self.began, self.planned = spent, planned

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        settling = self.settling
        end = self.began + self.planned
        if settling.x is not None and budget > 1.1 * end and (spent >= end or not self.hurried):  # the run goes on
            settling.begin(None, 0.0)
            self.hurried = False
        if settling.x is None:
            if spent < (1 - SETTLING_SHARE) * budget:
                self.share = SETTLING_SHARE if self._may_bind() else SLACK_SHARE
            own = int((1 - self.share) * budget)
            if spent + len(self.points) < own or not spent:
                probes, samples = self._probes(rng, spent, own)
                if spent + len(probes) * samples <= budget - (budget - own) // 2 or not spent:
                    return probes, samples
            self._begin_settling(spent, budget - spent)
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
        levels, steepness = self.multipliers.levels, self.multipliers.model.steepness[1:]
        doubt = np.sqrt(levels.variance) + 0.02 * steepness
        return self.multipliers.age < 10 or bool(levels.limits.excess(levels.values + np.outer([-1, 1], doubt)).any())

    def _probes(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """The search's points, and now and then their centre, which shows how far curvature biases their mean."""
        box, multipliers = self.box, self.multipliers
        self.search.cheap = self.cheap
        points, samples = self.search.propose(rng, spent, budget)
        self.stretch = 1.0
        if least := multipliers.levels.least_radius(multipliers.model.steepness[1:], multipliers.values != 0):
            encoded = box.encode(box.project(points))
            offsets = encoded - encoded.mean(axis=0)
            if 1e-12 < (radius := math.sqrt(np.square(offsets / self.settling.unit).mean())) < least:
                self.stretch = least / radius
                points = box.decode(encoded + (self.stretch - 1) * offsets)
        self.points = points = box.feasible(points)
        self.owed += len(points)
        self.centred = self.owed >= PROBES_PER_CENTRE or self.long_lived or self.batch is not None
        if self.centred:
            self.owed = 0
            centre = box.decode(box.encode(points).mean(axis=0)) if len(points) > 1 else self.search.x
            self.points = np.vstack([points, box.feasible(centre)])
        # An output that is mostly level, as rare events leave it, is averaged over several seeds.
        most = min(MOST_REPEATS, budget / (LEAST_ITERATIONS * len(points)), (budget - spent) / len(self.points))
        if samples > 1 or self.batch or self.long_lived:
            most = 1
        self.repeats = max(1.0, min(self.repeats * (1.3 if least else 0.95), most))
        return self.points, samples * int(self.repeats)

    def learn(self, costs: np.ndarray) -> bool:
        known = ~np.isnan(costs[..., 0])
        if known.any():
            self.level = float(costs[known][:, 0].mean())
            self.multipliers.levels.note(costs[known][:, 1:])
        if self.settling.x is None:
            if self.repeats >= 2:
                shared = known[known.any(axis=1)].all(axis=0)
                costs = costs[:, shared if shared.any() else [0]].mean(axis=1, keepdims=True)
            scaled = self.box.encode(self.points) / self.settling.unit
            lagrangian = costs[..., 0] + self.multipliers.penalties(
                scaled, costs, self.centred, self.seed_rounds, int(self.repeats)
            )
            own = len(self.points) - self.centred
            lagrangian = lagrangian[:own]
            if self.stretch > 1 and not np.isnan(lagrangian).all():
                # Back to the slope that the search's own points would show.
                level = np.nanmean(lagrangian)
                lagrangian = level + (lagrangian - level) / self.stretch
            return self.search.learn(lagrangian)
        outputs = costs.swapaxes(0, 1)[known.T][:, 1:]
        if self.long_lived and len(outputs):
            blocks = np.array_split(outputs, min(BLOCKS, math.ceil(len(outputs) / len(costs))))
            outputs = np.array([block.mean(axis=0) for block in blocks])
        self.settling.add(outputs, known.size / self._round)
        return True

"""Any search, run on the cost plus the limits' penalties."""

import math

import numpy as np

from ..stages.stage import Ending, Outcome, Stage
from .multipliers import Multipliers
from .record import SETTLING_SHARE, LimitRecord

SLACK_SHARE = 0.08  # of the budget, for settling where no limit binds
PROBES_PER_CENTRE = 12
MOST_REPEATS, LEAST_ITERATIONS = 10, 60
LEAST_HURRIED = 75  # samples
RESCALED = 3.0  # a measured scale so many times off the unit replaces it


class Lagrangian(Stage[LimitRecord]):
    saved = ("points", "centred", "stretch", "owed", "repeats", "level")

    def __init__(self, record: LimitRecord) -> None:
        super().__init__(record)
        self.points = np.zeros((0, record.box.size))
        self.centred, self.owed = False, PROBES_PER_CENTRE
        self.repeats = 1.0  # seeds for each of the search's samples
        self.stretch = 1.0  # of the points measured over those proposed, about their centre
        self.stalled = self.overdrawn = False  # set from outside: x has stopped moving; the next request is too dear
        self.spent = self.left = 0
        self.iterated = False  # whether the last costs ended an iteration of the search

    @property
    def x(self) -> np.ndarray:
        return self.record.box.feasible(self.record.search.x)

    @property
    def pairs(self) -> np.ndarray:
        return self.record.search.pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:
        rounds = self.record.search.seed_rounds
        return np.append(rounds, rounds[0]) if rounds is not None and self.centred else rounds

    def ending(self, spent: int, budget: int) -> Ending | None:
        record, self.spent, self.left = self.record, spent, budget - spent
        if self.stalled:
            return Ending(Outcome.STALLED, "x has stopped moving")
        if spent < (1 - SETTLING_SHARE) * budget:
            record.share = SETTLING_SHARE if self._may_bind() else SLACK_SHARE
        if spent and (self.overdrawn or spent + len(self.points) >= int((1 - record.share) * budget)):
            return Ending(Outcome.OUT_OF_BUDGET, "the rest is for settling x on the limits")
        return None

    def hand_back(self) -> None:
        """A search that has stalled is settled on half as much as it has spent."""
        super().hand_back()
        record = self.record
        record.began, record.hurried = self.spent, self.stalled
        record.planned = min(self.left, max(LEAST_HURRIED, self.spent // 2)) if self.stalled else self.left

    def _may_bind(self) -> bool:
        multipliers = self.record.multipliers
        levels, steepness = multipliers.levels, multipliers.model.steepness[1:]
        doubt = np.sqrt(levels.variance) + 0.02 * steepness
        return multipliers.age < 10 or bool(levels.limits.excess(levels.values + np.outer([-1, 1], doubt)).any())

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """The search's points, and now and then their centre, which shows how far curvature biases their mean."""
        record, box, search = self.record, self.record.box, self.record.search
        budget = int((1 - record.share) * budget)
        points, samples = search.propose(rng, spent, budget)
        self._follow_scale()
        multipliers, self.stretch = record.multipliers, 1.0
        least = multipliers.levels.least_radius(multipliers.model.steepness[1:], multipliers.values != 0)
        if least and search.stage != "scale":
            encoded = box.encode(box.project(points))
            offsets = encoded - encoded.mean(axis=0)
            if 1e-12 < (radius := math.sqrt(np.square(offsets / record.unit).mean())) < least:
                self.stretch = least / radius
                points = box.decode(encoded + (self.stretch - 1) * offsets)
        self.points = points = box.feasible(points)
        self.owed += len(points)
        self.centred = self.owed >= PROBES_PER_CENTRE or search.long_lived or record.batch is not None
        if self.centred:
            self.owed = 0
            centre = box.decode(box.encode(points).mean(axis=0)) if len(points) > 1 else search.x
            self.points = np.vstack([points, box.feasible(centre)])
        record.rows = len(self.points)
        # An output that is mostly level, as rare events leave it, is averaged over several seeds.
        most = min(MOST_REPEATS, budget / (LEAST_ITERATIONS * len(points)), (budget - spent) / len(self.points))
        if samples > 1 or record.batch or search.long_lived:
            most = 1
        self.repeats = max(1.0, min(self.repeats * (1.3 if least else 0.95), most))
        return self.points, samples * int(self.repeats)

    def _follow_scale(self) -> None:
        """A model that was fitted in far other units is begun again."""
        record, scale = self.record, self.record.search.scale
        if scale is not None:
            unit = np.where(scale > 0, scale, 1.0)
            if np.abs(np.log(unit / record.unit)).max() > math.log(RESCALED):
                record.unit, record.multipliers = unit, Multipliers(record.limits, record.box.size)

    def tell(self, costs: np.ndarray) -> None:
        record, known = self.record, ~np.isnan(costs[..., 0])
        if self.repeats >= 2:
            shared = known[known.any(axis=1)].all(axis=0)
            costs = costs[:, shared if shared.any() else [0]].mean(axis=1, keepdims=True)
        scaled = record.box.encode(self.points) / record.unit
        penalties = record.multipliers.penalties(scaled, costs, self.centred, self.seed_rounds, int(self.repeats))
        lagrangian = (costs[..., 0] + penalties)[: len(self.points) - self.centred]
        if self.stretch > 1 and not np.isnan(lagrangian).all():
            # Back to the slope that the search's own points would show.
            level = np.nanmean(lagrangian)
            lagrangian = level + (lagrangian - level) / self.stretch
        self.iterated = record.search.learn(lagrangian)

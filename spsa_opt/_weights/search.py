"""Runs a linear climber, a deep one or both in turn, and races them and their best points on shared seeds."""

import math
from typing import Protocol

import numpy as np

from .._optimizers.search import Search, halves
from .._policies.moments import Moments
from .._policies.network import Network
from .climber import Climber

LOOK, CLIMB, CHOOSE, SETTLE = range(4)  # stages
TRIALS = (0.1, 0.2)  # the shares of the budget that each of two climbers has had at each race between them
GROW_AT, GROWING = 0.5, 0.2  # of the budget
RACE_SHARE, FINAL_SHARE = 0.015, 0.04
SAMPLES_FOR_A_WEIGHT = 5  # that a deep policy needs, to be tried
# Where a step earns something by merely staying alive, standing still is a trap. So that is charged back.
LEAST_KEPT, UPKEEP_UNTIL = 0.02, 0.8  # of an episode's reward, so that dying never pays; of the budget
GENERATIONS = 200  # at least, before probes get more than one seed
LOOKS = 6  # seeds for the first look at the observations, at most
KEPT = 3  # best centres, for the last race
MOST_NUMBERS = 2**23  # in one ask


class Watcher(Protocol):
    """What the search sees besides costs."""

    observed: list[Moments]  # by each run of the last measurement

    @property
    def progress(self) -> float: ...


def _sampled(points: np.ndarray, wanted: int, left: int) -> tuple[np.ndarray, int]:
    return points, max(1, min(wanted, left // len(points), MOST_NUMBERS // points.size))


class WeightSearch(Search):
    saved = (
        *("linear", "deep", "stage", "turn", "leader", "contested", "may_grow", "trial", "until", "upkeep", "level"),
        *("entrants", "results", "kept", "kept_costs", "answer"),
    )

    def __init__(
        self, network: Network, start: np.ndarray, watcher: Watcher, episodic: bool, may_simplify: bool
    ) -> None:
        self.network, self.start, self.watcher, self.episodic = network, start, watcher, episodic
        self.linear, self.deep = Climber(network, start, False), Climber(network, start, True)
        self.may_grow = may_simplify  # whether a linear winner is yet to be given hidden units
        self.contested = may_simplify  # whether the two climbers are still rivals
        self.turn = self.leader = int(network.hidden > 0 and not may_simplify)
        self.stage, self.trial, self.until, self.upkeep = LOOK, 0, 0.0, 0.0
        self.entrants, self.results = np.zeros((0, network.size)), np.zeros((0, 0))
        self.kept, self.kept_costs = np.zeros((0, network.size)), np.zeros(0)
        self.answer: np.ndarray | None = None

    def _climber(self, which: int) -> Climber:
        return self.deep if which else self.linear

    @property
    def x(self) -> np.ndarray:
        return self._climber(self.leader).average if self.answer is None else self.answer

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self._climber(self.turn).directions) if self.stage == CLIMB else 0)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        left, progress = budget - spent, self.watcher.progress
        if self.stage == LOOK:
            return self._offsets_alone(rng), max(1, min(LOOKS, budget // 100))
        if self.stage == SETTLE and progress < self.until:  # the run has been extended
            self.stage, self.answer = CLIMB, None
        if self.stage == CLIMB:
            self._schedule(progress, budget, left)
        if self.stage != CLIMB:
            return _sampled(self.entrants, budget // 2000, left)
        climber = self._climber(self.turn)
        if climber is self.deep and not climber.age and not self.network.is_deep(self.start):
            climber.place_hidden_units(rng)
        # Many cheap runs buy more seeds for each probe, once there are probes enough for the weights.
        pairs = min(max(2, round(math.sqrt(budget) / 6)), max(8, min(32, climber.size // 4)), (left - 1) // 2)
        points = climber.propose(rng, max(1, min(pairs, MOST_NUMBERS // self.network.size)))
        return _sampled(points, budget // (GENERATIONS * len(points)), left)

    def _offsets_alone(self, rng: np.random.Generator) -> np.ndarray:
        """Until observations have been seen, no weight has a scale."""
        offsets = np.zeros((3, *self.network.shape))
        offsets[:2, : self.network.outputs, -1] = np.outer([0.5, -0.5], rng.normal(size=self.network.outputs))
        return self.start + (offsets / self.network.gains).reshape(3, -1)

    def _schedule(self, progress: float, budget: int, left: int) -> None:
        if self.contested and progress >= self.until:
            if self.turn == 0 and not self.trial and budget < SAMPLES_FOR_A_WEIGHT * self.deep.size:
                self.contested = self.may_grow = False
            elif self.turn == 0:
                self.turn, self.until = 1, progress + self._trial_length()
            else:
                self._race(CHOOSE, [self.linear.average, self.deep.average], progress + RACE_SHARE)
        elif self.may_grow and not self.leader and not self.contested and progress >= GROW_AT:
            self.may_grow, self.contested, self.trial = False, True, len(TRIALS)
            self.deep.grow_from(self.linear)
            self.turn, self.until = 1, progress + GROWING
        elif progress >= 1 - FINAL_SHARE and left >= 2 * (len(self.kept) + 2):
            self._race(SETTLE, [self.x, *self.kept, self.start], 1 - FINAL_SHARE)

    def _trial_length(self) -> float:
        return TRIALS[self.trial] - (TRIALS[self.trial - 1] if self.trial else 0)

    def _race(self, stage: int, entrants: list[np.ndarray], until: float) -> None:
        self.stage, self.entrants, self.until = stage, np.array(entrants), until
        self.results = np.zeros((len(entrants), 0))

    def learn(self, costs: np.ndarray) -> bool:
        if self.stage == LOOK:
            self._look(costs[-1])
        elif self.stage == CLIMB:
            self._climb(costs.mean(axis=1), costs.shape[1])
        else:
            worst = np.fmax.reduce(costs, axis=0)  # a failure counts as the worst cost on its seed
            self.results = np.hstack([self.results, np.where(np.isnan(costs), worst, costs)[:, ~np.isnan(worst)]])
            if self.stage == SETTLE:
                self._settle()
            elif self.watcher.progress >= self.until and self.results.shape[1] >= 4:
                self._choose()
        return True

    def _look(self, costs: np.ndarray) -> None:
        """`costs` are the start's."""
        seen = self.watcher.observed
        self.linear.moments, self.deep.moments = Moments.pooled(seen), Moments.pooled(seen)
        self.level, self.stage, self.until = float(costs.mean()), CLIMB, TRIALS[0]
        if self.episodic and self.level < 0:
            self.upkeep = float(-costs.sum() / max(1, Moments.pooled(seen[-len(costs) :]).count))

    def _climb(self, costs: np.ndarray, samples: int) -> None:
        climber, progress = self._climber(self.turn), self.watcher.progress
        if not self.contested and not np.isnan(costs[-1]) and climber.age:
            kept, kept_costs = np.vstack([self.kept, climber.theta]), np.append(self.kept_costs, costs[-1])
            best = np.lexsort((-np.arange(len(kept)), kept_costs))[:KEPT]
            self.kept, self.kept_costs = kept[best], kept_costs[best]
        upkeep = self.upkeep if progress < UPKEEP_UNTIL else 0.0
        seen = [Moments.pooled(self.watcher.observed[i * samples : (i + 1) * samples]) for i in range(len(costs))]
        charges = upkeep * np.array([each.count for each in seen]) / samples
        climber.learn(np.minimum(costs + charges, np.maximum(costs, LEAST_KEPT * costs)), seen, progress)
        climber.level = float(costs[-1])
        self.level = self._climber(self.leader).level

    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """How much more each entrant costs than the first, and the standard error of that."""
        gaps = self.results - self.results[0]
        return gaps.mean(axis=1), gaps.std(axis=1, ddof=1) / math.sqrt(gaps.shape[1])

    def _choose(self) -> None:
        """The deep policy has to earn its place."""
        gap, error = (each[1] for each in self._gaps())
        self.trial += 1
        self.contested = self.trial < len(TRIALS) and gap < 2 * error and gap > -3 * error and gap != 0
        self.leader = int(not self.contested and gap < -error)
        self.stage, self.turn = CLIMB, 0 if self.contested else self.leader
        self.until = self.watcher.progress + (self._trial_length() if self.contested else 0)

    def _settle(self) -> None:
        """The average stands unless another entrant is better by more than its error."""
        if self.results.shape[1] > 1:
            gaps, errors = self._gaps()
            best = int(np.argmin(gaps + errors))
            self.answer, self.level = self.entrants[best], float(self.results[best].mean())

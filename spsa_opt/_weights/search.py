"""Runs a linear climber, lets others challenge it in turn, and races them and their best points on shared seeds."""

import math
from typing import Protocol

import numpy as np

from .._optimizers.search import Search
from .._policies.moments import Moments
from .._policies.network import Network
from .climber import Climber
from .polisher import MOST_POLISHED, Polisher

LOOK, CLIMB, CHOOSE, SETTLE = range(4)  # stages
LINEAR, DEEP, POLISHED = range(3)  # runners
BOLD, GROWN, SMOOTH = range(3)  # challenges: a new deep policy, the linear one with hidden units, and it polished
DUE, TRIAL = (
    (0.1, 0.45, 0.6),
    (0.1, 0.15, 0.15),
)  # when each begins and how long it gets, in shares of the budget
RACE_SHARE, FINAL_SHARE = 0.015, 0.04
SAMPLES_FOR_A_WEIGHT = (5, 5, 40)  # that each needs, or the linear climber makes better use of the budget
# Where a step earns something by merely staying alive, standing still is a trap. So that is charged back.
LEAST_KEPT, UPKEEP_UNTIL = 0.02, 0.8  # of an episode's reward, so that dying never pays; of the budget
GENERATIONS = (200, 60)  # at least, of each climber, before probes get more seeds; a deep one overfits a single seed
LOOKS = 6  # seeds for the first look at the observations, at most
LEAST_RACED = 6  # seeds
WORTHWHILE = 0.03  # of the cost; for less, a rare failure that the race did not meet is too great a risk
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
        *("linear", "deep", "polisher", "stage", "turn", "leader", "challenges", "challenge", "rematched", "until"),
        *("upkeep", "level", "entrants", "results", "kept", "kept_costs", "answer"),
    )

    def __init__(
        self, network: Network, start: np.ndarray, watcher: Watcher, episodic: bool, may_simplify: bool
    ) -> None:
        self.network, self.start, self.watcher, self.episodic = network, start, watcher, episodic
        self.linear, self.deep = Climber(network, start, False), Climber(network, start, True)
        self.polisher = Polisher(network, start)
        self.turn = self.leader = DEEP if network.hidden and not may_simplify else LINEAR
        self.challenges = [BOLD, GROWN] * may_simplify + [SMOOTH] * (self.linear.size <= MOST_POLISHED)  # to come
        self.challenge: int | None = None
        self.stage, self.rematched, self.until, self.upkeep = LOOK, False, 0.0, 0.0
        self.entrants, self.results = np.zeros((0, network.size)), np.zeros((0, 0))
        self.kept, self.kept_costs = np.zeros((0, network.size)), np.zeros(0)
        self.answer: np.ndarray | None = None

    def _runner(self, which: int) -> Climber | Polisher:
        return (self.linear, self.deep, self.polisher)[which]

    @property
    def _challenger(self) -> int:
        return POLISHED if self.challenge == SMOOTH else DEEP

    @property
    def x(self) -> np.ndarray:
        return self._runner(self.leader).average if self.answer is None else self.answer

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        left, progress = budget - spent, self.watcher.progress
        if self.stage == LOOK:
            return self._offsets_alone(rng), max(1, min(LOOKS, budget // 100))
        if self.stage == SETTLE and progress < 1 - FINAL_SHARE:  # the run has been extended
            self.stage, self.answer = CLIMB, None
        if self.stage == CLIMB:
            self._schedule(progress, budget, left)
        if self.stage != CLIMB:
            return _sampled(self.entrants, budget // 2000, left)
        runner = self._runner(self.turn)
        if isinstance(runner, Polisher):
            return runner.propose(rng, left)
        if runner is self.deep and not runner.age and not self.network.is_deep(self.start):
            runner.place_hidden_units(rng)
        # Many cheap runs buy more seeds for each probe, once there are probes enough for the weights.
        pairs = min(max(2, round(math.sqrt(budget) / 6)), max(8, min(32, runner.size // 4)), (left - 1) // 2)
        points = runner.propose(rng, max(1, min(pairs, MOST_NUMBERS // self.network.size)))
        return _sampled(points, budget // (GENERATIONS[self.turn] * len(points)), left)

    def _offsets_alone(self, rng: np.random.Generator) -> np.ndarray:
        """Until observations have been seen, no weight has a scale."""
        offsets = np.zeros((3, self.network.size))
        offsets[:2, self.network.places()[:, -1]] = np.outer([0.5, -0.5], rng.normal(size=self.network.outputs))
        return self.start + (offsets / self.network.gains).reshape(3, -1)

    def _schedule(self, progress: float, budget: int, left: int) -> None:
        if progress >= 1 - FINAL_SHARE and left >= 2 * (len(self.kept) + 2):
            self._race(SETTLE, [self.x, *self.kept, self.start if self.leader == LINEAR else self.linear.average], 1)
        elif self.challenge is None:
            if self.leader == LINEAR and self.challenges and progress >= DUE[self.challenges[0]]:
                self._challenge(self.challenges.pop(0), progress, budget)
        elif progress >= self.until and self.turn == LINEAR:
            self.turn, self.until = self._challenger, progress + TRIAL[self.challenge]
        elif progress >= self.until:
            self._race(CHOOSE, [self.linear.average, self._runner(self.turn).average], progress + RACE_SHARE)

    def _challenge(self, challenge: int, progress: float, budget: int) -> None:
        if budget < SAMPLES_FOR_A_WEIGHT[challenge] * (self.linear if challenge == SMOOTH else self.deep).size:
            return
        if challenge == SMOOTH:
            self.polisher.begin_at(self.linear)
        elif challenge == GROWN:
            self.deep.grow_from(self.linear)
        self.challenge = challenge
        self.turn, self.until = self._challenger, progress + TRIAL[challenge]

    def _race(self, stage: int, entrants: list[np.ndarray], until: float) -> None:
        self.stage, self.entrants, self.until = stage, np.array(entrants), until
        self.results = np.zeros((len(entrants), 0))

    def learn(self, costs: np.ndarray) -> bool:
        if self.stage == LOOK:
            self._look(costs[-1])
        elif self.stage == CLIMB:
            if self.turn == POLISHED:
                self.polisher.learn(costs)
            else:
                self._climb(self.deep if self.turn == DEEP else self.linear, costs.mean(axis=1), costs.shape[1])
            self.level = self._runner(self.leader).level
        else:
            worst = np.fmax.reduce(costs, axis=0)  # a failure counts as the worst cost on its seed
            self.results = np.hstack([self.results, np.where(np.isnan(costs), worst, costs)[:, ~np.isnan(worst)]])
            if self.stage == SETTLE:
                self._settle()
            elif self.watcher.progress >= self.until and self.results.shape[1] >= LEAST_RACED:
                self._choose()
        return True

    def _look(self, costs: np.ndarray) -> None:
        """`costs` are the start's."""
        seen = [each.first(self.linear.inputs) for each in self.watcher.observed]
        self.linear.moments, self.deep.moments = Moments.pooled(seen), Moments.pooled(seen)
        self.level, self.stage = float(costs.mean()), CLIMB
        if self.episodic and self.level < 0:
            self.upkeep = float(-costs.sum() / max(1, Moments.pooled(seen[-len(costs) :]).count))

    def _climb(self, climber: Climber, costs: np.ndarray, samples: int) -> None:
        progress = self.watcher.progress
        if self.turn == self.leader and not np.isnan(costs[-1]) and climber.age:
            kept, kept_costs = np.vstack([self.kept, climber.theta]), np.append(self.kept_costs, costs[-1])
            best = np.lexsort((-np.arange(len(kept)), kept_costs))[:KEPT]
            self.kept, self.kept_costs = kept[best], kept_costs[best]
        upkeep = self.upkeep if progress < UPKEEP_UNTIL else 0.0
        seen = [Moments.pooled(self.watcher.observed[i * samples : (i + 1) * samples]) for i in range(len(costs))]
        seen = [each.first(climber.inputs) for each in seen]
        charges = upkeep * np.array([each.count for each in seen]) / samples
        climber.learn(np.minimum(costs + charges, np.maximum(costs, LEAST_KEPT * costs)), seen, progress)
        climber.level = float(costs[-1])

    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """How much more each entrant costs than the first, and the standard error of that."""
        gaps = self.results - self.results[0]
        return gaps.mean(axis=1), gaps.std(axis=1, ddof=1) / math.sqrt(gaps.shape[1])

    def _choose(self) -> None:
        """A challenger has to earn its place. A bold one that is neither clearly ahead nor behind gets a rematch."""
        gap, error = (each[1] for each in self._gaps())
        self.stage, worthwhile = CLIMB, WORTHWHILE * abs(self.results[0].mean())
        if self.challenge == BOLD and not self.rematched and gap and -3 * error < gap < 2 * error:
            self.rematched, self.turn, self.until = True, LINEAR, self.watcher.progress + TRIAL[BOLD]
        else:
            self.turn = self.leader = self._challenger if gap < -max(error, worthwhile) else LINEAR
            self.challenge = None

    def _settle(self) -> None:
        """The average stands unless another entrant is better by more than its error."""
        if self.results.shape[1] > 1:
            gaps, errors = self._gaps()
            best = int(np.argmin(gaps + errors))
            self.answer, self.level = self.entrants[best], float(self.results[best].mean())

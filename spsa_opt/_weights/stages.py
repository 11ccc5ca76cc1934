"""The stages that measure the observations' scale, improve the leader, and choose the answer."""

import math

import numpy as np

from .._optimizers.stages.selection import Selection
from .._optimizers.stages.stage import Ending, Outcome, Record, Stage
from .._policies.moments import Moments
from .record import Known
from .strategy import Strategy

GOAL_RATIO = 10  # of an input's variance between seeds to the rest of its variance
LOAD_RATIO, RUNS_FOR_MEMORY = 1.5, 30  # of most inputs' `_steadiness`; and the runs that each weight then needs
GOAL_SEEDS = 2  # for each probe, at least
LOOKS = 6  # seeds for the first look at the observations, at most
GENERATIONS, DEEP_GENERATIONS = 200, 60  # at least, before probes get more seeds; hidden units overfit a single seed
PAIRS_ROOT, LEAST_PAIRS, MOST_PAIRS = 6, 8, 32
EXACT_FROM, FINAL_FROM = 0.8, 0.96  # of the budget; from the first, costs are those of whole episodes, unshaped
RUNAWAY = 3.0  # times the deviation of what the best probe saw
MOST_NUMBERS = 2**23  # in one ask


class Scale(Stage[Known]):
    """Measures the mean and spread of the observations at the best point. Until then no weight has a scale."""

    saved = ("done", "level", "budget")
    done, budget = False, 0

    def ending(self, spent: int, budget: int) -> Ending | None:
        return Ending(Outcome.CONVERGED, "the observations have been seen") if self.done else None

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        network, self.budget = self.record.network, budget
        offsets = np.zeros((3, network.size))
        offsets[:2, network.places()[:, -1]] = np.outer([0.5, -0.5], rng.normal(size=network.outputs))
        return self.record.best + offsets / network.gains, max(1, min(LOOKS, budget // 60, (budget - spent) // 3))

    def tell(self, costs: np.ndarray) -> None:
        record, runs = self.record, self.record.watcher.last
        steps = runs.steps[-costs.shape[1] :]
        record.leader.whitening.see([Moments.pooled(runs.moments)])
        steadiness = _steadiness([each for each in runs.moments[-costs.shape[1] :] if each.count] or runs.moments)
        record.has_goal = _has_goal(runs.moments, costs.shape)  # one seed cannot tell a goal from an offset
        if self._needs_memory(steadiness, steps):
            record.leader = record.leader.successor(record.best, deep=False, remembering=True, gentle=False)
        record.shaping.begin(costs[-1], steps, np.array(runs.last_costs[-len(steps) :] or 0.0))
        if record.shaping.start_rate < 0 and steps.min() < (record.watcher.timing.limit or 0):
            record.leader.begin_narrower()  # the start earns until it falls, and wide probes only fall sooner
        record.steps, self.level, self.done = float(steps.mean()), float(costs[-1].mean()), True
        if record.leader.remembering:
            record.leader.set_integral(record.leak)

    def _needs_memory(self, steadiness: np.ndarray, steps: np.ndarray) -> bool:
        """A regulator that a lasting load pushes aside does, and a short trial would not show it."""
        record, timing, network = self.record, self.record.watcher.timing, self.record.network
        if not (record.chooses and network.memory and not record.leader.deep and timing.episodic and len(steadiness)):
            return False
        regulates = not record.watcher.last.earned and steps.min() == (timing.limit or steps.max()) > 1
        affordable = self.budget >= RUNS_FOR_MEMORY * network.places(remembering=True).size
        return bool(regulates and affordable and np.median(steadiness) > LOAD_RATIO)


def _steadiness(seen: list[Moments]) -> np.ndarray:
    """For each input that varies, its variance from seed to seed over its variance within a run."""
    within, means = np.mean([each.variance for each in seen], axis=0), np.array([each.mean for each in seen])
    between, rounding = means.var(axis=0), 1e-12 * means.mean(axis=0) ** 2 + 1e-150
    return (between / (within + rounding))[between + within > rounding]


def _has_goal(seen: list[Moments], shape: tuple[int, ...]) -> bool:
    """Whether an input follows the seed, and hardly the time or the actions. `shape` is points × seeds."""
    means = np.reshape([each.mean for each in seen], (*shape, -1))
    variances = np.reshape([each.variance for each in seen], means.shape)
    by_seed, otherwise = means.mean(axis=0).var(axis=0), (variances.mean(axis=0) + means.var(axis=0)).mean(axis=0)
    return bool((by_seed > GOAL_RATIO * otherwise + 1e-12 * means.mean(axis=(0, 1)) ** 2).any())


def _without_runaways(seen: list[Moments], costs: np.ndarray) -> list[Moments]:
    """With no episode's end to stop it, an unstable probe runs far from where the best one stays. What it sees there
    would swamp the whitening."""
    best = seen[int(np.nan_to_num(costs, nan=np.inf).argmin())]
    if not (varies := best.variance > 0).any():
        return seen
    squares = [(each.variance + (each.mean - best.mean) ** 2)[varies] / best.variance[varies] for each in seen]
    return [each for each, square in zip(seen, squares, strict=True) if np.median(square) < RUNAWAY**2]


class Evolution(Stage[Known]):
    """The leader's evolution strategy runs until `until` of the budget is spent."""

    saved: tuple[str, ...] = ("level",)

    def __init__(self, record: Known, until: float) -> None:
        super().__init__(record)
        self.strategy: Strategy = record.leader
        self.until = until

    @property
    def x(self) -> np.ndarray:
        return self.record.leader.average

    def ending(self, spent: int, budget: int) -> Ending | None:
        return Ending(Outcome.OUT_OF_BUDGET, "its share is spent") if spent >= self.until * budget else None

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        strategy, watcher, left = self.strategy, self.record.watcher, budget - spent
        if strategy.generation and spent < EXACT_FROM * budget:
            watcher.stop_at = self.record.openings.steps(watcher.timing.limit)
        # Many cheap runs buy more seeds for each probe, once there are probes enough for the weights.
        enough = max(LEAST_PAIRS, min(MOST_PAIRS, strategy.places.size // 4))
        pairs = min(max(2, round(math.sqrt(budget) / PAIRS_ROOT)), enough, MOST_NUMBERS // len(strategy.theta))
        points = strategy.propose(rng, max(1, min(pairs, (left - 1) // 2)))
        wanted = budget // ((DEEP_GENERATIONS if strategy.deep else GENERATIONS) * len(points))
        if self.record.has_goal and self.record.network.decoder.continuous.any():
            wanted = max(wanted, GOAL_SEEDS)
        return points, max(1, min(wanted, left // len(points), MOST_NUMBERS // points.size))

    def tell(self, costs: np.ndarray) -> None:
        record, watcher, samples = self.record, self.record.watcher, costs.shape[1]
        runs, limit = watcher.last, watcher.timing.limit
        if self.strategy is record.leader and not watcher.stop_at:
            self.level, record.steps = float(costs[-1].mean()), float(runs.steps[-samples:].mean())
            if self.strategy.generation and not math.isnan(self.level):
                record.remember(self.strategy.theta, self.level)
        if watcher.timing.episodic and (watcher.progress < EXACT_FROM or record.shaping.faults_have_one_price):
            costs = record.shaping.shaped(costs.ravel(), runs, watcher.stop_at).reshape(costs.shape)
        if watcher.stop_at and limit:
            record.openings.used()
            costs = costs * limit / watcher.stop_at
        elif watcher.timing.episodic:
            openings = np.reshape(runs.opening_costs, costs.shape).mean(axis=1)
            record.openings.test(openings, costs.mean(axis=1), lasted=np.median(runs.steps) == limit)
        seen = [Moments.pooled(runs.moments[i : i + samples]) for i in range(0, costs.size, samples)]
        if not watcher.timing.episodic and self.strategy.generation:
            seen = _without_runaways(seen, costs.mean(axis=1))
        self.strategy.learn(costs.mean(axis=1), seen, watcher.progress, record.manner(self.strategy))


class FinalSelection(Selection):
    """The answer meets the best centres seen and the start, for all of the budget that is left."""

    def __init__(self, record: Known) -> None:
        entrants = Record(record.best)
        entrants.rivals, entrants.level = np.vstack([record.centres, record.start]), record.level
        super().__init__(entrants, 1 - FINAL_FROM, margin=1)

    def ending(self, spent: int, budget: int) -> Ending | None:
        return Ending(Outcome.KEPT, "the budget has been raised") if spent < (FINAL_FROM - 0.01) * budget else None

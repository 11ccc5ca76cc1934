"""The stages in which another strategy challenges the leader."""

import numpy as np

from .._optimizers.stages.selection import Selection
from .._optimizers.stages.stage import Ending, Outcome
from .record import Known
from .stages import Evolution
from .strategy import Strategy

LATEST = 0.75  # of the budget, by which a trial must end
GROWTH_OF_EPISODES = 10  # episodes that end early may get so much longer, and the budget then buys fewer
SELECTION_SHARE, LEAST_SEEDS = 0.015, 6
WORTHWHILE = 0.03  # of the cost; for less, a rare failure that the selection did not meet is too great a risk
GROWTH_SHARE = 0.1


class Trial(Evolution):
    """A challenger runs for `share` of the budget, if that buys `runs_for_a_weight` runs for each weight."""

    saved = ("level", "strategy", "until")
    share: float
    runs_for_a_weight: float

    def __init__(self, record: Known) -> None:
        super().__init__(record, until=0.0)
        self.strategy = self.challenger(record.leader if _is_linear(record.leader) else record.linear)

    def challenger(self, linear: Strategy) -> Strategy:
        raise NotImplementedError

    def applies(self) -> bool:
        raise NotImplementedError

    def ending(self, spent: int, budget: int) -> Ending | None:
        if not self.until:
            if not self.applies():
                return Ending(Outcome.OUT_OF_DEPTH, "it is not for this policy")
            record, runs = self.record, self.share * budget
            if record.watcher.timing.episodic and (limit := record.watcher.timing.limit):
                runs *= max(record.steps / limit, 1 / GROWTH_OF_EPISODES)
            affordable = runs >= self.runs_for_a_weight * self.strategy.places.size
            if not affordable or spent / budget + self.share > LATEST:
                return Ending(Outcome.OUT_OF_DEPTH, "the budget is too small for it")
            self.until = spent / budget + self.share
        return super().ending(spent, budget)

    def hand_back(self) -> None:
        if self.strategy.generation:
            self.record.challenger, self.record.rivals = self.strategy, self.strategy.average[None]


class NewMLP(Trial):
    """Hidden units from the start, with wide probes, for a cost that no linear policy comes near."""

    share, runs_for_a_weight = 0.12, 1.0

    def challenger(self, linear: Strategy) -> Strategy:
        return linear.successor(self.record.start, deep=True, remembering=False, gentle=False)

    def applies(self) -> bool:
        return self.record.chooses and bool(self.record.network.hidden) and _is_linear(self.record.leader)


class AddMemory(Trial):
    """The linear policy, offered the memory's inputs."""

    share, runs_for_a_weight = GROWTH_SHARE, 2.0

    def challenger(self, linear: Strategy) -> Strategy:
        new = linear.successor(linear.average, deep=False, remembering=self.record.network.memory, gentle=True)
        if new.remembering:
            new.set_integral(self.record.leak)
        return new

    def applies(self) -> bool:
        record = self.record
        return record.chooses and record.network.memory and not record.leader.remembering and record.steps > 1


class AddHiddenUnits(NewMLP):
    """The linear policy, offered hidden units."""

    share, runs_for_a_weight = GROWTH_SHARE, 0.5

    def challenger(self, linear: Strategy) -> Strategy:
        return linear.successor(linear.average, deep=True, remembering=False, gentle=True)


class Control(Evolution):
    """The leader runs for as long as a challenger that grew out of it, which could otherwise win by training alone."""

    saved = ("level", "until")

    def __init__(self, record: Known) -> None:
        super().__init__(record, until=0.0)

    def ending(self, spent: int, budget: int) -> Ending | None:
        self.until = self.until or spent / budget + GROWTH_SHARE
        return super().ending(spent, budget)


class Contest(Selection):
    """The challenger becomes the leader if it is clearly better."""

    record: Known

    def __init__(self, record: Known) -> None:
        super().__init__(record, SELECTION_SHARE, margin=1, worthwhile=WORTHWHILE)

    def ending(self, spent: int, budget: int) -> Ending | None:
        self.share = max(SELECTION_SHARE, 2 * LEAST_SEEDS / budget)
        return super().ending(spent, budget)

    def tell(self, costs: np.ndarray) -> None:
        shaping, watcher = self.record.shaping, self.record.watcher
        if watcher.timing.episodic and shaping.start_rate >= 0:  # a challenger must not win by quitting
            costs = shaping.shaped(costs.ravel(), watcher.last, 0).reshape(costs.shape)
        super().tell(costs)

    def hand_back(self) -> None:
        record = self.record
        if (self.x != record.best).any():
            record.linear = record.leader if _is_linear(record.leader) else record.linear
            record.leader = record.challenger
        super().hand_back()


def _is_linear(strategy: Strategy) -> bool:
    return not (strategy.deep or strategy.remembering)

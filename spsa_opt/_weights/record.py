"""What the stages of the weight search share."""

from typing import Protocol

import numpy as np

from .._optimizers.stages.stage import Record
from .._policies.network import Network
from .._simulators.simulator import Runs
from .._simulators.timing import Timing
from .openings import Openings
from .shaping import Shaping
from .strategy import Strategy, WidthRule

TIME_CONSTANTS = 4  # of the memory's integral, in a run
BOLD, STEADY, CAREFUL = WidthRule(0.27, 0.75), WidthRule(0.45, 0.75), WidthRule(0.7, 0.2)
KEPT = 3  # best centres, for the final selection


class Watcher(Protocol):
    """What the search has of the measurements besides their costs."""

    timing: Timing
    last: Runs
    stop_at: int

    @property
    def progress(self) -> float: ...


class Known(Record):
    """`leader` is the strategy behind the best point, and `challenger` the one behind its rival."""

    saved = (
        *Record.saved,
        "leader",
        "challenger",
        "linear",
        "shaping",
        "openings",
        "steps",
        "has_goal",
        "centres",
        "centre_costs",
    )

    def __init__(self, network: Network, start: np.ndarray, watcher: Watcher, chooses: bool) -> None:
        """If it `chooses`, it begins with the parts of the network that the start uses, and may add others."""
        super().__init__(start)
        self.network, self.start, self.watcher, self.chooses = network, start, watcher, chooses
        self.leader, self.challenger = self.strategy_from(start), Strategy(network, start)
        self.linear = Strategy(network, start)  # the last linear leader, once another kind has replaced it
        self.shaping, self.openings = Shaping(), Openings()
        self.steps = 1.0  # in one of the leader's runs
        self.has_goal = False  # whether an input varies from seed to seed, but hardly within a run
        self.centres, self.centre_costs = np.zeros((0, network.size)), np.zeros(0)

    def strategy_from(self, theta: np.ndarray) -> Strategy:
        network = self.network
        deep = network.is_deep(theta) if self.chooses else bool(network.hidden)
        remembering = network.memory and not deep and (network.remembers(theta) or not network.hidden)
        return Strategy(network, theta, deep, remembering)

    @property
    def leak(self) -> float:
        return min(0.5, TIME_CONSTANTS / self.steps)

    def width_rule(self, strategy: Strategy) -> WidthRule:
        """Wide probes step over the local optima of a gait. They only blur a regulator, whose every step costs, and
        the scores of choices, which have no scale. A noisy window cannot tell narrow probes apart."""
        if not self.network.decoder.continuous.any():
            return STEADY
        if self.shaping.earns and not self.has_goal:
            return BOLD
        return CAREFUL if self.watcher.timing.episodic and not strategy.deep and not self.shaping.earns else STEADY

    def remember(self, centre: np.ndarray, cost: float) -> None:
        centres, costs = np.vstack([self.centres, centre]), np.append(self.centre_costs, cost)
        best = np.lexsort((-np.arange(len(costs)), costs))[:KEPT]
        self.centres, self.centre_costs = centres[best], costs[best]

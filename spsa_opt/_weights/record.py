"""What the stages of the weight search share."""

from typing import Protocol

import numpy as np

from .._optimizers.stages.stage import Record
from .._policies.network import Network
from .._simulators.simulator import Runs
from .._simulators.timing import Timing
from .openings import Openings
from .shaping import Shaping
from .strategy import Manner, Strategy

TIME_CONSTANTS = 4  # of the memory's integral, in a run
BOLD = Manner(on_slope=0.27, narrowest=0.75, follows_inputs=True)
BRISK = Manner(on_slope=0.4, narrowest=0.75, follows_inputs=True)
STEADY = Manner(on_slope=0.45, narrowest=0.75, decay=0.03)
CAREFUL = Manner(on_slope=0.7, narrowest=0.2)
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
        self.leader, self.challenger = self.strategy_from(start), Strategy(network, start, start)
        self.linear = Strategy(network, start, start)  # the last linear leader, once another kind has replaced it
        self.shaping, self.openings = Shaping(), Openings()
        self.steps = 1.0  # in one of the leader's runs
        self.has_goal = False  # whether an input varies from seed to seed, but hardly within a run
        self.centres, self.centre_costs = np.zeros((0, network.size)), np.zeros(0)

    def strategy_from(self, theta: np.ndarray) -> Strategy:
        network = self.network
        deep = network.is_deep(theta) if self.chooses else bool(network.hidden)
        remembering = network.memory and not deep and (network.remembers(theta) or not network.hidden)
        return Strategy(network, self.start, theta, deep, remembering)

    @property
    def leak(self) -> float:
        return min(0.5, TIME_CONSTANTS / self.steps)

    def manner(self, strategy: Strategy) -> Manner:
        """Wide probes step over the local optima of a gait. They only blur a regulator, whose every step costs.
        A noisy window cannot tell narrow probes apart."""
        if not self.network.decoder.continuous.any():
            return STEADY
        if self.shaping.earns and not self.has_goal:
            # Noise alone widens bold probes. Few weights are the better for it, but many only wander.
            return BOLD if strategy.deep or strategy.transform is not None else BRISK
        return CAREFUL if self.watcher.timing.episodic and not strategy.deep and not self.shaping.earns else STEADY

    def remember(self, centre: np.ndarray, cost: float) -> None:
        centres, costs = np.vstack([self.centres, centre]), np.append(self.centre_costs, cost)
        best = np.lexsort((-np.arange(len(costs)), costs))[:KEPT]
        self.centres, self.centre_costs = centres[best], costs[best]

"""`auto`'s descent over a linear policy's whitened weights. Where the cost is smooth, it is far more exact."""

import math

import numpy as np

from .._optimizers.auto.descent import Descent
from .._optimizers.auto.units import Units
from .._parameters.box import Box
from .._policies.moments import Moments
from .._policies.network import Network
from .._state import Stateful
from .climber import Climber

MOST_POLISHED = 32  # weights


class Polisher(Stateful):
    saved = ("frame", "search", "unit", "spent")

    def __init__(self, network: Network, start: np.ndarray) -> None:
        self.frame = Climber(network, start, False)  # which never climbs, so its whitening is fixed
        self.search = Descent(Units(Box(np.zeros(min(self.frame.size, MOST_POLISHED)))), 1)
        self.unit, self.spent = 0.0, 0

    def begin_at(self, linear: Climber) -> None:
        self.frame.start, self.frame.moments = linear.average, Moments.pooled([linear.moments])
        self.unit = min(linear.width, 1.0) / math.sqrt(linear.network.shape[1])

    def _raw(self, points: np.ndarray) -> np.ndarray:
        return self.frame.start + self.frame.raw(self.unit * points)

    @property
    def average(self) -> np.ndarray:
        return self._raw(self.search.x[None])[0]

    @property
    def level(self) -> float:
        return self.search.level

    def propose(self, rng: np.random.Generator, left: int) -> tuple[np.ndarray, int]:
        points, samples = self.search.propose(rng, self.spent, self.spent + max(left, 2))
        return self._raw(points), samples

    def learn(self, costs: np.ndarray) -> None:
        self.spent += costs.size
        self.search.learn(costs)

"""The policies for an environment that brings none."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..protocols import Action, Observation
from .network import HasSpaces, Network

HIDDEN_UNITS = 8


class GenericPolicy:
    def __init__(self, env: HasSpaces, hidden: int) -> None:
        self.network = Network(env, hidden)
        self.space = spaces.Box(-np.inf, np.inf, (self.network.size,), np.float64)
        self.initial = np.zeros(self.network.size)
        self.names = self.network.names()

    def __call__(self, theta: ArrayLike, obs: Observation) -> Action:
        return self.network.bind(theta)(self.network.flatten(obs))


class LinearPolicy(GenericPolicy):
    """`policy(theta, obs)`: scores = W obs + b, with θ holding each row of W followed by its b.

    A Box action is the scores over 4√(inputs + 1), so that the first probes do not saturate it, with [-1, 1]
    stretched over each bounded range, and clipped. A Discrete action is the highest score (with two actions, the
    sign of one score); there b counts a tenth, or its probes would drown small observations and fix the action.
    Each entry of a MultiDiscrete or MultiBinary action is such a choice, and the parts of a Dict or Tuple take their
    scores in turn.
    """

    def __init__(self, env: HasSpaces) -> None:
        super().__init__(env, 0)


class MLPPolicy(GenericPolicy):
    """The linear policy, plus a hidden layer of tanh units that each gate a linear policy of their own.

    It starts with those at zero, and so acts as the linear policy does.
    """

    def __init__(self, env: HasSpaces, hidden: int = HIDDEN_UNITS) -> None:
        super().__init__(env, hidden)
        network, rng = self.network, np.random.default_rng(0)
        # Hidden units that were all alike would stay so.
        units = self.initial.reshape(network.shape)[network.outputs : network.outputs + hidden]
        units[:] = rng.normal(size=units.shape) / network.shape[1] ** 0.5

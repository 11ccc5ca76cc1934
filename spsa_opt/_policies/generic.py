"""The policies for an environment that brings none."""

import copy
import functools
from collections.abc import Callable, Mapping

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..protocols import Action, Mask, Observation
from .acting import bind
from .memory import Memory
from .network import HasSpaces, Network
from .options import Options

HIDDEN_UNITS = 8
LEAK = 0.05  # of the integral in each step, until a search sets another


class GenericPolicy:
    """Its start acts as no weights at all would: hidden units and memory count only once their weights have moved."""

    def __init__(self, network: Network) -> None:
        self.network, self.memory = network, Memory()
        self.space = spaces.Box(-np.inf, np.inf, (network.size,), np.float64)
        self.initial, offsets = np.zeros(network.size), network.places()[:, -1]
        self.initial[offsets] = network.decoder.origin / network.gains[offsets]
        # Hidden units that were all alike would stay so.
        units = network.places(deep=True)[network.outputs : network.outputs + network.hidden]
        self.initial[units] = np.random.default_rng(0).normal(size=units.shape) / network.shape[1] ** 0.5

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return self.network.names()

    def __call__(self, theta: ArrayLike, obs: Observation, mask: Mask | None = None) -> Action:
        return self.bind(theta)(self.network.read(obs), mask)

    def bind(self, theta: ArrayLike) -> Callable[[np.ndarray, Mask | None], Action]:
        return bind(self.network, theta, self.memory)


class LinearPolicy(GenericPolicy):
    """`policy(theta, obs)`: scores = W obs + b, with θ holding each row of W followed by its b.

    A Box action is the scores over 4√(inputs + 1), so that the first probes do not saturate it, with [-1, 1]
    stretched over each bounded range. It is then clipped, and rounded if it holds integers. A Discrete action is the
    highest score (with two actions, the sign of one score); there b counts a tenth, or its probes would drown small
    observations and fix the action. Each entry of a MultiDiscrete or MultiBinary action is such a choice, and the parts
    of a Dict or Tuple take their scores in turn. `policy(theta, obs, mask)` takes no option that the mask forbids.

    If the env offers `option_features`, θ may instead be the few weights that `tune` shares among all options.
    """

    def __init__(self, env: HasSpaces) -> None:
        super().__init__(Network(env, 0))
        self._features = getattr(getattr(env, "unwrapped", None), "option_features", None)

    def __call__(self, theta: ArrayLike, obs: Observation, mask: Mask | None = None) -> Action:
        if self._features is None or np.size(theta) == self.network.size:
            return super().__call__(theta, obs, mask)
        options = Options.found(self._features, self.network.action_space, obs)
        return GenericPolicy(Network(self.network, 0, options=options))(theta, obs, mask)


class MemoryPolicy(GenericPolicy):
    """Also linear in the observation's leaky integral, its change and the last action."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.initial[-1] = 0 if network.hidden else LEAK  # under "auto", the memory is off until it is tried

    def __deepcopy__(self, _: object) -> "MemoryPolicy":
        twin = copy.copy(self)
        twin.memory = copy.deepcopy(self.memory)
        return twin

    def reset(self) -> None:
        self.memory.reset()

    def get_state(self) -> dict[str, np.ndarray | None]:
        return dict(vars(self.memory))

    def set_state(self, state: Mapping[str, np.ndarray | None]) -> None:
        vars(self.memory).update(state)


def generic_policy(network: Network) -> GenericPolicy:
    return MemoryPolicy(network) if network.memory else GenericPolicy(network)


def is_stock(policy: object) -> bool:
    """Whether it is a generic policy that no subclass has changed, so that `bind` may stand in for calling it."""
    return getattr(type(policy), "__call__", None) in (GenericPolicy.__call__, LinearPolicy.__call__)  # noqa: B004

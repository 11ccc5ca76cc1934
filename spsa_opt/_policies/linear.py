"""The policy used for an environment that brings none."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from .._parameters.box import MAX_DIMENSION


class LinearPolicy:
    """`policy(theta, obs)`: scores = W obs + b, with θ holding each row of W followed by its b.

    A Box action is the scores over 4√(inputs + 1), so that the first probes do not saturate it, with [-1, 1]
    stretched over each bounded range, and clipped. A Discrete action is the highest score (with two actions, the
    sign of one score); there b counts a tenth, or its probes would drown small observations and fix the action.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._observations, self._actions = env.observation_space, env.action_space
        if isinstance(self._actions, spaces.Discrete):
            rows = 1 if self._actions.n == 2 else int(self._actions.n)
        elif isinstance(self._actions, spaces.Box):
            rows = self._actions.low.size
            bounded = np.isfinite(self._actions.low) & np.isfinite(self._actions.high)
            low, high = np.where(bounded, self._actions.low, -1), np.where(bounded, self._actions.high, 1)
            self._middle, self._half = (low + high) / 2, (high - low) / 2
        else:
            raise ValueError(f"the linear policy needs Box or Discrete actions, got {self._actions}; pass policy=")
        self._shape = rows, spaces.flatdim(self._observations) + 1
        size = rows * self._shape[1]
        if size > MAX_DIMENSION:
            raise ValueError(f"a linear policy would have {size:,} parameters, over {MAX_DIMENSION:,}; pass policy=")
        self.space = spaces.Box(-np.inf, np.inf, (size,), np.float64)
        self.initial = np.zeros(size)
        inputs = range(self._shape[1] - 1)
        self.names = tuple(name for i in range(rows) for name in (*(f"w{i}_{j}" for j in inputs), f"b{i}"))

    def __call__(self, theta: ArrayLike, obs: Any) -> Any:
        if np.size(theta) != len(self.names):
            raise ValueError(f"θ must have length {len(self.names)}, got {np.size(theta)}")
        weights = np.reshape(theta, self._shape)
        scores = weights[:, :-1] @ np.asarray(spaces.flatten(self._observations, obs))
        actions: Any = self._actions
        if isinstance(actions, spaces.Discrete):
            scores += weights[:, -1] / 10
            return int(actions.start + (scores[0] > 0 if actions.n == 2 else scores.argmax()))
        action = self._middle + self._half * (scores + weights[:, -1]).reshape(actions.shape) / (
            4 * self._shape[1] ** 0.5
        )
        return np.clip(action, actions.low, actions.high).astype(actions.dtype)

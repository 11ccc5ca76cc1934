"""The θ-policy that every system exposes as `env.unwrapped.policy`."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from .kernel import Kernel


class Policy:
    """`policy(theta, obs)` gives an action. `space`, `initial` and `names` describe θ."""

    def __init__(
        self,
        kernel: Kernel,
        model: Any,
        observation_space: spaces.Box,
        action_space: spaces.Space[Any],
        *,
        names: Sequence[str],
        box: tuple[ArrayLike, ArrayLike],
        initial: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        """`box` is where optimizers search; `limits`, if wider, is what the system can carry out."""
        self.names = tuple(names)
        low, high = (np.full(len(names), edge, np.float64) for edge in box)
        self.space = spaces.Box(low, high, dtype=np.float64)
        self._initial = np.clip(np.full(len(names), initial, np.float64), low, high)
        low, high = (np.full(len(names), edge, np.float64) for edge in limits or box)
        self._limits = low, high
        slack = 1e-6 * np.maximum(np.abs(low), np.abs(high))  # lets a θ rounded to float32 through
        self._floor, self._ceiling = low - slack, high + slack
        self._kernel, self._model = kernel, model
        self._observation_shape = observation_space.shape
        self._action = np.zeros(action_space.shape or (), action_space.dtype)

    @property
    def initial(self) -> np.ndarray:
        return self._initial.copy()

    def __call__(self, theta: ArrayLike, obs: ArrayLike) -> np.ndarray:
        obs = np.array(obs, np.float32)
        if obs.shape != self._observation_shape:
            raise ValueError(f"the observation must have shape {self._observation_shape}, got {obs.shape}")
        action = self._action.copy()
        self._kernel.act(self._model, self._checked(theta), obs, action)
        return action

    def _checked(self, theta: ArrayLike, copies: int | None = None) -> np.ndarray:
        """θ as the kernel takes it; with `copies`, one θ a row."""
        values = np.array(theta, np.float64, order="C", ndmin=1)
        size = len(self.names)
        if values.shape != ((size,) if copies is None else (copies, size)):
            raise ValueError(f"θ must have length {size} {reprlib.repr(self.names)}, got shape {values.shape}")
        allowed = (values >= self._floor) & (values <= self._ceiling)
        if np.count_nonzero(allowed) < allowed.size:  # far quicker than all() on a few numbers
            where = tuple(np.argwhere(~allowed)[0])
            j = where[-1]
            low, high = self._limits
            raise ValueError(f"θ: {self.names[j]} must lie in [{low[j]:g}, {high[j]:g}], got {values[where]:g}")
        return values

"""The θ-policies that a system offers in `env.unwrapped.policies`."""

import reprlib
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from . import checks
from .jit import Entries
from .loops import Fields, act_once
from .rule import Rule, Sizes, describe


class Policy:
    """`policy(theta, obs)` gives an action. `space`, `initial` and `names` describe θ."""

    def __init__(
        self,
        rule: Rule,
        constants: Fields,
        observation_space: spaces.Box,
        action_space: spaces.Box | spaces.MultiDiscrete,
        *,
        names: Sequence[str],
        box: tuple[ArrayLike, ArrayLike],
        initial: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        """`box` is where optimizers search; `limits`, if wider, is what the system can carry out."""
        self.rule, self.constants, self.names = rule, constants, tuple(names)
        low, high = (np.full(len(names), edge, np.float64) for edge in box)
        self.space = spaces.Box(low, high, dtype=np.float64)
        self._initial = np.clip(np.full(len(names), initial, np.float64), low, high)
        low, high = (np.full(len(names), edge, np.float64) for edge in limits or box)
        self._limits = low, high
        slack = 1e-6 * np.maximum(np.abs(low), np.abs(high))  # lets a θ rounded to float32 through
        self.edges = np.array([low - slack, high + slack])
        self._sizes = Sizes(len(names), observation_space.shape[0], action_space.shape[0])
        self._action_type = action_space.dtype
        self._entries = Entries()

    @property
    def initial(self) -> np.ndarray:
        return self._initial.copy()

    def __call__(self, theta: ArrayLike, obs: ArrayLike) -> np.ndarray:
        action = np.zeros(self._sizes.actions, self._action_type)
        arguments = self.constants, self.checked(theta), checks.observation(obs, self._sizes.observations), action
        (self._entries.get("act") or self._entries.find("act", act_once(self.rule.decide), arguments))(*arguments)
        return action

    def describe(self) -> dict[str, object]:
        """All but θ that it needs to act, in JSON's types. The env's `rebuild_policy` reads it."""
        return describe(self.rule, self.constants, self._sizes)

    def checked(self, theta: ArrayLike, copies: int | None = None) -> np.ndarray:
        """θ as the kernel takes it; with `copies`, one θ a row."""
        values = np.array(theta, np.float64, order="C", ndmin=1)
        size = len(self.names)
        if values.shape != ((size,) if copies is None else (copies, size)):
            rows = "" if copies is None else f" in each of {copies} rows"
            raise ValueError(f"θ must have length {size} {reprlib.repr(self.names)}{rows}, got shape {values.shape}")
        allowed = (values >= self.edges[0]) & (values <= self.edges[1])
        if np.count_nonzero(allowed) < allowed.size:  # far quicker than all() on a few numbers
            where = tuple(np.argwhere(~allowed)[0])
            j = where[-1]
            low, high = self._limits
            raise ValueError(f"θ: {self.names[j]} must lie in [{low[j]:g}, {high[j]:g}], got {values[where]:g}")
        return values

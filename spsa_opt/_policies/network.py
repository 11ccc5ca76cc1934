"""What the generic policies share: flat observations in, a score for each action out."""

from collections.abc import Callable
from operator import mul
from typing import Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from .._parameters.box import MAX_DIMENSION
from ..protocols import Act, Action, Observation
from .actions import decoder

FEW = 16  # numbers, which plain Python multiplies quicker than NumPy


class HasSpaces(Protocol):
    observation_space: spaces.Space[Observation]
    action_space: spaces.Space[Action]


class Network:
    """scores = W obs + b + Σ_j tanh(U_j obs + c_j) (V_j obs + d_j), where a linear policy has no hidden units j.

    θ is a matrix, row after row, with each row's offset last: the rows of W, those of U, then those of V by output.
    """

    def __init__(self, env: HasSpaces, hidden: int) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space
        if not self.observation_space.is_np_flattenable:
            raise ValueError(f"a generic policy needs observations of a fixed size, got {env.observation_space}")
        self.decoder = decoder(self.action_space)
        self.inputs, self.hidden = spaces.flatdim(self.observation_space), hidden
        self.outputs = len(self.decoder.continuous)
        self.shape = self.outputs + hidden * (1 + self.outputs), self.inputs + 1
        self.size = self.shape[0] * self.shape[1]
        if self.size > MAX_DIMENSION:
            raise ValueError(f"the policy would have {self.size:,} parameters, over {MAX_DIMENSION:,}; pass policy=")
        self.gains = np.ones(self.shape)  # what a unit of each entry of θ is worth
        self.gains[: self.outputs, -1] = 0.1
        self.gains[: self.outputs][self.decoder.continuous] = 1 / (4 * self.shape[1] ** 0.5)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (Spaces(self.observation_space, self.action_space), self.hidden)

    def flatten(self, obs: Observation) -> np.ndarray:
        """As `spaces.flatten`, but a Box's observation is neither copied nor cast."""
        space = self.observation_space
        flat = np.asarray(obs if isinstance(space, spaces.Box) else spaces.flatten(space, obs)).ravel()
        if len(flat) != self.inputs:
            raise ValueError(f"an observation must have {self.inputs} numbers, got {len(flat)}")
        return flat

    def names(self) -> tuple[str, ...]:
        outputs, units = range(self.outputs), range(self.hidden)
        rows = [(f"w{i}", f"b{i}") for i in outputs] + [(f"u{j}", f"c{j}") for j in units]
        rows += [(f"v{i}_{j}", f"d{i}_{j}") for i in outputs for j in units]
        return tuple(name for row, offset in rows for name in (*(f"{row}_{k}" for k in range(self.inputs)), offset))

    def is_deep(self, theta: np.ndarray) -> bool:
        """Whether any hidden unit counts. θ may be rows."""
        return bool(theta[..., (self.outputs + self.hidden) * self.shape[1] :].any())

    def _layers(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """Weights, offsets, and `is_deep`. Hidden units that do not count are left out."""
        matrix = theta.reshape(*theta.shape[:-1], *self.shape) * self.gains
        deep = self.is_deep(theta)
        matrix = matrix if deep else matrix[..., : self.outputs, :]
        return np.ascontiguousarray(matrix[..., :-1]), matrix[..., -1].copy(), deep

    def bind(self, theta: ArrayLike) -> Callable[[np.ndarray], Action]:
        """A function of the flat observation, with as little as possible left to do in a step."""
        if np.size(theta) != self.size:
            raise ValueError(f"θ must have length {self.size}, got {np.size(theta)}")
        weights, offsets, deep = self._layers(np.asarray(theta, np.float64).ravel())
        dot, decode, decode_one = weights.dot, self.decoder.decode, self.decoder.decode_one
        outputs, split = self.outputs, self.outputs + self.hidden
        if deep:

            def act(flat: np.ndarray) -> Action:
                rows = dot(flat) + offsets
                return decode(rows[:outputs] + rows[split:].reshape(outputs, -1).dot(np.tanh(rows[outputs:split])))

            return act
        if decode_one is not None and self.inputs <= FEW:
            row, offset = weights[0].tolist(), float(offsets[0])
            return lambda flat: decode_one(sum(map(mul, row, flat.tolist()), offset))
        return lambda flat: decode(dot(flat) + offsets)

    def bind_rows(self, thetas: np.ndarray) -> Act:
        """A function of rows of observations, each under its own θ."""
        weights, offsets, deep = self._layers(thetas)
        outputs, split = self.outputs, self.outputs + self.hidden

        def act(obs: np.ndarray) -> Action:
            rows = (weights @ obs.reshape(len(obs), -1, 1))[..., 0] + offsets
            if not deep:
                return self.decoder.decode(rows)
            gated = rows[:, split:].reshape(len(obs), outputs, -1) @ np.tanh(rows[:, outputs:split, None])
            return self.decoder.decode(rows[:, :outputs] + gated[..., 0])

        return act


class Spaces:
    def __init__(self, observation_space: spaces.Space[Observation], action_space: spaces.Space[Action]) -> None:
        self.observation_space, self.action_space = observation_space, action_space

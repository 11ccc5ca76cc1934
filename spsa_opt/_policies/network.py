"""What the generic policies share: flat observations in, a score for each action out."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from .._parameters.box import MAX_DIMENSION
from ..protocols import Act, Action, Observation
from .actions import decoder

Scores = Callable[[np.ndarray], np.ndarray]


class HasSpaces(Protocol):
    observation_space: spaces.Space[Observation]
    action_space: spaces.Space[Action]


def flattener(space: spaces.Space[Observation]) -> Callable[[Observation], np.ndarray]:
    """As `spaces.flatten`, but a Box's observation is neither copied nor cast."""
    if isinstance(space, spaces.Box):
        return lambda obs: obs if type(obs) is np.ndarray and obs.ndim == 1 else np.asarray(obs).ravel()
    return lambda obs: np.asarray(spaces.flatten(space, obs))


class Network:
    """θ is the rows of W, each followed by its b, and then the same for each hidden layer's matrices.

    scores = W obs + b + V tanh(U obs + c), where a linear policy has no hidden units.
    """

    def __init__(self, env: HasSpaces, hidden: int) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space
        if not self.observation_space.is_np_flattenable:
            raise ValueError(f"a generic policy needs observations of a fixed size, got {env.observation_space}")
        self.flatten, self.decoder = flattener(self.observation_space), decoder(self.action_space)
        self.inputs, self.hidden = spaces.flatdim(self.observation_space), hidden
        self.outputs = len(self.decoder.continuous)
        self.size = (self.outputs + hidden) * (self.inputs + 1) + self.outputs * hidden
        if self.size > MAX_DIMENSION:
            raise ValueError(f"the policy would have {self.size:,} parameters, over {MAX_DIMENSION:,}; pass policy=")
        # What a unit of θ is worth in each row of the first layer, as a weight and as an offset.
        box_gain, ones = 1 / (4 * (self.inputs + 1) ** 0.5), np.ones(hidden)
        self.weight_gain = np.concatenate([np.where(self.decoder.continuous, box_gain, 1.0), ones])
        self.offset_gain = np.concatenate([np.where(self.decoder.continuous, box_gain, 0.1), ones])

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (Spaces(self.observation_space, self.action_space), self.hidden)

    def names(self) -> tuple[str, ...]:
        def rows(weight: str, offset: str, number: int) -> list[str]:
            return [name for i in range(number) for name in (*(f"{weight}{i}_{j}" for j in inputs), f"{offset}{i}")]

        inputs = range(self.inputs)
        last = [f"v{i}_{j}" for i in range(self.outputs) for j in range(self.hidden)]
        return (*rows("w", "b", self.outputs), *rows("u", "c", self.hidden), *last)

    def layers(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first layer's weights and offsets (the outputs' rows, then the hidden units'), and V. θ may be rows."""
        lead, split = theta.shape[:-1], (self.outputs + self.hidden) * (self.inputs + 1)
        first = theta[..., :split].reshape(*lead, -1, self.inputs + 1)
        last = theta[..., split:].reshape(*lead, self.outputs, self.hidden)
        return first[..., :-1] * self.weight_gain[:, None], first[..., -1] * self.offset_gain, last

    def theta(self, weights: np.ndarray, offsets: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The inverse of `layers`."""
        first = np.concatenate([weights / self.weight_gain[:, None], (offsets / self.offset_gain)[..., None]], axis=-1)
        return np.concatenate([part.reshape(*offsets.shape[:-1], -1) for part in (first, last)], axis=-1)

    def bind(self, theta: ArrayLike) -> Callable[[np.ndarray], Action]:
        """A function of the flat observation, with as little as possible left to do in a step."""
        if np.size(theta) != self.size:
            raise ValueError(f"θ must have length {self.size}, got {np.size(theta)}")
        weights, offsets, last = self.layers(np.asarray(theta, np.float64).ravel())
        decode, outputs, actions = self.decoder.decode, self.outputs, self.action_space
        if last.any():

            def act(flat: np.ndarray) -> Action:
                first = weights.dot(flat) + offsets
                return decode(first[:outputs] + last.dot(np.tanh(first[outputs:])))

            return act
        if isinstance(actions, spaces.Discrete) and actions.n == 2:
            dot, threshold, off = weights[0].dot, -float(offsets[0]), int(actions.start)
            return lambda flat: off + 1 if dot(flat) > threshold else off
        dot, offset = weights[:outputs].dot, offsets[:outputs]
        return lambda flat: decode(dot(flat) + offset)

    def bind_rows(self, thetas: np.ndarray) -> Act:
        """A function of rows of observations, each under its own θ."""
        weights, offsets, last = self.layers(thetas)
        outputs, deep = self.outputs, last.any()

        def act(obs: np.ndarray) -> Action:
            first = (weights @ obs.reshape(len(obs), -1, 1))[..., 0] + offsets
            if not deep:
                return self.decoder.decode(first[:, :outputs])
            return self.decoder.decode(first[:, :outputs] + (last @ np.tanh(first[:, outputs:, None]))[..., 0])

        return act


class Spaces:
    def __init__(self, observation_space: spaces.Space[Observation], action_space: spaces.Space[Action]) -> None:
        self.observation_space, self.action_space = observation_space, action_space

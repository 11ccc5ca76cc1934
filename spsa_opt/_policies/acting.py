"""A generic policy with its θ, made ready so that as little as possible is left to do in a step."""

from collections.abc import Callable
from operator import mul

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..protocols import Action, Mask
from .masks import flat_mask, restricted
from .memory import Memory
from .network import Network

FEW = 16  # numbers, which plain Python multiplies quicker than NumPy


def bind(network: Network, theta: ArrayLike, memory: Memory) -> Callable[[np.ndarray, Mask | None], Action]:
    """A function of what `network.read` gives, and of a mask or None."""
    if np.size(theta) != network.size:
        raise ValueError(f"θ must have length {network.size}, got {np.size(theta)}")
    weights, offsets, deep, recall, set_point, kept = network.layers(np.asarray(theta, np.float64).ravel())
    dot, decode, decode_one = weights.dot, network.decoder.decode, network.decoder.decode_one
    outputs, split, space = network.outputs, network.outputs + network.hidden, network.action_space
    idle = _idle(network)

    def act_on_options(features: np.ndarray, mask: Mask | None) -> Action:
        scores = _gated(network, features @ weights.T + offsets, deep)[:, 0]
        return decode(scores if mask is None else np.where(flat_mask(space, mask), scores, -np.inf))

    def act(flat: np.ndarray, mask: Mask | None) -> Action:
        scores = dot(flat) + offsets
        if deep:
            scores = scores[:outputs] + scores[split:].reshape(outputs, -1).dot(np.tanh(scores[outputs:split]))
        if recall is not None:
            scores = scores + recall.dot(memory.see(flat, set_point, kept, idle))
        action = decode(scores if mask is None else restricted(space, scores, mask))
        if recall is not None:
            memory.action = _flat(space, action)
        return action

    if network.options is not None:
        return act_on_options
    if deep or recall is not None or decode_one is None or network.inputs > FEW:
        return act
    row, offset = weights[0].tolist(), float(offsets[0])
    return lambda flat, mask: decode_one(sum(map(mul, row, flat.tolist()), offset)) if mask is None else act(flat, mask)


def watched(network: Network, inputs: np.ndarray, memory: Memory) -> np.ndarray:
    """All that the weights met at the last step. A memory that is not in use counts as zeros."""
    if not network.memory:
        return np.array(inputs)
    recalled = np.zeros((*inputs.shape[:-1], network.recalled)) if memory.inputs is None else memory.inputs
    return np.concatenate([inputs, recalled], axis=-1)


class Together:
    """Acts on rows of a Box's observations, each under its own θ and with its own memory."""

    def __init__(self, network: Network, thetas: np.ndarray) -> None:
        self.network, self.layers, self.memory, self.idle = network, network.layers(thetas), Memory(), _idle(network)
        self.inputs: np.ndarray = np.zeros(0)

    def __call__(self, obs: np.ndarray) -> Action:
        network, (weights, offsets, deep, recall, set_point, kept) = self.network, self.layers
        if network.options is not None:
            self.inputs = network.options.features_of_rows(obs)
            rows = self.inputs @ weights.swapaxes(1, 2) + offsets[:, None]
            return network.decoder.decode(_gated(network, rows, deep)[..., 0])
        self.inputs = obs.reshape(len(obs), -1)
        scores = _gated(network, (weights @ self.inputs[..., None])[..., 0] + offsets, deep)
        if recall is None:
            return network.decoder.decode(scores)
        recalled = self.memory.see(self.inputs, set_point, kept, self.idle)
        actions = network.decoder.decode(scores + (recall @ recalled[..., None])[..., 0])
        if isinstance(network.action_space, spaces.Box):
            self.memory.action = actions.reshape(len(obs), -1).copy()
        else:
            self.memory.action = np.array([_flat(network.action_space, action) for action in actions])
        return actions

    def restart(self, rows: np.ndarray, obs: np.ndarray) -> None:
        """Some simulations have begun again, and `obs` holds their first observations."""
        self.memory.restart(rows, obs.reshape(len(obs), -1), self.idle)

    def watched(self) -> np.ndarray:
        return watched(self.network, self.inputs, self.memory)


def _gated(network: Network, rows: np.ndarray, deep: bool) -> np.ndarray:
    """The scores, from the values of the rows of W, U and V on the last axis."""
    if not deep:
        return rows
    outputs, split = network.outputs, network.outputs + network.hidden
    gated = rows[..., split:].reshape(*rows.shape[:-1], outputs, -1) @ np.tanh(rows[..., outputs:split, None])
    return rows[..., :outputs] + gated[..., 0]


def _flat(space: spaces.Space[Action], action: Action) -> np.ndarray:
    return action.flatten() if isinstance(space, spaces.Box) else np.asarray(spaces.flatten(space, action))


def _idle(network: Network) -> np.ndarray:
    """The action of zero scores, flat."""
    if not network.memory:
        return np.zeros(0)
    return _flat(network.action_space, network.decoder.decode(np.zeros(network.outputs)))

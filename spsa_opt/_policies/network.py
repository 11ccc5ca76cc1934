"""What the generic policies share: the layout of θ, and how it turns observations into scores."""

from typing import NamedTuple, Protocol

import numpy as np
from gymnasium import spaces

from .._parameters.box import MAX_DIMENSION
from ..protocols import Action, Observation
from .actions import decoder, option_decoder
from .options import Options


class HasSpaces(Protocol):
    observation_space: spaces.Space[Observation]
    action_space: spaces.Space[Action]


class Spaces:
    def __init__(self, observation_space: spaces.Space[Observation], action_space: spaces.Space[Action]) -> None:
        self.observation_space, self.action_space = observation_space, action_space


class Layers(NamedTuple):
    """A θ, or rows of them, ready to act. What has no effect is left out."""

    weights: np.ndarray  # W and, if `deep`, U and V below it
    offsets: np.ndarray
    deep: bool
    recall: np.ndarray | None  # M
    set_point: np.ndarray
    kept: np.ndarray  # one minus the leak


class Network:
    """scores = W x + b + Σ_j tanh(U_j x + c_j) (V_j x + d_j) + M m, for the inputs x and the memory's inputs m.

    x is the flat observation. With `options` it is one option's features, and the one score is that option's.

    θ starts with a matrix, row after row, with each row's offset last: the rows of W, those of U, then those of V by
    output. With `memory`, the rows of M follow, then the integral's set point, and last its leak.
    """

    def __init__(
        self, env: HasSpaces, hidden: int, memory: bool = False, options: Options | None = None, rounds: bool = True
    ) -> None:
        """`rounds` is as in `decoder`."""
        self.observation_space, self.action_space = env.observation_space, env.action_space
        if options is None and not self.observation_space.is_np_flattenable:
            raise ValueError(f"a generic policy needs observations of a fixed size, got {env.observation_space}")
        self.hidden, self.memory, self.options, self.rounds = hidden, memory, options, rounds
        self.decoder = decoder(self.action_space, rounds) if options is None else option_decoder(self.action_space)
        self.inputs = spaces.flatdim(self.observation_space) if options is None else options.size
        self.outputs = len(self.decoder.continuous) if options is None else 1
        self.recalled = 2 * self.inputs + spaces.flatdim(self.action_space) if memory else 0
        self.shape = self.outputs + hidden * (1 + self.outputs), self.inputs + 1
        self._memory_start = self.shape[0] * self.shape[1]
        self._memory_end = self._memory_start + self.outputs * self.recalled
        self.size = self._memory_end + memory * (self.inputs + 1)
        if self.size > MAX_DIMENSION:
            raise ValueError(f"the policy would have {self.size:,} parameters, over {MAX_DIMENSION:,}; pass policy=")
        self.set_point = slice(self._memory_end, self.size - memory)
        self.gains = np.ones(self.size)  # what a unit of each entry of θ is worth
        linear = self.places(remembering=memory)
        self.gains[linear[:, -1]] = 0.1
        self.gains[linear[self.decoder.continuous[: self.outputs]]] = 1 / (4 * self.shape[1] ** 0.5)

    def __reduce__(self) -> tuple[object, ...]:
        both = Spaces(self.observation_space, self.action_space)
        return type(self), (both, self.hidden, self.memory, self.options, self.rounds)

    def __deepcopy__(self, _: object) -> "Network":
        return self  # it never changes

    @property
    def name(self) -> str:
        return "mlp" if self.hidden else "memory" if self.memory else "linear"

    def places(self, deep: bool = False, remembering: bool = False) -> np.ndarray:
        """Where in θ a layer's weights are: a row for each score or unit, a column for each input, the offset last."""
        matrix = np.arange(self._memory_start).reshape(self.shape)[: None if deep else self.outputs]
        if not remembering:
            return matrix
        recall = np.arange(self._memory_start, self._memory_end).reshape(self.outputs, -1)
        return np.hstack([matrix[:, :-1], recall, matrix[:, -1:]])

    def part(self, deep: bool, remembering: bool) -> tuple["Network", np.ndarray]:
        """A network with only some of these parts, and where its θ lies in this one's."""
        smaller = Network(self, self.hidden * deep, remembering, self.options, self.rounds)
        tail = np.arange(self._memory_start, self.size if remembering else self._memory_start)
        return smaller, np.append(self.places(deep), tail)

    def names(self) -> tuple[str, ...]:
        outputs, units, inputs = range(self.outputs), range(self.hidden), range(self.inputs)
        rows = [(f"w{i}", f"b{i}") for i in outputs] + [(f"u{j}", f"c{j}") for j in units]
        rows += [(f"v{i}_{j}", f"d{i}_{j}") for i in outputs for j in units]
        names = [name for row, offset in rows for name in (*(f"{row}_{k}" for k in inputs), offset)]
        if self.memory:
            kinds = {"integral": inputs, "change": inputs, "action": range(self.recalled - 2 * self.inputs)}
            names += [f"{kind}{i}_{k}" for i in outputs for kind, columns in kinds.items() for k in columns]
            names += [*(f"set_point{k}" for k in inputs), "leak"]
        return tuple(names)

    def read(self, obs: Observation) -> np.ndarray:
        """The inputs: the flat observation, or a row for each option. A Box's is neither copied nor cast."""
        if self.options is not None:
            return self.options.features(obs)
        space = self.observation_space
        flat = np.asarray(obs if isinstance(space, spaces.Box) else spaces.flatten(space, obs)).ravel()
        if len(flat) != self.inputs:
            raise ValueError(f"an observation must have {self.inputs} numbers, got {len(flat)}")
        return flat

    def is_deep(self, theta: np.ndarray) -> bool:
        """Whether any hidden unit counts. θ may be rows."""
        return bool(theta[..., (self.outputs + self.hidden) * self.shape[1] : self._memory_start].any())

    def remembers(self, theta: np.ndarray) -> bool:
        """Whether any of the memory's entries is set. θ may be rows."""
        return bool(theta[..., self._memory_start :].any())

    def layers(self, theta: np.ndarray) -> Layers:
        scaled, leading, deep = theta * self.gains, theta.shape[:-1], self.is_deep(theta)
        matrix = scaled[..., : self._memory_start].reshape(*leading, *self.shape)
        matrix = matrix if deep else matrix[..., : self.outputs, :]
        recall = scaled[..., self._memory_start : self._memory_end].reshape(*leading, self.outputs, self.recalled)
        return Layers(
            np.ascontiguousarray(matrix[..., :-1]),
            matrix[..., -1].copy(),
            deep,
            recall if self.remembers(theta) else None,
            scaled[..., self.set_point],
            1 - np.clip(scaled[..., -1:], 0, 1),
        )

"""Between an env's spaces and those that SB3 trains on."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from .._files import plain
from .._policies.actions import decoder
from .._policies.masks import flat_mask
from .._policies.options import Options
from ..protocols import Env, Observation
from ._networks import Layout
from ._past import Past

MOST_SCORE = 1e6  # SB3 needs bounds


@dataclass(frozen=True)
class Aids:
    """What the generic policies get, and so RL too. A version 1 model has none of it."""

    scaled: bool = False  # [-1, 1] is stretched over each range of a Box action
    masked: bool = False
    memory: bool = False
    shared: bool = False  # one network scores every option of every choice

    @classmethod
    def among(cls, settings: Mapping[str, Any]) -> "Aids":
        return cls(*(bool(settings.get(field.name)) for field in fields(cls)))


class Translation:
    """A network's input is a flat row: the observation or the options' features, then the past, then the mask.

    Its discrete actions count from zero. ARS makes one choice at most, so for several, or with a mask, it gives a
    score to every option, and the best of each choice is taken.
    """

    def __init__(self, env: Env, algorithm: str, aids: Aids, options: Options | None = None) -> None:
        self.aids, self._observations, self._actions = aids, env.observation_space, env.action_space
        self._options = options if aids.shared else None
        self._counts = _counts(self._actions)
        size = self._options.size * sum(self._counts) if self._options else spaces.flatdim(self._observations)
        size += Past.size(size, spaces.flatdim(self._actions)) * aids.memory
        self.layout = Layout(
            size, self._options.size if self._options else size, self._counts, aids.masked, aids.shared
        )
        self.observation_space = spaces.Box(-np.inf, np.inf, (size + sum(self._counts) * aids.masked,), np.float32)
        self._splits: np.ndarray | None = None
        self.action_space = self._own_actions(algorithm)

    def _own_actions(self, algorithm: str) -> spaces.Space:
        theirs, counts, plain_network = self._actions, self._counts, not self.layout.chooses
        if isinstance(theirs, spaces.Box):
            return spaces.Box(-1, 1, (theirs.low.size,), np.float32) if self.aids.scaled else theirs
        if algorithm == "ARS" and not (plain_network and isinstance(theirs, spaces.Discrete)):
            self._splits = np.cumsum(counts)[:-1]
            return spaces.Box(-MOST_SCORE, MOST_SCORE, (sum(counts),), np.float32)
        if isinstance(theirs, spaces.MultiBinary) and plain_network:
            return spaces.MultiBinary(len(counts))
        return spaces.MultiDiscrete(list(counts)) if len(counts) > 1 else spaces.Discrete(counts[0])

    @property
    def outline(self) -> dict[str, object]:
        """What a saved network needs to be the same in an env that it is loaded for."""
        actions = self._actions if isinstance(self._actions, spaces.Box) else self.action_space
        sizes = {key: getattr(actions, key, None) for key in ("n", "nvec", "low", "high")}
        splits = {} if self._splits is None else {"splits": self._splits}
        return plain({"observations": self.observation_space.shape, **sizes, **splits})

    @functools.cached_property
    def _stretch(self) -> Callable[[np.ndarray], np.ndarray]:
        return decoder(self._actions).decode

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_stretch"}  # pickle cannot hold it

    def new_past(self) -> Past | None:
        return Past(self._actions) if self.aids.memory else None

    def row(self, obs: Observation, mask: object = None, past: Past | None = None) -> np.ndarray:
        """This moves `past` on by a step. With no mask, every option is allowed."""
        seen: Any = self._options.features(obs) if self._options else spaces.flatten(self._observations, obs)
        parts = [np.ravel(seen), *(past.advance(np.ravel(seen)) if past else ())]
        if self.aids.masked:
            parts.append(np.ones(sum(self._counts)) if mask is None else flat_mask(self._actions, mask))
        return np.concatenate(parts, dtype=np.float32, casting="unsafe")

    def rows(self, obs: Observation) -> np.ndarray:
        """For a vector env's observations, which come with no mask and no past."""
        if isinstance(self._observations, spaces.Box) and not self.aids.masked:
            seen = self._options.features_of_rows(obs) if self._options else obs
            return seen.reshape(len(obs), -1).astype(np.float32)
        return np.array([self.row(one) for one in iterate(batch_space(self._observations), obs)])

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        if self._splits is not None:
            chosen = np.stack([scores.argmax(axis=1) for scores in np.split(chosen, self._splits, axis=1)], axis=1)
        elif self.aids.scaled and isinstance(self._actions, spaces.Box):
            return self._stretch(chosen)
        shaped = chosen.reshape(len(chosen), *(self._actions.shape or ()))
        return (shaped + getattr(self._actions, "start", 0)).astype(self._actions.dtype)


def _counts(actions: spaces.Space) -> tuple[int, ...]:
    """The number of options in each discrete choice."""
    if isinstance(actions, spaces.Discrete):
        return (int(actions.n),)
    if isinstance(actions, spaces.MultiDiscrete | spaces.MultiBinary):
        return tuple(np.broadcast_to(getattr(actions, "nvec", 2), actions.shape).ravel().tolist())
    return ()

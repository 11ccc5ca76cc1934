"""A trained network as a function from observation to action, and its file.

SB3's own files hold pickles, so these hold only weights, normalisation and a description of the network.
"""

import contextlib
import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from .. import _files
from .._algorithms import ALGORITHMS
from .._simulators.system import System
from ..protocols import Action, EnvLike, Observation, Settings
from ._moments import normalised
from ._networks import policy_for
from ._spaces import Aids, Translation


class Agent:
    """`agent(obs)` is the network's most likely action for a raw observation; `agent(obs, mask)` obeys a mask."""

    def __init__(self, translation: Translation, about: Mapping[str, Any], weights: Mapping[str, torch.Tensor]) -> None:
        """`about` has the `algorithm`, the keywords of its `network`, and observations' `mean` and `deviation`."""
        self._translation, self._about, self._past = translation, about, translation.new_past()
        build, keywords = policy_for(about["algorithm"], translation.layout)
        schedule = [] if about["algorithm"] == "ARS" else [lambda _: 0.0]
        with torch.random.fork_rng(devices=[]):  # the first weights are random
            self._network = build(
                translation.observation_space, translation.action_space, *schedule, **about["network"], **keywords
            )
        self._network.load_state_dict(weights)

    def __call__(self, obs: Observation, mask: object = None) -> Action:
        action = self._act(self._translation.row(obs, mask, self._past)[None])[0]
        if self._past:
            self._past.took(action)
        return action

    def act_on_batch(self, obs: Observation) -> np.ndarray:
        """An action for each observation of a vector env."""
        return self._act(self._translation.rows(obs))

    def _act(self, rows: np.ndarray) -> np.ndarray:
        scaled = normalised(rows, self._about["mean"], self._about["deviation"])
        return self._translation.actions(self._network.predict(scaled, deterministic=True)[0])

    def pack(self) -> bytes:
        """The content of the file that `load` reads."""
        weights = {f"weights.{name}": tensor.numpy() for name, tensor in self._network.state_dict().items()}
        fits = {"spaces": self._translation.outline, "aids": dataclasses.asdict(self._translation.aids)}
        return _files.pack("model", {**self._about, **fits, **weights})


class AgentWithMemory(Agent):
    """Call `reset()` at the start of each episode."""

    act_on_batch = None  # type: ignore[assignment]

    def reset(self) -> None:
        self._past = self._translation.new_past()


def make_agent(translation: Translation, about: Mapping[str, Any], weights: Mapping[str, torch.Tensor]) -> Agent:
    return (AgentWithMemory if translation.aids.memory else Agent)(translation, about, weights)


def load(path: str | os.PathLike[str], env: EnvLike, settings: Settings | None = None) -> Agent:
    """A model saved by `compare`, as a function from observation to action. `env` is what it was trained on.

    On an env with action masks, call it as `agent(obs, mask)`. If it has memory, it has a `reset()` to call at the
    start of each episode.
    """
    stored = _files.unpack("model", Path(path))
    weights = {key[8:]: torch.from_numpy(stored.pop(key)) for key in list(stored) if key.startswith("weights.")}
    if stored.get("algorithm") not in ALGORITHMS:
        raise ValueError(f"{path} names an unknown algorithm, {stored.get('algorithm')!r}")
    aids = Aids.among(stored.get("aids", {}))
    other_env = f"{path} was trained on other spaces than this env's; give the same env and settings"
    with contextlib.closing(System(env, settings, episodic=True, pilot_steps=0)) as system:
        options = system.options if aids.shared else None
        if aids.shared and options is None:
            raise ValueError(other_env)
        translation = Translation(system.env, stored["algorithm"], aids, options)
    if stored.get("spaces") != translation.outline:
        raise ValueError(other_env)
    return make_agent(translation, stored, weights)

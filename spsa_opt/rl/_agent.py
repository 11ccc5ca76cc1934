"""A trained network as a function from observation to action, and its file.

SB3's own files hold pickles, so these hold only weights, normalisation and a description of the network.
"""

import importlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from .. import _files
from .._algorithms import ALGORITHMS, PACKAGES
from .._simulators.source import Source
from ..protocols import Action, EnvLike, Observation, Settings
from ._spaces import Translation

CLIP = 10.0  # VecNormalize's default


def algorithm_class(name: str) -> type[BaseAlgorithm]:
    return getattr(importlib.import_module(PACKAGES[name]), name)


class Agent:
    """`agent(obs)` is the network's most likely action for a raw observation."""

    def __init__(self, translation: Translation, about: Mapping[str, Any], weights: Mapping[str, torch.Tensor]) -> None:
        """`about` has the `algorithm`, the keywords of its `network`, and observations' `mean` and `deviation`."""
        self._translation, self._about = translation, about
        build: Any = algorithm_class(about["algorithm"]).policy_aliases["MlpPolicy"]
        schedule = [] if about["algorithm"] == "ARS" else [lambda _: 0.0]
        with torch.random.fork_rng(devices=[]):  # the first weights are random
            self._network = build(
                translation.observation_space, translation.action_space, *schedule, **about["network"]
            )
        self._network.load_state_dict(weights)

    def __call__(self, obs: Observation) -> Action:
        return self._act(self._translation.flatten(obs)[None])[0]

    def act_on_batch(self, obs: Observation) -> np.ndarray:
        """An action for each observation of a vector env."""
        return self._act(self._translation.flatten_batch(obs))

    def _act(self, flat: np.ndarray) -> np.ndarray:
        scaled = np.clip((flat - self._about["mean"]) / self._about["deviation"], -CLIP, CLIP).astype(np.float32)
        return self._translation.actions(self._network.predict(scaled, deterministic=True)[0])

    def pack(self) -> bytes:
        """The content of the file that `load` reads."""
        weights = {f"weights.{name}": tensor.numpy() for name, tensor in self._network.state_dict().items()}
        return _files.pack("model", {**self._about, "spaces": self._translation.outline, **weights})


def load(path: str | os.PathLike[str], env: EnvLike, settings: Settings | None = None) -> Agent:
    """A model saved by `compare`, as a function from observation to action. `env` is what it was trained on."""
    stored = _files.unpack("model", Path(path))
    weights = {key[8:]: torch.from_numpy(stored.pop(key)) for key in list(stored) if key.startswith("weights.")}
    if stored.get("algorithm") not in ALGORITHMS:
        raise ValueError(f"{path} names an unknown algorithm, {stored.get('algorithm')!r}")
    with Source(env, settings) as source:
        translation = Translation(source.env, stored["algorithm"])
    if stored.get("spaces") != translation.outline:
        raise ValueError(f"{path} was trained on other spaces than this env's; give the same env and settings")
    return Agent(translation, stored, weights)

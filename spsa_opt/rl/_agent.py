"""A trained network as a function from observation to action, and its file.

SB3's own files hold pickles, so these hold only weights, normalisation and a description of the network.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from .. import _files
from .._compare.contenders import ALGORITHMS
from .._simulators.source import make_env

CLIP = 10.0  # VecNormalize's default


class Translation:
    """Between an env's spaces and those that SB3 trains on: flat observations, and actions that count from zero."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._observations, self._actions = env.observation_space, env.action_space
        self.observation_space = spaces.Box(-np.inf, np.inf, (spaces.flatdim(env.observation_space),), np.float32)
        self.action_space: Any = env.action_space
        if isinstance(env.action_space, spaces.Discrete):
            self.action_space = spaces.Discrete(env.action_space.n)
        elif isinstance(env.action_space, spaces.MultiDiscrete):
            sizes = env.action_space.nvec.ravel()
            self.action_space = spaces.MultiDiscrete(sizes) if len(sizes) > 1 else spaces.Discrete(sizes[0])

    @property
    def outline(self) -> Any:
        """What a saved network needs to be the same in an env that it is loaded for."""
        sizes = {key: getattr(self.action_space, key, None) for key in ("n", "nvec", "low", "high")}
        return _files.plain({"observations": self.observation_space.shape, **sizes})

    def flatten(self, obs: Any) -> np.ndarray:
        return np.asarray(spaces.flatten(self._observations, obs), np.float32)

    def flatten_batch(self, obs: Any) -> np.ndarray:
        if isinstance(self._observations, spaces.Box):
            return obs.reshape(len(obs), -1).astype(np.float32)
        return np.array([self.flatten(one) for one in iterate(batch_space(self._observations), obs)])

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        shaped = chosen.reshape(len(chosen), *(self._actions.shape or ()))
        return (shaped + getattr(self._actions, "start", 0)).astype(self._actions.dtype)


class Agent:
    """`agent(obs)` is the network's most likely action for a raw observation."""

    def __init__(self, network: Any, translation: Translation, about: Mapping[str, Any]) -> None:
        self._network, self._translation, self._about = network, translation, about

    def __call__(self, obs: Any) -> Any:
        return self._act(self._translation.flatten(obs)[None])[0]

    def _act_on_batch(self, obs: Any) -> np.ndarray:
        return self._act(self._translation.flatten_batch(obs))

    def _act(self, flat: np.ndarray) -> np.ndarray:
        scaled = np.clip((flat - self._about["mean"]) / self._about["deviation"], -CLIP, CLIP).astype(np.float32)
        return self._translation.actions(self._network.predict(scaled, deterministic=True)[0])

    def _pack(self) -> bytes:
        weights = {f"weights.{name}": tensor.numpy() for name, tensor in self._network.state_dict().items()}
        return _files.pack("model", {**self._about, "spaces": self._translation.outline, **weights})


def load(path: str | os.PathLike[str], env: Any, settings: Mapping[str, Any] | None = None) -> Agent:
    """A model saved by `compare`, as a function from observation to action. `env` is what it was trained on."""
    stored = _files.unpack("model", Path(path))
    translation = Translation(make_env(env, settings))
    weights = {key[8:]: torch.from_numpy(stored.pop(key)) for key in list(stored) if key.startswith("weights.")}
    if stored.get("algorithm") not in ALGORITHMS:
        raise ValueError(f"{path} names an unknown algorithm, {stored.get('algorithm')!r}")
    if stored.get("spaces") != translation.outline:
        raise ValueError(f"{path} was trained on other spaces than this env's; give the same env and settings")
    policy = getattr(stable_baselines3, stored["algorithm"]).policy_aliases["MlpPolicy"]
    network = policy(translation.observation_space, translation.action_space, lambda _: 0.0, **stored["network"])
    network.load_state_dict(weights)
    return Agent(network, translation, stored)

"""The vector envs that RL trains on. Their spaces are the network's."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from .._simulators.masks import mask_reader
from .._simulators.system import System
from .._simulators.wrappers import Borrowed
from ..protocols import Env, Observation
from ._spaces import Translation


def training_envs(system: System, translation: Translation, copies: int) -> VectorEnv:
    """A mask or a past belongs to one env, so with either the copies are translated one by one."""
    if not (translation.aids.masked or translation.aids.memory):
        return _TranslatedTogether(system.vector(copies), translation)
    envs = [Borrowed(system.env)] if system.why_no_copies else [system.another() for _ in range(copies)]
    return translated_singly(envs, translation)


def translated_singly(envs: list[Any], translation: Translation) -> VectorEnv:
    makers = [functools.partial(_Translated, env, translation) for env in envs]
    return SyncVectorEnv(makers, autoreset_mode=AutoresetMode.SAME_STEP)


class _Translated(gym.Wrapper):
    def __init__(self, env: Env, translation: Translation) -> None:
        super().__init__(env)
        self.observation_space, self.action_space = translation.observation_space, translation.action_space
        self._translation, self._read_mask = translation, mask_reader(env)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        self._past = self._translation.new_past()
        return self._row(*self.env.reset(seed=seed, options=options)), {}

    def step(self, chosen: Any) -> tuple[np.ndarray, Any, bool, bool, dict]:
        action = self._translation.actions(np.asarray(chosen)[None])[0]
        if self._past:
            self._past.took(action)
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self._row(obs, info, terminated), reward, terminated, truncated, {}

    def _row(self, obs: Observation, info: dict, terminated: bool = False) -> np.ndarray:
        """A finished game may well allow nothing."""
        mask = self._read_mask(obs, info) if self._translation.aids.masked and not terminated else None
        return self._translation.row(obs, mask, self._past)


class _TranslatedTogether(VectorWrapper):
    """Over copies that reset in the step that ends an episode. Of `info`, training needs only the last observation."""

    def __init__(self, envs: VectorEnv, translation: Translation) -> None:
        super().__init__(envs)
        self._translation = translation
        self.single_observation_space, self.single_action_space = (
            translation.observation_space,
            translation.action_space,
        )
        self.observation_space = batch_space(translation.observation_space, envs.num_envs)
        self.action_space = batch_space(translation.action_space, envs.num_envs)

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        return self._translation.rows(self.env.reset(seed=seed, options=options)[0]), {}

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        obs, rewards, terminated, truncated, info = self.env.step(self._translation.actions(actions))
        ended, last = terminated | truncated, {}
        if ended.any():
            rows = [self._translation.row(info["final_obs"][i]) if end else None for i, end in enumerate(ended)]
            last = {"final_obs": rows}
        return self._translation.rows(obs), rewards, terminated, truncated, last

"""Between an env's spaces and those that SB3 trains on."""

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from .._files import plain
from ..protocols import Env, Observation


class Translation:
    """Observations become flat, and discrete actions count from zero.

    ARS makes one choice at most. For several it gives a score to every option, and the best of each choice is taken.
    """

    def __init__(self, env: Env, algorithm: str) -> None:
        self._observations, self._actions = env.observation_space, env.action_space
        self.observation_space = spaces.Box(-np.inf, np.inf, (spaces.flatdim(env.observation_space),), np.float32)
        self.action_space: spaces.Space = env.action_space
        self._splits: np.ndarray | None = None
        if isinstance(env.action_space, spaces.Discrete):
            self.action_space = spaces.Discrete(env.action_space.n)
        elif isinstance(env.action_space, spaces.MultiDiscrete | spaces.MultiBinary):
            sizes = np.broadcast_to(getattr(env.action_space, "nvec", 2), env.action_space.shape).ravel()
            if algorithm == "ARS":
                self._splits = np.cumsum(sizes)[:-1]
                self.action_space = spaces.Box(-1e6, 1e6, (int(sizes.sum()),), np.float32)
            elif isinstance(env.action_space, spaces.MultiDiscrete):
                self.action_space = spaces.MultiDiscrete(sizes) if len(sizes) > 1 else spaces.Discrete(sizes[0])

    @property
    def outline(self) -> dict[str, object]:
        """What a saved network needs to be the same in an env that it is loaded for."""
        sizes = {key: getattr(self.action_space, key, None) for key in ("n", "nvec", "low", "high")}
        splits = {} if self._splits is None else {"splits": self._splits}
        return plain({"observations": self.observation_space.shape, **sizes, **splits})

    def flatten(self, obs: Observation) -> np.ndarray:
        return np.asarray(spaces.flatten(self._observations, obs), np.float32)

    def flatten_batch(self, obs: Observation) -> np.ndarray:
        if isinstance(self._observations, spaces.Box):
            return obs.reshape(len(obs), -1).astype(np.float32)
        return np.array([self.flatten(one) for one in iterate(batch_space(self._observations), obs)])

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        if self._splits is not None:
            chosen = np.stack([scores.argmax(axis=1) for scores in np.split(chosen, self._splits, axis=1)], axis=1)
        shaped = chosen.reshape(len(chosen), *(self._actions.shape or ()))
        return (shaped + getattr(self._actions, "start", 0)).astype(self._actions.dtype)


class Translated(VecEnvWrapper):
    def __init__(self, envs: VecEnv, translation: Translation) -> None:
        super().__init__(envs, translation.observation_space, translation.action_space)
        self._translation = translation

    def reset(self) -> np.ndarray:
        return self._translation.flatten_batch(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._translation.actions(actions))

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, ended, infos = self.venv.step_wait()
        for i in np.flatnonzero(ended):
            infos[i]["terminal_observation"] = self._translation.flatten(infos[i]["terminal_observation"])
        return self._translation.flatten_batch(obs), rewards, ended, infos

"""A Gymnasium vector env as stable-baselines3 wants it."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import iterate
from stable_baselines3.common.vec_env import VecEnv


class SB3VecEnv(VecEnv):
    """An SB3 `VecEnv` over a Gymnasium vector env in any autoreset mode.

    >>> import gymnasium as gym
    >>> from stable_baselines3 import PPO
    >>> model = PPO("MlpPolicy", SB3VecEnv(gym.make_vec("spsa_envs:spsa/ABR-v0", 16)), n_steps=16).learn(256)

    SB3 resets in the step that ends an episode, and finds the last observation in `terminal_observation`.
    It bootstraps from that when `TimeLimit.truncated` is set.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise TypeError(f"SB3VecEnv needs a vector env, as gym.make_vec gives, got {envs!r}")
        self._envs = envs
        self._resets_itself = envs.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        obs, _ = self._envs.reset(seed=list(self._seeds))  # type: ignore[arg-type]
        self._reset_seeds()
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        obs, rewards, terminated, truncated, info = self._envs.step(self._actions)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": cut} for cut in (truncated & ~terminated).tolist()]
        if ended.any():
            last = info["final_obs"] if self._resets_itself else list(iterate(self._envs.observation_space, obs))
            for i in np.flatnonzero(ended):
                infos[i]["terminal_observation"] = copy.deepcopy(last[i])
            if not self._resets_itself:
                obs, _ = self._envs.reset(options={"reset_mask": ended.copy()})
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Any:
        return self._envs.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the copies of a vector env have no attributes of their own")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        raise NotImplementedError("the copies of a vector env have no methods of their own")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

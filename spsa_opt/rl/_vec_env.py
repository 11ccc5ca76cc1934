"""A Gymnasium vector env as stable-baselines3 wants it."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.vector.utils import concatenate, create_empty_array, iterate
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn


class SB3VecEnv(VecEnv):
    """An SB3 `VecEnv` over a Gymnasium vector env in any autoreset mode.

    >>> import gymnasium as gym
    >>> from stable_baselines3 import PPO
    >>> model = PPO("MlpPolicy", SB3VecEnv(gym.make_vec("spsa_envs:spsa/ABR-v0", 16)), n_steps=16).learn(256)

    SB3 resets in the step that ends an episode, and finds the last observation in `terminal_observation`.
    It bootstraps from that when `TimeLimit.truncated` is set. A vector env that can neither do so nor reset
    one copy alone, such as CartPole's, is replaced by single copies made from its spec.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv):
            raise TypeError(f"SB3VecEnv needs a vector env, as gym.make_vec gives, got {envs!r}")
        if not (_resets_itself(envs) or _resets_one_copy(envs)):
            envs = _as_single_copies(envs)
        self._envs, self._resets_itself = envs, _resets_itself(envs)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        seed, options = self._seeds[0], self._options  # `seed()` counts up from the first, as Gymnasium does
        alike = all(data_equivalence(own, options[0], exact=True) for own in options)
        obs, info = self._envs.reset(seed=seed, options=dict(options[0]) if alike and options[0] else None)
        self.reset_infos = _by_copy(info, self.num_envs)
        for i in () if alike else range(self.num_envs):
            obs, info = self._envs.reset(seed=seed, options={**options[i], "reset_mask": np.arange(self.num_envs) == i})
            self.reset_infos[i] = _by_copy(info, self.num_envs)[i]
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: Any) -> None:
        """SB3 lists an action for each copy, but Gymnasium wants Dict and Tuple actions batched part by part."""
        space = self.action_space
        if space.shape is None and isinstance(actions, np.ndarray | list):
            empty: Any = create_empty_array(space, self.num_envs)
            actions = concatenate(space, actions, empty)
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self._envs.step(self._actions)
        ended = terminated | truncated
        infos = _by_copy(info, self.num_envs)
        if ended.any():
            if self._resets_itself:
                last, fresh = info["final_obs"], list(infos)
            else:
                last = copy.deepcopy(list(iterate(self._envs.observation_space, obs)))
                obs, info = _reset_some(self._envs, ended)
                fresh = _by_copy(info, self.num_envs)
            for i in np.flatnonzero(ended):
                own = fresh[i].pop("final_info", {}) if self._resets_itself else infos[i]
                infos[i] = own | {"terminal_observation": copy.deepcopy(last[i])}
                self.reset_infos[i] = {key: value for key, value in fresh[i].items() if key != "final_obs"}
        for own, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Any = self._envs.render()
        return frames or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        inner = self._envs.unwrapped
        if isinstance(inner, SyncVectorEnv | AsyncVectorEnv) and not hasattr(self._envs, attr_name):
            values = inner.get_attr(attr_name)
            return [values[i] for i in self._get_indices(indices)]
        return [getattr(self._envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        for env in self._single_envs(indices):
            env.set_wrapper_attr(attr_name, value)

    def env_method(self, method_name: str, *args: object, indices: VecEnvIndices = None, **keywords: object) -> list:
        return [env.get_wrapper_attr(method_name)(*args, **keywords) for env in self._single_envs(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _single_envs(self, indices: VecEnvIndices) -> list[gym.Env]:
        if not isinstance(inner := self._envs.unwrapped, SyncVectorEnv):
            raise NotImplementedError('only the copies of a vector env in mode "sync" can be reached one by one')
        return [inner.envs[i] for i in self._get_indices(indices)]


def _reset_some(envs: VectorEnv, mask: np.ndarray) -> tuple[Any, dict[str, Any]]:
    """`RecordEpisodeStatistics` may not see the mask, and would then forget the episodes that go on."""
    counts, layer = [], envs
    while isinstance(layer, VectorWrapper):
        if isinstance(layer, RecordEpisodeStatistics):
            names = "episode_returns", "episode_lengths", "episode_start_times"
            counts += [(layer, name, getattr(layer, name)[~mask]) for name in names]
        layer = layer.env
    outcome = envs.reset(options={"reset_mask": mask.copy()})
    for layer, name, kept in counts:
        getattr(layer, name)[~mask] = kept
    return outcome


def _by_copy(info: Mapping[str, Any], copies: int) -> list[dict[str, Any]]:
    """Gymnasium has an array under each key, and under `_key` a mask of the copies that have the key."""
    infos: list[dict[str, Any]] = [{} for _ in range(copies)]
    for key, values in info.items():
        if isinstance(key, str) and key.startswith("_") and key[1:] in info:
            continue
        if isinstance(values, Mapping):
            values = _by_copy(values, copies)
        elif not (isinstance(values, list | tuple) or np.ndim(values)) or len(values) != copies:
            values = [values] * copies
        for i in np.flatnonzero(info.get(f"_{key}", np.ones(copies))):
            infos[i][key] = values[i]
    return infos


def _resets_itself(envs: VectorEnv) -> bool:
    return envs.metadata.get("autoreset_mode") in (AutoresetMode.SAME_STEP, AutoresetMode.SAME_STEP.value)


def _resets_one_copy(envs: VectorEnv) -> bool:
    """Found by trial, since an env that does not know `reset_mask` resets every copy in silence."""
    if envs.num_envs == 1 or isinstance(envs, SyncVectorEnv | AsyncVectorEnv):
        return True
    envs.reset()
    before = copy.deepcopy(list(iterate(envs.observation_space, envs.step(envs.action_space.sample())[0])))
    try:
        after, _ = envs.reset(options={"reset_mask": np.arange(envs.num_envs) == 0})
    except (AssertionError, ValueError, TypeError, KeyError):
        return False
    return data_equivalence(tuple(before[1:]), tuple(iterate(envs.observation_space, after))[1:], exact=True)


def _as_single_copies(envs: VectorEnv) -> VectorEnv:
    def numbers(env: VectorEnv) -> dict[str, float]:
        return {name: value for name, value in vars(env).items() if isinstance(value, int | float) and name[0] != "_"}

    spec = envs.spec
    if envs is not envs.unwrapped or not (spec and spec.entry_point) or numbers(envs) != numbers(gym.make_vec(spec)):
        raise ValueError(
            f"{envs} cannot reset one copy alone, as SB3 needs; make it with "
            'gym.make_vec(..., vectorization_mode="sync", vector_kwargs={"autoreset_mode": "SameStep"})'
        )
    settings = {key: value for key, value in spec.kwargs.items() if key not in ("num_envs", "vectorization_mode")}
    return gym.make_vec(spec.id, envs.num_envs, "sync", **settings)

"""Reads an env's wrappers, and makes views of it with some left out or replaced. The user's own are never altered."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import NormalizeObservation, NormalizeReward, OrderEnforcing, PassiveEnvChecker, TimeLimit

from .._policies.member import Normalization
from ..protocols import Env

Wrapper = gym.Wrapper[Any, Any, Any, Any]

# These change neither observations nor rewards. Any other wrapper rules out `rollout` and the env's own vector env.
TRANSPARENT = (TimeLimit, OrderEnforcing, PassiveEnvChecker)
SETTLED = 1000  # observations, for a normaliser's statistics


def layers(env: Env) -> Iterator[Wrapper]:
    """Outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def peeled(env: Env) -> Env:
    """Without the transparent wrappers on the outside. Whoever steps this keeps the time limit."""
    while isinstance(env, gym.Wrapper) and type(env) in TRANSPARENT:
        env = env.env
    return env


def spec_of(wrapper: Wrapper) -> EnvSpec:
    """A wrapper shows its arguments only in its spec, and has one only around an env that has."""
    inside: Env = gym.Env()
    inside.spec = EnvSpec("Probe-v0")
    probe = _around(wrapper, inside)
    gym.Wrapper.__init__(probe, inside)  # which forgets a spec that it has cached
    return probe.spec or inside.spec


def _around(wrapper: Wrapper, inside: Env) -> Wrapper:
    """Not `copy.copy`, which a wrapper that forwards its attributes sends round for ever."""
    twin = object.__new__(type(wrapper))
    vars(twin).update(vars(wrapper), env=inside)
    return twin


def time_limit(env: Env) -> int | None:
    limits = (spec_of(layer).max_episode_steps for layer in layers(env) if isinstance(layer, TimeLimit))
    return min(filter(None, limits), default=None)


def _relinked(env: Env, replace: Callable[[Wrapper, Env], Env | None]) -> Env:
    """`replace(wrapper, inside)` gives what stands in a wrapper's place, or None to keep it."""
    if not isinstance(env, gym.Wrapper):
        return env
    inside = _relinked(env.env, replace)
    replacement = replace(env, inside)
    if replacement is not None or inside is env.env:
        return env if replacement is None else replacement
    return _around(env, inside)


def without_time_limits(env: Env) -> Env:
    return _relinked(env, lambda wrapper, inside: inside if isinstance(wrapper, TimeLimit) else None)


def _normalizers(env: Env) -> list[NormalizeObservation[Any, Any, Any]]:
    return [layer for layer in layers(env) if isinstance(layer, NormalizeObservation)][::-1]


def outside_normalization(env: Env) -> list[str]:
    """The wrappers that change observations after a normaliser has."""
    outer = itertools.takewhile(lambda layer: not isinstance(layer, NormalizeObservation), layers(env))
    changing = (
        w for w in outer if isinstance(w, gym.ObservationWrapper) or w.observation_space != w.env.observation_space
    )
    return [type(wrapper).__name__ for wrapper in changing] if _normalizers(env) else []


def changes_spaces(wrapper: Wrapper) -> bool:
    """Whether its observations or actions may mean something other than those inside it."""
    inside = wrapper.env
    differ = wrapper.observation_space != inside.observation_space or wrapper.action_space != inside.action_space
    return differ or isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper)


def scales_rewards(env: Env) -> bool:
    return any(isinstance(layer, NormalizeReward) and layer.update_running_mean for layer in layers(env))


def is_settling(env: Env) -> bool:
    return any(layer.update_running_mean and layer.obs_rms.count < SETTLED for layer in _normalizers(env))


def normalization_of(env: Env) -> Normalization:
    """Innermost first."""
    moments = ((layer.obs_rms.mean, np.sqrt(layer.obs_rms.var + layer.epsilon)) for layer in _normalizers(env))
    return [(np.array(mean, np.float64), np.array(deviation, np.float64)) for mean, deviation in moments]


def with_normalization(env: Env, normalization: Normalization) -> Env:
    """With fixed statistics in place of the running ones, so that a θ keeps one meaning."""
    left = list(normalization)

    def replace(wrapper: Wrapper, inside: Env) -> Env | None:
        if not isinstance(wrapper, NormalizeObservation):
            return None
        return _Normalized(inside, wrapper.observation_space, *left.pop(0))

    return _relinked(env, replace)


class _Normalized(gym.ObservationWrapper[np.ndarray, Any, np.ndarray]):
    def __init__(self, env: Env, space: gym.Space[np.ndarray], mean: np.ndarray, deviation: np.ndarray) -> None:
        super().__init__(env)
        self.observation_space, self.mean, self.deviation = space, mean, deviation

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return ((observation - self.mean) / self.deviation).astype(np.float32)


class Borrowed(Wrapper):
    """Closing this leaves the env open for its owner."""

    def close(self) -> None:
        pass

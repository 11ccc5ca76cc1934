"""One env under a policy, through its `rollout` or through plain `reset` and `step`."""

import numbers
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces

from .._policies.generic import GenericPolicy
from .._policies.moments import Moments
from ..protocols import Act, Action, Env, Point, Policy
from . import copying, wrappers
from .offers import own_policies

WATCHED = 32  # observations kept of a run, at least, before they are thinned
TERMINATED = "the env terminated, so it is not continuing; pass episodic=True"


@dataclass(frozen=True)
class Task:
    """How to play any copy of an env."""

    policy: Policy | str  # a name stands for the copy's own
    episodic: bool
    present: Callable[[np.ndarray], Point] = np.copy  # θ in the form that the policy takes
    selector: Mapping[str, str] | None = None  # the keywords for `rollout`, if that is to be used
    keys: tuple[str, ...] = ()  # of `info`, to report
    watch: bool = False  # whether to report the observations' moments
    measured: bool = False  # whether to report the env's `measures` after each run


@dataclass
class Played:
    costs: np.ndarray  # one a step
    reported: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # steps × keys; NaN where a key was absent
    moments: Moments | None = None


class Player:
    def __init__(self, env: Env, task: Task) -> None:
        self.env, self.task = wrappers.peeled(env), task
        self.inner_limit = wrappers.time_limit(self.env)
        self.policy = own_policies(env)[task.policy] if isinstance(task.policy, str) else task.policy
        self.obs: Any = None
        self.elapsed = 0

    def __reduce__(self) -> tuple[object, ...]:
        return _unpacked, (copying.dumps(vars(self)),)

    def play(self, theta: np.ndarray, steps: int, seed: int | None = None) -> Played:
        """After a reset if there is a seed. An episodic env stops at its episode's end."""
        if seed is not None:
            self.obs, self.elapsed = self.env.reset(seed=seed)[0], 0
        if self.task.selector is None:
            return self._step(theta, steps)
        costs = np.asarray(self.env.rollout(theta, steps, **self.task.selector), np.float64)  # type: ignore[attr-defined]
        if costs.ndim != 1 or len(costs) > steps:
            raise ValueError(f"rollout must give a cost for each of {steps:,} steps at most, got shape {costs.shape}")
        if len(costs) < steps and not self.task.episodic:
            raise ValueError(TERMINATED)
        return Played(costs)

    def _act(self, theta: np.ndarray) -> tuple[Act, Callable[[Any], np.ndarray] | None]:
        """The controller for θ, and what must be done to an observation before it, if anything."""
        policy = self.policy
        if isinstance(policy, GenericPolicy) and type(policy).__call__ is GenericPolicy.__call__:
            space = self.env.observation_space
            flat = isinstance(space, spaces.Box) and len(space.shape) == 1 and isinstance(self.obs, np.ndarray)
            return policy.network.bind(
                theta
            ), None if flat and self.obs.shape == space.shape else policy.network.flatten
        presented = self.task.present(theta)
        return lambda obs: policy(presented, obs), None

    def _step(self, theta: np.ndarray, steps: int) -> Played:
        (act, flatten), step, obs, keys = self._act(theta), self.env.step, self.obs, self.task.keys
        rewards: list[float] = []
        reported, seen = [], []
        look_at, stride = (0 if self.task.watch else -1), 2
        for n in range(steps):
            flat = obs if flatten is None else flatten(obs)
            if n == look_at:
                seen.append(np.array(flat))
                if len(seen) == 2 * WATCHED:
                    seen, stride = seen[1::2], 2 * stride
                look_at += stride + 1  # odd, so as not to fall in with an alternation
            obs, reward, terminated, truncated, info = step(act(flat))
            rewards.append(float(reward))
            if keys:
                reported.append([_reported(info, key) for key in keys])
            if terminated or truncated:
                if self.task.episodic:
                    break
                # A continuing system has no end, so it runs on past a time limit, as `rollout` does.
                if terminated or self.inner_limit is None or not self._past_limit(n + 1, self.inner_limit):
                    obs, self.elapsed = self.env.reset()[0], -n - 1
        self.obs, self.elapsed = obs, self.elapsed + len(rewards)
        moments = Moments.of(np.array(seen), len(rewards)) if seen else None
        return Played(-np.array(rewards), np.array(reported).reshape(len(reported), len(keys)), moments)

    def _past_limit(self, steps: int, limit: int) -> bool:
        return self.elapsed + steps >= limit


def _unpacked(data: bytes) -> Player:
    player = object.__new__(Player)
    vars(player).update(copying.loads(data))
    return player


def _reported(info: Mapping[str, object], key: str) -> float:
    value = np.asarray(info.get(key, np.nan))
    if value.size != 1 or value.dtype.kind not in "fiub":
        raise ValueError(f"info[{key!r}] must be one number to be limited, got {reprlib.repr(info[key])}")
    return float(value.item())


def as_policy(controller: Act, space: spaces.Space[Action]) -> Policy:
    """A policy that ignores θ. Plain numbers are put in the shape and type of the space's arrays."""

    def policy(_: object, obs: Any) -> Action:
        action = controller(obs)
        if space.shape and (type(action) in (np.ndarray, list, tuple) or isinstance(action, numbers.Number)):
            return np.reshape(action, space.shape).astype(space.dtype, casting="same_kind")
        return action

    return policy

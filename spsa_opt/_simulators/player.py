"""One env under a policy, through its `rollout` or through plain `reset` and `step`."""

import numbers
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces

from .._policies.acting import watched
from .._policies.generic import is_stock
from .._policies.masks import has_choices, takes_mask
from .._policies.memory import reset, separate
from .._policies.moments import Moments
from ..protocols import Act, Action, Env, Mask, Point, Policy
from . import copying, wrappers
from .leaks import MaskedAct, Replay
from .masks import mask_reader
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
    """`leaks` says whether the policy was seen to carry state from one run into the next."""

    def __init__(self, env: Env, task: Task, beside: "Player | None" = None) -> None:
        """If it is to live `beside` another player, the two share no memory."""
        self.env, self.task = wrappers.peeled(env), task
        self.inner_limit = wrappers.time_limit(self.env)
        self.policy: Any = own_policies(env)[task.policy] if isinstance(task.policy, str) else task.policy
        if beside is not None and self.policy is beside.policy:
            self.policy = separate(self.policy)
        self.obeys_masks = takes_mask(self.policy)
        self.obs: Any = None
        self.mask: Mask | None = None
        self.elapsed = self.runs = 0
        self.leaks = False

    def __reduce__(self) -> tuple[object, ...]:
        return _unpacked, (copying.dumps(vars(self)),)

    def play(self, theta: np.ndarray, steps: int, seed: int | None = None) -> Played:
        """After a reset if there is a seed. An episodic env stops at its episode's end."""
        if seed is not None:
            self._reset(seed)
        if self.task.selector is None:
            return self._step(theta, steps)
        costs = np.asarray(self.env.rollout(theta, steps, **self.task.selector), np.float64)  # type: ignore[attr-defined]
        if costs.ndim != 1 or len(costs) > steps:
            raise ValueError(f"rollout must give a cost for each of {steps:,} steps at most, got shape {costs.shape}")
        if len(costs) < steps and not self.task.episodic:
            raise ValueError(TERMINATED)
        return Played(costs)

    def run(self, theta: np.ndarray, steps: int, seed: int) -> Played:
        """As `play`, for a run that will not go on. Ever more rarely, it also tests the policy for leaks."""
        self.runs += 1
        if self.runs.bit_count() > 1 or self.leaks or self.task.selector is not None or is_stock(self.policy):
            return self.play(theta, steps, seed)
        self._reset(seed)
        replay = Replay(self._act(theta)[0])
        played = self._step(theta, steps, replay)
        reset(self.policy)
        self.leaks = replay.differs()
        return played

    def _reset(self, seed: int | None) -> None:
        self.obs, info = self.env.reset(seed=seed)
        self.elapsed = 0
        if self.obeys_masks:
            self.mask = mask_reader(self.env)(self.obs, info)
        reset(self.policy)

    def _act(self, theta: np.ndarray) -> tuple[MaskedAct, Callable[[Any], np.ndarray] | None]:
        """The controller for θ, and what must be done to an observation before it, if anything."""
        policy = self.policy
        if is_stock(policy):
            space = self.env.observation_space
            flat = isinstance(space, spaces.Box) and len(space.shape) == 1 and isinstance(self.obs, np.ndarray)
            ready = flat and self.obs.shape == space.shape and policy.network.options is None
            return policy.bind(theta), None if ready else policy.network.read
        presented = self.task.present(theta)
        if self.obeys_masks:
            return lambda obs, mask: policy(presented, obs, mask=mask), None
        return lambda obs, _: policy(presented, obs), None

    def _step(self, theta: np.ndarray, steps: int, replay: Replay | None = None) -> Played:
        (act, read), step, obs, mask, keys = self._act(theta), self.env.step, self.obs, self.mask, self.task.keys
        act = act if replay is None else replay
        read_mask = mask_reader(self.env) if self.obeys_masks and has_choices(self.env.action_space) else None
        rewards: list[float] = []
        reported, seen = [], []
        look_at, stride = (0 if self.task.watch else -1), 2
        for n in range(steps):
            inputs = obs if read is None else read(obs)
            action = act(inputs, mask)
            if n == look_at:
                seen.append(watched(self.policy.network, inputs, self.policy.memory))
                if len(seen) == 2 * WATCHED:
                    seen, stride = seen[1::2], 2 * stride
                look_at += stride + 1  # odd, so as not to fall in with an alternation
            obs, reward, terminated, truncated, info = step(action)
            rewards.append(float(reward))
            if keys:
                reported.append([_reported(info, key) for key in keys])
            if terminated or truncated:
                if self.task.episodic:
                    break
                # A continuing system has no end, so it runs on past a time limit, as `rollout` does.
                if terminated or self.inner_limit is None or not self._past_limit(n + 1, self.inner_limit):
                    self._reset(None)
                    obs, mask, self.elapsed = self.obs, self.mask, -n - 1
                    if replay is not None:
                        replay.stop()
                    continue
            if read_mask is not None:
                mask = read_mask(obs, info)
        self.obs, self.mask, self.elapsed = obs, mask, self.elapsed + len(rewards)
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


class AsPolicy:
    """A controller as a policy that ignores θ. Plain numbers are put in the shape and type of the space's arrays."""

    def __init__(self, controller: Act, space: spaces.Space[Action]) -> None:
        self.controller: Any = controller
        self.space, self.obeys_masks = space, takes_mask(controller)

    def __call__(self, _: object, obs: Any, mask: Mask | None = None) -> Action:
        space = self.space
        action = self.controller(obs, mask=mask) if self.obeys_masks else self.controller(obs)
        if space.shape and (type(action) in (np.ndarray, list, tuple) or isinstance(action, numbers.Number)):
            return np.reshape(action, space.shape).astype(space.dtype, casting="same_kind")
        return action

    def reset(self) -> None:
        reset(self.controller)

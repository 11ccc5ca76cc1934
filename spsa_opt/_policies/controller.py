"""A policy with its θ, and all else that it needs to act alone."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from .. import _files
from ..protocols import Action, Mask, Observation, Point
from .choice import Choice
from .generic import GenericPolicy
from .masks import allows, mask_in
from .member import Bound, Member
from .memory import has_memory, separate
from .network import Network
from .outline import outline


class Controller:
    """`controller(obs)` gives an action. Get one from `tune`'s `result.controller`, or from `load_controller`.

    Call `reset()` at the start of each episode, since a controller may have memory. `controller(obs, mask)` takes no
    action that the mask forbids. If it was tuned under `NormalizeObservation`, it holds those statistics, and takes
    raw observations.
    """

    def __init__(self, member: Member) -> None:
        self._member, self._act = member, member.bound(raw=True)

    def __reduce__(self) -> tuple[object, ...]:
        """A result can be pickled whatever its policy is, so that a worker can return it."""
        member = self._member
        try:
            return _unpickled, (cloudpickle.dumps(member),)
        except Exception:
            return Controller, (dataclasses.replace(member, choice=Choice(_left_behind, self.policy, "function")),)

    def __repr__(self) -> str:
        return f"<Controller: {self.policy}{f' on {self._member.env}' if self._member.env else ''}>"

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self._member.choice.name

    @property
    def params(self) -> dict[str, object]:
        """θ by name."""
        return dict(self._member.params)

    def __call__(self, obs: Observation, mask: Mask | None = None) -> Action:
        return self._checked(self._act, obs, mask)

    def reset(self) -> None:
        """Forget the past, as at the start of an episode."""
        self._act.reset()

    def _checked(self, act: Bound, obs: Observation, mask: Mask | None) -> Action:
        """A function of the user's may know what to do with a NaN, so it is judged by its action."""
        kind, space = self._member.choice.kind, self._member.spaces.action_space
        unusable = _holds((lambda x: ~np.isfinite(x)) if kind == "generic" else np.isnan, obs)
        action = None if unusable and kind != "function" else act(obs, mask_in(obs) if mask is None else mask)
        if unusable and (action is None or _holds(np.isnan, action)):
            raise ValueError(f"the observation holds NaN or infinity, so there is no action for it: {obs!r:.200}")
        if mask is not None and not act.obeys_masks and not allows(space, mask, action):
            raise ValueError(f"the mask forbids {self.policy}'s action {action!r}; give it a parameter named mask")
        return action

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: Mask | None = None,
    ) -> tuple[Action, Any]:
        """As a stable-baselines3 model's: the action for one observation, or the actions for a batch, and a state.

        The state is None unless the controller has memory. Pass it to the next call: a state of None, like a true
        entry of `episode_start`, begins an episode. A batch of Dict or Tuple actions has Gymnasium's form or, if
        `episode_start` is given, an entry for each env, as stable-baselines3's vector envs take it.
        """
        seen, actions = self._member.spaces.observation_space, self._member.spaces.action_space
        batched = _is_batch(seen, observation)
        batch = list(iterate(batch_space(seen), observation)) if batched else [observation]
        masks = [None] * len(batch) if action_masks is None else action_masks if batched else [action_masks]
        state = self._next_state(state, episode_start, len(batch)) if has_memory(self._act.policy) else None
        acts = state or [self._act] * len(batch)
        each = [self._checked(*arguments) for arguments in zip(acts, batch, masks, strict=True)]
        if not batched:
            return each[0], state
        if actions.shape is not None:
            return np.array(each, actions.dtype).reshape(len(each), *actions.shape), state
        if episode_start is not None:
            return np.fromiter(each, object, len(each)), state
        return concatenate(actions, each, create_empty_array(actions, len(each))), state  # type: ignore[arg-type]

    def _next_state(self, state: Any, episode_start: np.ndarray | None, count: int) -> tuple[Bound, ...]:
        """A copy for each env, so that the state given stays as it was."""
        if state is not None and len(state) != count:
            raise ValueError(f"state is of {len(state)} envs, but there are {count} observations; pass state=None")
        acts = tuple(Bound(separate(a.policy), a.theta, a.normalization) for a in state or [self._act] * count)
        starts = np.broadcast_to(state is None or (False if episode_start is None else episode_start), count)
        for index in np.flatnonzero(starts):
            acts[index].reset()
        return acts

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, atomically."""
        member, policy = self._member, self._member.choice.policy
        about: dict[str, object] = {"name": self.policy, "kind": member.choice.kind}
        if isinstance(policy, GenericPolicy):
            about |= _about(policy.network)
        elif member.description is not None:
            about["description"] = member.description
        if not hasattr(policy, "names"):  # an editor may sort θ's keys
            about["order"] = list(member.params)
        about |= {"takes": "dict"} if isinstance(member.theta, Mapping) else {"shape": np.shape(member.theta)}
        content = {
            **_files.stamp("controller"),
            "env": member.env,
            "settings": member.settings,
            "episodic": member.episodic,
            "policy": about,
            "theta": member.params,
            "normalization": [{"mean": mean, "deviation": deviation} for mean, deviation in member.normalization],
            "outer_wrappers": member.outer_wrappers,
            "observation_space": outline(member.spaces.observation_space),
            "action_space": outline(member.spaces.action_space),
        }
        _files.write_atomically(Path(path), f"{_readable(_files.plain(content))}\n".encode())


def _about(network: Network) -> dict[str, object]:
    about: dict[str, object] = {"hidden": network.hidden, "memory": network.memory, "rounds": network.rounds}
    if network.options is not None:
        about["features"] = network.options.size
        if callable(describe := getattr(network.options.source, "describe", None)):
            about["description"] = describe()
    return about


def _holds(unusable: Callable[[Any], Any], value: Any) -> bool:
    """Whether any float in an observation or action, however it is nested, is `unusable`."""
    if isinstance(value, Mapping | tuple | list):
        return any(_holds(unusable, part) for part in (value.values() if isinstance(value, Mapping) else value))
    value = np.asarray(value)
    return value.dtype.kind == "f" and bool(unusable(value).any())


def _unpickled(data: bytes) -> Controller:
    return Controller(cloudpickle.loads(data))


def _left_behind(theta: Point, obs: Observation) -> Action:
    raise RuntimeError("this controller's policy could not be pickled; call the policy itself with result.x")


def member_of(controller: Controller) -> Member:
    return controller._member  # noqa: SLF001  (kept off the public class)


def _is_batch(space: spaces.Space[Observation], obs: Observation) -> bool:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        first = next(iter(space.spaces)) if isinstance(space, spaces.Dict) else 0
        return _is_batch(space[first], obs[first])  # type: ignore[index]
    return space.shape is not None and np.ndim(obs) > len(space.shape)


def _readable(content: object, depth: int = 0) -> str:
    """JSON with a line for each entry of the outer two levels."""
    if not (isinstance(content, dict) and content and depth < 2):
        return json.dumps(content)
    lines = (f"{'  ' * (depth + 1)}{json.dumps(key)}: {_readable(value, depth + 1)}" for key, value in content.items())
    return "{\n" + ",\n".join(lines) + f"\n{'  ' * depth}}}"

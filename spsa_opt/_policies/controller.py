"""A policy with its θ, and all else that it needs to act alone."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import cloudpickle
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from .. import _files
from ..protocols import Act, Action, Observation, Point, Settings
from .choice import Choice
from .generic import GenericPolicy
from .network import HasSpaces
from .outline import outline, without

Normalization = list[tuple[np.ndarray, np.ndarray]]  # the mean and deviation of each NormalizeObservation


@dataclass(frozen=True)
class Member:
    """One member of a policy's family, and what it was tuned on. `theta` is in the form that the policy takes."""

    choice: Choice
    theta: Point
    params: Mapping[str, object]
    spaces: HasSpaces
    env: str | None = None
    settings: Settings | None = None  # None if they cannot be given again
    normalization: Normalization = field(default_factory=list)
    description: Mapping[str, object] | None = None  # of a `PortablePolicy`
    episodic: bool | None = None
    outer_wrappers: Sequence[str] = ()  # that changed observations after the normalisation, and are not held here

    def at(self, theta: Point, params: Mapping[str, object]) -> "Member":
        return dataclasses.replace(self, theta=theta, params=params)

    def bound(self) -> Act:
        """A function of the observation as the policy saw it, which is after any normalisation."""
        policy, theta = self.choice.policy, self.theta
        if self.choice.kind == "generic" and isinstance(policy, GenericPolicy):
            act, flatten = policy.network.bind(np.asarray(theta)), policy.network.flatten
            return lambda obs: act(flatten(obs))
        return lambda obs: policy(theta, obs)


def require_fit(tuned: HasSpaces, env: HasSpaces, tuned_on: str | None, normalized: bool) -> None:
    for side in ("observation", "action"):
        mine, theirs = (getattr(each, f"{side}_space") for each in (tuned, env))
        ignored = {"dtype", "low", "high"} if side == "observation" and normalized else {"dtype"}
        if without(outline(mine), ignored) != without(outline(theirs), ignored):
            raise ValueError(
                f"this controller was tuned{f' on {tuned_on}' if tuned_on else ''} for the {side} space "
                f"{_brief(mine)}, but the env has {_brief(theirs)}; give the env the same settings and wrappers"
            )


def outer_note(wrappers: Sequence[str]) -> str:
    return (
        f"the controller holds the normalisation but not the {', '.join(wrappers)} outside it, so on raw observations "
        "it may act otherwise: put such wrappers inside NormalizeObservation"
    )


def _brief(space: spaces.Space[object]) -> str:
    return " ".join(str(space).split()) if len(str(space)) < 200 else f"{type(space).__name__} of shape {space.shape}"


class Controller:
    """`controller(obs)` gives an action. Get one from `tune`'s `result.controller`, or from `load_controller`.

    If it was tuned under `NormalizeObservation`, it holds those statistics, and takes raw observations.
    """

    def __init__(self, member: Member) -> None:
        self._member, self._act = member, member.bound()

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

    def __call__(self, obs: Observation) -> Action:
        for mean, deviation in self._member.normalization:
            obs = ((obs - mean) / deviation).astype(np.float32)
        return self._act(obs)

    def predict(
        self,
        observation: Observation,
        state: object = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        """As a stable-baselines3 model's: the action for one observation, or the actions for a batch, and no state."""
        seen, actions = self._member.spaces.observation_space, self._member.spaces.action_space
        if not _is_batch(seen, observation):
            return self(observation), None
        each = [self(obs) for obs in iterate(batch_space(seen), observation)]
        if actions.shape is not None:
            return np.array(each, actions.dtype).reshape(len(each), *actions.shape), None
        return concatenate(actions, each, create_empty_array(actions, len(each))), None  # type: ignore[arg-type]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, atomically."""
        member, policy = self._member, self._member.choice.policy
        about: dict[str, object] = {"name": self.policy, "kind": member.choice.kind}
        if isinstance(policy, GenericPolicy):
            about["hidden"] = policy.network.hidden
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

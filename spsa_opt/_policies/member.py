"""One member of a policy's family: a θ, what it was tuned on, and how it acts."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from gymnasium import spaces

from ..protocols import Action, Mask, Observation, Point, Policy, Settings
from .choice import Choice
from .generic import GenericPolicy, is_stock
from .masks import takes_mask
from .memory import reset, separate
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

    def bound(self, raw: bool = False) -> "Bound":
        """Freshly reset, and with memory of its own if the policy can be copied. If `raw`, it normalises."""
        policy = self.choice.policy
        with contextlib.suppress(ValueError):
            policy = separate(policy)
        reset(policy)
        return Bound(policy, self.theta, self.normalization if raw else [])


class Bound:
    """A policy at one θ, as a function of the observation. It first applies any `normalization` that it is given."""

    def __init__(self, policy: Policy, theta: Point, normalization: Normalization | None = None) -> None:
        self.policy, self.theta, self.normalization = policy, theta, normalization or []
        self.obeys_masks = takes_mask(policy)
        self._quick = None
        if isinstance(policy, GenericPolicy) and is_stock(policy) and np.asarray(theta).size == policy.network.size:
            self._quick = policy.network.read, policy.bind(np.asarray(theta))

    def __reduce__(self) -> tuple[object, ...]:
        return Bound, (self.policy, self.theta, self.normalization)

    def __call__(self, obs: Observation, mask: Mask | None = None) -> Action:
        for mean, deviation in self.normalization:
            obs = ((obs - mean) / deviation).astype(np.float32)
        if self._quick is not None:
            read, act = self._quick
            return act(read(obs), mask)
        if self.obeys_masks:
            return self.policy(self.theta, obs, mask=mask)  # type: ignore[call-arg]
        return self.policy(self.theta, obs)

    def reset(self) -> None:
        reset(self.policy)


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

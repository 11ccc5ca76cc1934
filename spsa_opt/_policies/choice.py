"""Picks a policy by name, and builds the box that its θ is searched in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import unknown
from .._files import plain
from .._parameters.box import Box
from .._parameters.constraints import Constraints
from ..protocols import Bounds, Point, Policy, Selection
from .generic import LinearPolicy, MLPPolicy
from .network import HasSpaces

GENERIC = ("linear", "mlp")
MOST_TO_DEEPEN = 2000  # linear weights; no budget within reach would search ten times as many


@dataclass(frozen=True)
class Choice:
    """`kind` is "env" for one of the env's own, "generic", or "function" for the user's."""

    policy: Policy
    name: str
    kind: str
    may_simplify: bool = False  # whether the search decides between "mlp" and the linear policy inside it

    def fitting(self, theta: Point) -> "Choice":
        """The linear policy, if the search may choose that and θ has its length."""
        if not (self.may_simplify and isinstance(self.policy, MLPPolicy)):
            return self
        linear = LinearPolicy(self.policy.network)
        size = len(theta) if isinstance(theta, Mapping) else np.size(theta)
        return Choice(linear, "linear", "generic") if size == len(linear.names) else self


def policy_name(asked: Policy | str | None, own: Mapping[str, Policy], best: str | None) -> str | None:
    """The name that `asked` stands for, or None for a function of the user's. This builds nothing."""
    if callable(asked):
        return next((name for name, policy in own.items() if policy is asked), None)
    if asked is None:
        return next(iter(own), "linear")
    known = [*own, *GENERIC, "auto"]
    if not isinstance(asked, str):
        raise ValueError(f"policy must be a function (theta, obs) or one of {', '.join(known)}, got {asked!r}")
    name = next((name for name in known if name.lower() == asked.strip().lower()), None)
    if name is None:
        raise ValueError(unknown("policy", asked, known))
    return (best or next(iter(own), name)) if name == "auto" else name


def choose(asked: Policy | str | None, env: HasSpaces, own: Mapping[str, Policy], best: str | None) -> Choice:
    name = policy_name(asked, own, best)
    if name is None and callable(asked):
        if type(asked) is LinearPolicy:
            return Choice(asked, "linear", "generic")
        return Choice(asked, str(plain(asked)), "function")
    if name is not None and name in own:
        return Choice(own[name], name, "env")
    linear = LinearPolicy(env)
    if name == "linear" or (name == "auto" and linear.network.size > MOST_TO_DEEPEN):
        return Choice(linear, "linear", "generic")
    return Choice(MLPPolicy(env), "mlp", "generic", name == "auto")


def search_box(
    policy: Policy,
    x0: Point | None = None,
    bounds: "Bounds | None" = None,
    integers: Selection | None = None,
    *,
    log: Selection | None = None,
    constraints: "Constraints | None" = None,
    bounded: bool = True,
) -> Box:
    """Unless it is to be `bounded`, the policy's own space is left out."""
    initial, names, space = (getattr(policy, member, None) for member in ("initial", "names", "space"))
    if x0 is None and initial is None:
        raise ValueError("a policy of your own needs x0, the θ to start from")
    start: Any = initial if x0 is None else x0
    edges: Any = space if bounds is None and bounded else bounds
    if names is not None and isinstance(x0, Mapping):
        start = by_name("x0", x0, dict(zip(names, [None] * len(names) if initial is None else initial, strict=True)))
    if space is not None and names is not None and isinstance(bounds, Mapping):
        edges = by_name("bounds", bounds, dict(zip(names, zip(space.low, space.high, strict=True), strict=True)))
    return Box(start, edges, integers, names, log, constraints)


def by_name(what: str, given: Mapping[str, object], defaults: Mapping[str, object]) -> list[object]:
    for name in given.keys() - defaults.keys():
        raise ValueError(unknown(f"parameter in {what}", name, defaults))
    return list({**defaults, **given}.values())

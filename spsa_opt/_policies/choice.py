"""Picks a policy by name, and builds the box that its θ is searched in."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import unknown
from .._files import plain
from .._parameters.box import Box
from .._parameters.constraints import Constraints
from ..protocols import Bounds, Point, Policy, Selection
from .generic import HIDDEN_UNITS, GenericPolicy, LinearPolicy, generic_policy
from .network import HasSpaces, Network
from .options import Options

GENERIC = ("linear", "mlp", "memory")
MOST_TO_DEEPEN = 2000  # linear weights; no budget within reach would search ten times as many


@dataclass(frozen=True)
class Choice:
    """`kind` is "env" for one of the env's own, "generic", or "function" for the user's."""

    policy: Policy
    name: str
    kind: str
    may_simplify: bool = False  # whether the search decides which of its network's parts to use

    @classmethod
    def generic(cls, network: Network, may_simplify: bool = False) -> "Choice":
        return cls(generic_policy(network), network.name, "generic", may_simplify)

    @property
    def network(self) -> Network | None:
        return self.policy.network if self.kind == "generic" and isinstance(self.policy, GenericPolicy) else None

    def fitting(self, theta: Point) -> "Choice":
        """Of the generic policies that its name stands for, the one whose θ has this length. Otherwise itself."""
        network, size = self.network, len(theta) if isinstance(theta, Mapping) else np.size(theta)
        if network is None or size == network.size:
            return self
        forms = [(network.hidden, network.memory)] + [
            (0, False),
            (network.hidden, False),
            (0, True),
        ] * self.may_simplify
        for options, (hidden, memory) in itertools.product((network.options, None), forms):
            with contextlib.suppress(ValueError):  # one weight matrix for all options may be too large
                if (other := Network(network, hidden, memory, None if memory else options)).size == size:
                    return Choice.generic(other, self.may_simplify)
        return self

    def without_memory(self) -> "Choice":
        """For "auto" under a search that cannot choose among the parts."""
        network = self.network
        return Choice.generic(network.part(True, False)[0], True) if network and self.may_simplify else self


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


def choose(
    asked: Policy | str | None,
    env: HasSpaces,
    own: Mapping[str, Policy],
    best: str | None,
    find_options: Callable[[], Options | None],
) -> Choice:
    name = policy_name(asked, own, best)
    if name is None and callable(asked):
        if type(asked) is LinearPolicy:
            return Choice(asked, "linear", "generic")
        return Choice(asked, str(plain(asked)), "function")
    if name is not None and name in own:
        return Choice(own[name], name, "env")
    if name == "memory":
        return Choice.generic(Network(env, 0, memory=True))
    linear = Network(env, 0, options=(options := find_options()))
    if name == "linear" or (name == "auto" and linear.size > MOST_TO_DEEPEN):
        return Choice.generic(linear)
    memory = name == "auto" and options is None
    return Choice.generic(Network(env, HIDDEN_UNITS, memory, options), name == "auto")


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

"""Who can take part in a comparison."""

import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from gymnasium import spaces

from .._algorithms import ALGORITHMS, NEEDS_RL, PACKAGES
from .._checks import count, unknown
from .._files import plain
from .._optimizers.methods import METHODS, find_method
from .._policies.choice import policy_name
from .._policies.memory import has_memory
from .._simulators.system import System

Methods: TypeAlias = str | Sequence[str | Mapping[str, Any]]  #: names, or tables with a `name` and options


@dataclass(frozen=True)
class Contender:
    label: str
    kind: str  # "spsa", "rl", "baseline" or "untuned"
    name: str
    options: dict[str, Any] = field(default_factory=dict)  # the method's own, and perhaps `policy` and `budget`
    most_seeds: int | None = None  # for a method that is too slow to have them all

    @property
    def description(self) -> dict[str, Any]:
        """What must be the same in all its runs."""
        return plain({"label": self.label, "kind": self.kind, "name": self.name, "options": self.options})

    @property
    def learns(self) -> bool:
        return self.kind in ("spsa", "rl")

    @property
    def policy(self) -> str | None:
        """The SPSA policy to open the system with; None for its own."""
        return None if self.kind == "rl" else self.options.get("policy")

    @property
    def method_options(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key not in ("policy", "budget")}

    def budget(self, most: int) -> int:
        """Its own, but never more than the experiment's."""
        return min(most, count(f"the budget of {self.label}", self.options.get("budget", most)))


def resolve(methods: Methods, system: System) -> list[Contender]:
    """From names, or from tables with a `name`, perhaps a `label`, and the method's options."""
    if isinstance(methods, str):
        methods = [name for name in methods.split(",") if name.strip()]
    if not isinstance(methods, Sequence) or not methods:
        raise ValueError(f"methods must be a list of one or more names, got {methods!r}")
    baselines = list(system.offers.baselines())
    found: list[Contender] = []
    for entry in methods:
        options = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
        if "name" not in options:
            raise ValueError(f"a method's table needs a name, got {entry!r}")
        given, label = str(options.pop("name")).strip(), options.pop("label", None)
        if ":" in given and given not in baselines:
            if "policy" in options:
                raise ValueError(f"{given} names its policy already; leave out policy = {options['policy']!r}")
            given, options["policy"] = (part.strip() for part in given.split(":", 1))
        for name in baselines if given.lower() == "baselines" else [given]:
            contender = _contender(*_identify(name, baselines), label, dict(options), system)
            if contender not in found:
                found.append(contender)
    labels = [contender.label for contender in found]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"two methods are called {label!r}; give one of them another label")
    if not found:
        raise ValueError(f"{system.name} has no baselines, so there is nothing to compare; name some methods")
    return found


def _contender(kind: str, name: str, label: object, options: dict[str, Any], system: System) -> Contender:
    usual_label = name
    if (policy := options.get("policy")) is not None and kind == "rl":
        options["policy"] = _rl_policy(name, policy)
        usual_label = f"{name}:{options['policy']}"
    elif policy is not None:
        if kind == "baseline":
            raise ValueError(f"a baseline takes no policy, got {name} with policy {policy!r}")
        if not isinstance(policy, str):
            raise ValueError(f"a method's policy must be a name, got {policy!r}; give a function as the system's")
        chosen = policy_name(policy, system.offers.policies, system.offers.best_policy)
        options["policy"] = "auto" if policy.strip().lower() == "auto" else chosen
        usual_label = f"{name}:{options['policy']}"
    if kind not in ("spsa", "rl") and options.keys() - {"policy"}:
        raise ValueError(f"{name} takes no options, got {options}")
    if kind == "rl":
        _check_fit(name, system)
    most_seeds = count(f"the seeds of {name}", options.pop("seeds")) if "seeds" in options else None
    return Contender(usual_label if label is None else str(label), kind, name, options, most_seeds)


def _rl_policy(algorithm: str, policy: object) -> str:
    usual, name = "linear" if algorithm == "ARS" else "mlp", str(policy).strip().lower()
    if name not in (usual, "memory"):
        raise ValueError(
            f"only SPSA methods and untuned can take the policy {policy!r}; {algorithm} takes {usual} or memory, "
            "and net_arch sets its layers"
        )
    return name


def may_remember(contender: Contender, system: System) -> bool:
    """Whether an SPSA method's policy has memory or, as the generic "auto" does, may choose to."""
    own, asked = system.offers.policies, contender.policy or system.asked_policy
    name = policy_name(asked, own, system.offers.best_policy)
    generic = name not in own and name in ("memory", "auto")
    return contender.kind == "spsa" and (generic or has_memory(own.get(name or "", asked)))


def _identify(name: str, baselines: list[str]) -> tuple[str, str]:
    if method := find_method(name):
        return "spsa", method
    if name.upper() in ALGORITHMS:
        return "rl", name.upper()
    for known in ("untuned", *baselines):
        if name.lower().replace("_", "-") == known.lower().replace("_", "-"):
            return "untuned" if known == "untuned" else "baseline", known
    raise ValueError(unknown("method", name, [*METHODS, *ALGORITHMS, "untuned", "baselines", *baselines]))


def _check_fit(algorithm: str, system: System) -> None:
    actions = system.env.action_space
    continuous = isinstance(actions, spaces.Box) and actions.is_bounded()
    one_choice = isinstance(actions, spaces.Discrete) or (
        isinstance(actions, spaces.MultiDiscrete) and actions.nvec.size == 1
    )
    if algorithm in ("SAC", "TD3"):
        fits, needs = continuous, "bounded continuous (Box) actions"
    elif algorithm == "DQN":
        fits, needs = one_choice, "a single discrete action"
    else:
        fits = continuous or isinstance(actions, spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary)
        needs = "bounded Box, Discrete, MultiDiscrete or MultiBinary actions"
    if not fits:
        raise ValueError(f"{algorithm} needs {needs}, but the action space of {system.name} is {actions}")
    if not system.env.observation_space.is_np_flattenable:
        raise ValueError(f"{algorithm} needs observations of a fixed size, got {system.env.observation_space}")
    if importlib.util.find_spec(PACKAGES[algorithm]) is None:
        raise ModuleNotFoundError(f"cannot run {algorithm}: {NEEDS_RL}")

"""Who can take part in a comparison."""

import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gymnasium import spaces

from .._checks import unknown
from .._optimizers.methods import METHODS, find_method
from .._simulators.system import System

ALGORITHMS = ("PPO", "A2C", "SAC", "TD3", "DQN")
NEEDS_RL = 'the RL baselines need stable-baselines3; install the rl extra, with pip install ".[rl]" in the checkout'


@dataclass(frozen=True)
class Contender:
    label: str
    kind: str  # "spsa", "rl", "baseline" or "untuned"
    name: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def learns(self) -> bool:
        return self.kind in ("spsa", "rl")


def resolve(methods: Any, system: System) -> list[Contender]:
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
        names = baselines if given.lower() == "baselines" else [given]
        for kind, name in (_identify(name, baselines) for name in names):
            contender = Contender(name if label is None else str(label), kind, name, options)
            if options and not contender.learns:
                raise ValueError(f"{name} takes no options, got {options}")
            if kind == "rl":
                _check_fit(name, system)
            if contender not in found:
                found.append(contender)
    labels = [contender.label for contender in found]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"two methods are called {label!r}; give one of them another label")
    if not found:
        raise ValueError(f"{system.name} has no baselines, so there is nothing to compare; name some methods")
    return found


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
    if importlib.util.find_spec("stable_baselines3") is None:
        raise ModuleNotFoundError(f"cannot run {algorithm}: {NEEDS_RL}")

"""An experiment: systems × contenders × seeds, checked in full before any run starts."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from .._checks import count
from .._files import plain
from .._policies.choice import search_box
from .._run.loop import Controls
from .._simulators import copying
from .._simulators.identity import describe
from .._simulators.system import System
from .._tune import prepared
from .contenders import Contender, resolve

DEFAULT_METHODS = ("auto", "PPO", "untuned", "baselines")
MAX_SEEDS = 10_000


@dataclass(frozen=True)
class Protocol:
    """What is the same for every contender."""

    budget: int
    seeds: Any = 5
    snapshots: int = 10
    eval_runs: int = 32
    eval_steps: int = 2000
    eval_seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.seeds, Sequence | np.ndarray) and not isinstance(self.seeds, str):
            count("the number of seeds", len(self.seeds), 1, MAX_SEEDS)
            seeds = [count("each seed", seed, 0) for seed in self.seeds]
            if len(set(seeds)) < len(seeds):
                raise ValueError(f"seeds must differ from each other, got {seeds}")
        else:
            seeds = list(range(count("seeds", self.seeds, 1, MAX_SEEDS)))
        object.__setattr__(self, "seeds", seeds)
        limits = {"budget": (1,), "snapshots": (1, 1000), "eval_runs": (2, 1000), "eval_steps": (1,), "eval_seed": (0,)}
        for name, allowed in limits.items():
            object.__setattr__(self, name, count(name, getattr(self, name), *allowed))

    @property
    def marks(self) -> list[int]:
        """The steps at which snapshots are due; the last is the budget."""
        return [self.budget * (k + 1) // self.snapshots for k in range(self.snapshots)]


class Arena:
    """One system of an experiment, in a form that can travel to a worker with no files of ours."""

    def __init__(
        self,
        env: Any,
        methods: Any = DEFAULT_METHODS,
        name: str | None = None,
        settings: Mapping[str, Any] | None = None,
        policy: Any = None,
        x0: Any = None,
        bounds: Any = None,
        integers: Any = None,
        episodic: bool | None = None,
    ) -> None:
        system = System(env, settings, policy, episodic)
        self.name = system.name if name is None else str(name)
        self.contenders = resolve(methods, system)
        self.x0, self.bounds, self.integers = x0, bounds, integers
        self._policy, self._timing = policy, system.timing
        # An env that makes its own vector envs travels whole, with whatever it has read from files.
        whole = system.offers.vector is not None or system.source.recipe is None
        self._recipe = (not whole and system.source.recipe) or (system.source.env, None)
        self.description = {
            "name": self.name,
            **describe(system),
            "x0": plain(x0),
            "bounds": plain(bounds),
            **({} if integers is None else {"integers": plain(integers)}),
            "methods": [plain(vars(contender)) for contender in self.contenders],
        }
        if not whole:
            system.close()

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": copying.dumps(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(copying.loads(state["packed"]))

    def open(self) -> System:
        """A system that no other run has touched, unless the env cannot be copied. Close it after use."""
        env, settings = self._recipe
        if isinstance(env, gym.Env):
            with contextlib.suppress(copying.CannotCopy):
                env = copying.duplicate(env)
        system = System(env, settings, self._policy, self._timing.episodic)
        system.timing = self._timing
        return system

    def check(self, protocol: Protocol) -> None:
        system = self.open()
        for contender in self.contenders:
            if contender.kind in ("spsa", "untuned"):
                box = search_box(system.choice.policy, self.x0, self.bounds, self.integers)
            if contender.kind == "spsa":
                with prepared(system, box, contender.name, protocol.budget, 0, contender.options, Controls()) as loop:
                    if loop.optimizer.done:
                        raise ValueError(
                            f"a budget of {protocol.budget:,} is too small for {contender.label}; raise it"
                        )
            if contender.kind == "rl" and contender.options:
                from ..rl._train import settings_for

                settings_for(contender.name, system.name, contender.options)

    def optima(self) -> dict[str, float]:
        """Exact best costs. They hold only for the bare env; "best θ" only for its own policy and box."""
        system = self.open()
        optima = system.offers.optima() if system.offers.episodic in (None, system.timing.episodic) else {}
        own = system.offers.selectors.get(system.policy_name or "") == {} and self.bounds is None
        return {label: cost for label, cost in optima.items() if own or label != "best θ"}


@dataclass(frozen=True)
class Job:
    key: str  # names its files
    arena: Arena
    contender: Contender
    seed: int | None  # None for a contender that does not learn
    protocol: Protocol


class Experiment:
    def __init__(self, arenas: list[Arena], protocol: Protocol) -> None:
        names = [arena.name for arena in arenas]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two systems are called {name!r}; give each a name of its own")
        for arena in arenas:
            arena.check(protocol)
        self.arenas, self.protocol = arenas, protocol
        self.description = {**vars(protocol), "systems": [arena.description for arena in arenas]}

    def jobs(self) -> list[Job]:
        return [
            Job(_key(a, arena.name, c, contender.label, seed), arena, contender, seed, self.protocol)
            for a, arena in enumerate(self.arenas)
            for c, contender in enumerate(arena.contenders)
            for seed in (self.protocol.seeds if contender.learns else [None])
        ]


def _key(a: int, system: str, c: int, label: str, seed: int | None) -> str:
    """The indices keep names apart that differ only in characters a file name cannot hold."""

    def safe(text: str) -> str:
        return "".join(letter if letter.isascii() and letter.isalnum() else "-" for letter in text)[:40]

    return f"{a}-{safe(system)}_{c}-{safe(label)}" + ("" if seed is None else f"_seed{seed}")

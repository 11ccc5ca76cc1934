"""An experiment: systems × contenders × seeds, checked in full before any run starts."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from .._checks import count
from .._files import plain
from .._parameters.box import Box
from .._policies.choice import search_box
from .._run.controls import Controls
from .._simulators import copying
from .._simulators.identity import describe
from .._simulators.system import System
from .._tune import prepared
from ..protocols import Bounds, EnvLike, Point, Policy, Selection, Settings
from .contenders import Contender, Methods, may_remember, resolve
from .statistics import least_signs

DEFAULT_METHODS = ("auto", "PPO", "untuned", "baselines")
USUAL_SEEDS, MAX_SEEDS = 5, 10_000
SNAPSHOT_SPAN = 1000  # the budget over the steps of the earliest snapshot, at most


@dataclass(frozen=True)
class Protocol:
    """What is the same for every contender."""

    budget: int
    seeds: Any = None  # for the experiment to choose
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
            object.__setattr__(self, "seeds", seeds)
        elif self.seeds is not None:
            object.__setattr__(self, "seeds", list(range(count("seeds", self.seeds, 1, MAX_SEEDS))))
        limits = {"budget": (1,), "snapshots": (1, 1000), "eval_runs": (2, 1000), "eval_steps": (1,), "eval_seed": (0,)}
        for name, allowed in limits.items():
            object.__setattr__(self, name, count(name, getattr(self, name), *allowed))

    def marks(self, budget: int) -> list[int]:
        """The steps at which snapshots are due, evenly spaced on a log axis; the last is the budget."""
        return sorted({max(1, round(budget * SNAPSHOT_SPAN ** (-k / self.snapshots))) for k in range(self.snapshots)})


class Arena:
    """One system of an experiment, in a form that can travel to a worker with no files of ours."""

    def __init__(
        self,
        env: EnvLike,
        methods: Methods = DEFAULT_METHODS,
        name: str | None = None,
        settings: Settings | None = None,
        policy: Policy | str | None = None,
        x0: Point | None = None,
        bounds: "Bounds | None" = None,
        integers: Selection | None = None,
        episodic: bool | None = None,
    ) -> None:
        system = System(env, settings, policy, episodic)
        self.name = system.name if name is None else str(name)
        self.contenders = resolve(methods, system)
        self._memory = system.options is None and any(may_remember(each, system) for each in self.contenders)
        self.x0, self.bounds, self.integers = x0, bounds, integers
        self._policy, self._policy_name, self._timing = policy, system.policy_name, system.timing
        # An env that makes its own vector envs travels whole, with whatever it has read from files.
        whole = system.offers.vector is not None or system.source.recipe is None
        self._recipe = (not whole and system.source.recipe) or (system.source.env, None)
        self.description = {
            "name": self.name,
            **describe(system),
            "x0": plain(x0),
            "bounds": plain(bounds),
            **({} if integers is None else {"integers": plain(integers)}),
            "methods": [contender.description for contender in self.contenders],
        }
        for note in system.timing.notes():
            warnings.warn(f"{self.name}: {note}", stacklevel=3)
        if not whole:
            system.close()

    @property
    def usual_seeds(self) -> int:
        """More where the verdict may set a learner against a contender that does not learn, which needs them."""
        kinds = {contender.kind for contender in self.contenders}
        return least_signs() if len(kinds & {"spsa", "rl"}) == 1 < len(kinds) else USUAL_SEEDS

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": copying.dumps(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(copying.loads(state["packed"]))

    @contextlib.contextmanager
    def open(self, policy: str | None = None) -> Iterator[System]:
        """A system that no other run has touched, unless the env cannot be copied."""
        env, settings = self._recipe
        if isinstance(env, gym.Env):
            with contextlib.suppress(copying.CannotCopy):
                env = copying.duplicate(env)
        with contextlib.closing(System(env, settings, policy or self._policy, self._timing.episodic)) as system:
            system.timing = self._timing
            yield system

    def box(self, system: System, contender: Contender) -> Box:
        """`x0`, `bounds` and `integers` describe the system's policy; a contender's other policy has its own.

        This also settles which generic policy the system's name stands for, as `tune` does.
        """
        own = system.policy_name == self._policy_name
        x0, bounds, integers = (self.x0, self.bounds, self.integers) if own else (None, None, None)
        if x0 is not None:
            system.choice = system.choice.fitting(x0)
        elif contender.name != "auto" or contender.method_options or bounds is not None:
            system.choice = system.choice.without_memory()
        return search_box(system.choice.policy, x0, bounds, integers)

    def rl_options(self, contender: Contender) -> dict[str, Any]:
        """RL gets memory if any SPSA method has it, unless its own policy is named."""
        memory = contender.options.get("policy", "memory" if self._memory else None) == "memory"
        return ({"memory": True} if memory else {}) | contender.method_options

    def check(self, contender: Contender, budget: int) -> None:
        if contender.kind == "baseline":
            return
        with self.open(contender.policy) as system:
            if contender.kind == "rl":
                from ..rl._train import check

                check(system, contender.name, self.rl_options(contender), budget)
                return
            box = self.box(system, contender)
            if contender.learns:
                with prepared(system, box, contender.name, budget, 0, contender.method_options, Controls()) as loop:
                    if loop.optimizer.done:
                        raise ValueError(f"a budget of {budget:,} is too small for {contender.label}; raise it")

    def optima(self) -> dict[str, float]:
        """Exact best costs. They hold only for the bare env; "best θ" only for its own policy and box."""
        with self.open() as system:
            optima = system.offers.optima() if system.offers.episodic in (None, system.timing.episodic) else {}
            own = system.offers.selectors.get(system.policy_name or "") == {} and self.bounds is None
        return {label: float(cost) for label, cost in optima.items() if own or label != "best θ"}


@dataclass(frozen=True)
class Job:
    arena: Arena
    contender: Contender
    seed: int | None  # None for a contender that does not learn
    protocol: Protocol
    wide_seeds: bool = False  # as in `scoring_seeds`
    earlier_settings: dict[str, Any] | None = None  # of an RL contender's finished runs

    @property
    def names(self) -> tuple[str, str, int | None]:
        return self.arena.name, self.contender.label, self.seed


class Experiment:
    def __init__(self, arenas: list[Arena], protocol: Protocol) -> None:
        names = [arena.name for arena in arenas]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two systems are called {name!r}; give each a name of its own")
        for arena in arenas:
            for contender in arena.contenders:
                arena.check(contender, contender.budget(protocol.budget))
        if protocol.seeds is None:
            protocol = dataclasses.replace(protocol, seeds=max(arena.usual_seeds for arena in arenas))
        self.arenas, self.protocol = arenas, protocol
        self.description = {**vars(protocol), "systems": [arena.description for arena in arenas]}

    def jobs(self, wide_seeds: bool = False, finished: Iterable[dict[str, Any]] = ()) -> list[Job]:
        settings = {(run["system"], run["method"]): run.get("settings") for run in finished if run["status"] == "ok"}
        return [
            Job(arena, contender, seed, self.protocol, wide_seeds, settings.get((arena.name, contender.label)))
            for arena in self.arenas
            for contender in arena.contenders
            for seed in (self.protocol.seeds[: contender.most_seeds] if contender.learns else [None])
        ]

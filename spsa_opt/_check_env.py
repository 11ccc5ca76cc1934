"""`check_env`: what an env offers of the contract, and where it breaks it."""

import contextlib
import copy
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces

from ._checks import count
from ._policies.choice import search_box
from ._policies.member import Bound
from ._policies.memory import has_memory, reset
from ._seeds import SEED_RANGE
from ._simulators import independence, wrappers
from ._simulators.leaks import LEAK_NOTE
from ._simulators.masks import mask_reader
from ._simulators.offers import accepts, find_offers
from ._simulators.player import AsPolicy, Player, Task
from ._simulators.system import System
from ._simulators.timing import LEAST_PILOT
from .protocols import DescribedPolicy, EnvLike, PortablePolicy, RebuildsPolicies, Restorable, Settings

SEEDS = 1, SEED_RANGE - 1


@dataclass(frozen=True, repr=False)
class EnvReport:
    """What `check_env` found. It is true if there are no `problems`; `notes` are things to know that are not faults."""

    name: str
    offers: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        lines = [f"{self.name} offers {', '.join(self.offers) or 'nothing beyond Gymnasium'}"]
        lines += [f"note: {note}" for note in self.notes]
        return "\n".join(lines + ([f"problem: {problem}" for problem in self.problems] or ["all is well"]))


def check_env(env: EnvLike, *, settings: Settings | None = None, steps: int = 300) -> EnvReport:
    """Say which of `spsa_opt.protocols` an env offers, and test each on runs of `steps` steps. Problems also warn.

    >>> report = check_env("spsa/ARX-v0")
    >>> "rollout" in report.offers, report.problems
    (True, [])
    """
    steps = count("steps", steps, 2)
    with contextlib.closing(System(env, settings, pilot_steps=LEAST_PILOT)) as system:
        report = _Checker(system, steps).run()
    for problem in report.problems:
        warnings.warn(f"{report.name}: {problem}", stacklevel=2)
    return report


def _differ(first: np.ndarray, second: np.ndarray) -> str | None:
    if len(first) != len(second):
        return f"{len(first)} steps against {len(second)}"
    wrong = np.flatnonzero(~np.isclose(first, second, rtol=1e-6, atol=1e-9))
    return f"at step {wrong[0] + 1}, a cost of {first[wrong[0]]:g} against {second[wrong[0]]:g}" if len(wrong) else None


class _Checker:
    """Each check yields the problems that it finds."""

    def __init__(self, system: System, steps: int) -> None:
        self.system, self.env, self.report = system, system.env, EnvReport(system.name)
        self.core: Any = system.env.unwrapped
        self.offers = find_offers(system.source.env, from_id=True)
        self.steps = min(steps, system.timing.horizon)
        self.repeats = True

    def run(self) -> EnvReport:
        offers, report = self.offers, self.report
        stated = ("best_policy", "episodic", "warmup", "episode_step_limit")
        report.offers.extend(f"policy {name!r}" for name in offers.policies)
        report.offers.extend(name for name in stated if getattr(self.core, name, None) is not None)
        report.notes.extend(f"{name} is not used: {why}" for name, why in self.system.offers.withheld.items())
        report.notes.extend(self.system.notes())
        if getattr(self.core, "best_policy", None) not in (None, *offers.policies):
            report.problems.append(f"best_policy is {self.core.best_policy!r}, which is not among the policies")
        self._check("seeding", self._seeding)
        self._check("a copy", self._copies)
        self._check("the options", self._options)
        for name, policy in offers.policies.items():
            if not isinstance(policy, DescribedPolicy):
                report.notes.append(
                    f"policy {name!r} lacks initial, space or names, so it and its rollouts go untested"
                )
                continue
            for check in (self._policy, self._memory, self._rollout, self._batch, self._state):
                self._check(f"policy {name!r}", check, name)
        self._check("what the report shows", self._for_the_report)
        report.offers[:] = dict.fromkeys(report.offers)
        return report

    def _check(self, what: str, check: Callable[..., Iterator[str]], *arguments: str) -> None:
        try:
            self.report.problems.extend(check(*arguments))
        except Exception as error:
            self.report.problems.append(f"testing {what} raised {type(error).__name__}: {error}")

    def _seeding(self) -> Iterator[str]:
        first, other, again = (independence.trace(self.env, self.steps, seed)[0] for seed in (*SEEDS, SEEDS[0]))
        self.repeats = independence.same(first, again)
        if not self.repeats:
            yield (
                "seeding does not repeat: one seed and the same actions gave two different runs; call "
                "super().reset(seed=seed), draw only from self.np_random, and reset all state"
            )
        if not all(np.isfinite(step[1]) for step in first[1:] + other[1:]):  # type: ignore[index]
            yield "a reward is NaN or infinite"

    def _copies(self) -> Iterator[str]:
        try:
            other = self.system.another()
        except ValueError as error:
            self.report.notes.append(f"workers, executors and RL cannot be used: {error}")
            return
        with contextlib.closing(other):
            if independence.interfere(self.env, other, self.steps).shared:
                yield f"{independence.SHARED}: keep the state on the instance, or use method 'auto' with no threads"

    def _thetas(self, name: str) -> np.ndarray:
        """The start, and a point well away from it."""
        box = search_box(self.offers.policies[name])
        reach = 0.2 * box.scale * np.random.default_rng(0).uniform(-1, 1, box.size)
        return np.array([box.start, box.feasible(box.start + reach)])

    def _play(self, name: str, theta: np.ndarray, seed: int, selector: Any = None) -> np.ndarray:
        return Player(self.env, Task(name, True, selector=selector)).play(theta, self.steps, seed).costs

    def _policy(self, name: str) -> Iterator[str]:
        policy, theta, (obs, info) = self.offers.policies[name], self._thetas(name)[1], self.env.reset(seed=0)
        reset(policy)
        action = Bound(policy, theta)(obs, mask_reader(self.env)(obs, info))
        if not self.env.action_space.contains(action):
            yield f"policy {name!r} gave {action!r}, which is not in the action space {self.env.action_space}"
        if isinstance(policy, PortablePolicy):
            self.report.offers.append("portable policies")
            if not isinstance(self.core, RebuildsPolicies):
                yield f"policy {name!r} has describe(), but the env's class has no rebuild_policy()"
            elif not independence.same(
                [self.core.rebuild_policy(json.loads(json.dumps(policy.describe())))(theta, obs)], [action]
            ):
                yield f"policy {name!r}, rebuilt from its description, acts differently"

    def _memory(self, name: str) -> Iterator[str]:
        player = Player(self.env, Task(name, True))
        self.report.offers.extend(["policies with memory"] if has_memory(player.policy) else [])
        player.run(self._thetas(name)[1], self.steps, SEEDS[0])
        if player.leaks:
            yield f"policy {name!r}: {LEAK_NOTE}"

    def _options(self) -> Iterator[str]:
        self.report.offers.extend(["action masks"] if self.system.masked else [])
        if (options := self.system.options) is None:
            return
        self.report.offers.append("option_features")
        obs = copy.deepcopy(self.env.reset(seed=SEEDS[0])[0])
        rows = options.features(obs).copy()
        independence.trace(self.env, self.steps, SEEDS[1])
        if not np.array_equal(rows, options.features(obs)):
            yield "option_features must be finite and depend on the observation alone, but it changed as the env ran"

    def _rollout(self, name: str) -> Iterator[str]:
        selector = self.offers.selectors.get(name)
        if not self.offers.rolls_out or selector is None or not accepts(self.core.rollout, selector):
            return
        self.report.offers.append("rollout")
        for theta, seed in zip(self._thetas(name), SEEDS, strict=True) if self.repeats else ():
            if gap := _differ(self._play(name, theta, seed, selector), self._play(name, theta, seed)):
                yield f"rollout disagrees with step under policy {name!r}: {gap}"
                return

    def _batch(self, name: str) -> Iterator[str]:
        selector, thetas = self.offers.selectors.get(name), self._thetas(name)
        envs: Any = None if selector is None else self.offers.batch(2)
        if envs is None or selector is None or not accepts(envs.rollout, selector):
            return
        self.report.offers.append("batched rollouts")
        restorable = isinstance(envs, Restorable) is True
        with contextlib.closing(envs):
            costs, taken = envs.rollout(thetas, self.steps, list(SEEDS), **selector)
            for row, length, theta, seed in zip(costs, taken, thetas, SEEDS, strict=True) if self.repeats else ():
                if gap := _differ(row[:length], self._play(name, theta, seed)):
                    yield f"the vector env's rollout disagrees with step under policy {name!r}: {gap}"
                    return
            if restorable:
                envs.rollout(thetas, 1, list(SEEDS), **selector)
                yield from self._restores(
                    "the vector env", envs, lambda: envs.rollout(thetas, self.steps - 1, None, **selector)[0].ravel()
                )

    def _state(self, name: str) -> Iterator[str]:
        if self.offers.restorable and name == next(iter(self.offers.policies)):
            player, theta = Player(self.env, Task(name, True)), self._thetas(name)[1]
            player.play(theta, 1, SEEDS[0])
            saved = copy.deepcopy((player.obs, player.mask, player.policy if has_memory(player.policy) else None))

            def carry_on() -> np.ndarray:
                player.obs, player.mask, remembering = copy.deepcopy(saved)
                player.policy = remembering or player.policy
                return player.play(theta, self.steps - 1).costs

            yield from self._restores("the env", self.core, carry_on)

    def _restores(self, what: str, owner: Any, carry_on: Callable[[], np.ndarray]) -> Iterator[str]:
        self.report.offers.append("get_state and set_state")
        state = owner.get_state()
        if not all(isinstance(array, np.ndarray) and array.dtype != object for array in state.values()):
            yield f"get_state of {what} must give arrays of numbers by name"
            return
        first, later = carry_on(), owner.get_state()
        if any(later[key].shape != array.shape for key, array in state.items()):
            yield f"the arrays from get_state of {what} must keep their shapes"
        owner.reset(seed=2)
        owner.set_state(state)
        if gap := _differ(carry_on(), first):
            yield f"set_state of {what} does not restore all of it, or get_state does not copy: {gap}"

    def _for_the_report(self) -> Iterator[str]:
        offers, env = self.offers, wrappers.peeled(self.env)
        for name, controller in offers.baselines().items():
            self.report.offers.append(f"baseline {name!r}")
            (obs, info), act = env.reset(seed=0), AsPolicy(controller, env.action_space)
            act.reset()
            env.step(act(None, obs, mask_reader(env)(obs, info)))
        for label, cost in offers.optima().items():
            self.report.offers.append("optima")
            if not np.isfinite(cost):
                yield f"the optimum {label!r} is {cost}"
        if offers.behaviour is not None:
            self.report.offers.append("behaviour")
            obs = spaces.flatten(env.observation_space, env.reset(seed=0)[0])
            _, x, _, y = offers.behaviour(np.array([obs] * 3), np.array([np.ravel(env.action_space.sample())] * 3))
            if np.shape(x) != np.shape(y):
                yield f"behaviour gave x and y of different shapes, {np.shape(x)} and {np.shape(y)}"
        self.report.offers.extend(["measures"] if offers.measures else [])
        self.report.offers.extend(["audit"] if offers.audit else [])

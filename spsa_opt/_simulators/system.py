"""An environment and its policy, as the optimizers and the comparison see them."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from .._checks import unknown
from .._files import plain
from .._parameters.box import Box
from .._policies.linear import LinearPolicy
from .player import Player, time_limits

# Wrappers that change neither observations nor rewards. Any other one rules out the compiled paths.
TRANSPARENT = (TimeLimit, OrderEnforcing, PassiveEnvChecker)
PILOT_STEPS = 2000
UNLIMITED_EPISODE = 10_000  # an episode without a time limit is cut here


def make_env(env: Any, settings: Mapping[str, Any] | None = None) -> gym.Env[Any, Any]:
    """From an id, an env or a factory."""
    if isinstance(env, gym.Env):
        if settings:
            raise ValueError(f"settings {dict(settings)} cannot change an env that is already made; pass its id")
        return env
    if isinstance(env, str):
        if "spsa" in env or env not in gym.registry:
            import spsa_envs  # noqa: F401  (registers the ids)
        try:
            return gym.make(env, **(settings or {}))
        except gym.error.UnregisteredEnv as error:
            ours = ", ".join(name for name in gym.registry if name.startswith("spsa/"))
            raise ValueError(f"unknown environment {env!r}. {error} This package has {ours}.") from None
        except (gym.error.Error, TypeError, KeyError, AssertionError, ModuleNotFoundError) as error:
            raise ValueError(f"cannot make {env}: {str(error).split(' was raised from the environment')[0]}") from None
    made = env(**(settings or {})) if callable(env) else env
    if not isinstance(made, gym.Env):
        raise TypeError(f"env must be a Gymnasium id, a single env or a function that makes one, got {made!r}")
    return made


class System:
    def __init__(
        self,
        env: Any,
        settings: Mapping[str, Any] | None = None,
        policy: Any = None,
        episodic: bool | None = None,
        pilot_steps: int = PILOT_STEPS,
    ) -> None:
        self.env = make_env(env, settings)
        self.core: Any = self.env.unwrapped
        self.recipe = None if isinstance(env, gym.Env) else (env, settings)
        own = getattr(self.core, "policy", None)
        own = own if callable(own) else None
        if not (policy is None or policy == "linear" or callable(policy)):
            raise ValueError(f"policy must be a function (theta, obs) or 'linear', got {policy!r}")
        self._policy = own if policy is None else None if policy == "linear" else policy
        self.policy_name = plain(policy)
        bare = self._is_bare()
        self.native = bare and type(self.core).__module__.startswith("spsa_envs.")
        self.rolls_out = bare and own is not None and self._policy is own and self._rollout_matches_step()
        limits = [wrapper._max_episode_steps for wrapper in time_limits(self.env)]
        self.time_limit: int | None = min(limits, default=None)
        self.pilot_spent = 0
        ours = any(owner.__module__.startswith("spsa_envs.") for owner in type(self.core).__mro__)
        if ours and hasattr(self.core, "_episode_steps"):
            limits.append(self.core._episode_steps)
        self.episode_guess: int | None = min(limits, default=None)
        if episodic is None:
            episodic = getattr(self.core, "episodic", None)
        if episodic is None:
            episodic = self.time_limit is not None or self._pilot_ends(pilot_steps)
        self.episodic = bool(episodic)
        self.horizon: int = min(limits, default=UNLIMITED_EPISODE)
        self.warmup = 0 if self.episodic else int(getattr(self.core, "warmup", 0))

    def _is_bare(self) -> bool:
        layer = self.env
        while isinstance(layer, gym.Wrapper):
            if type(layer) not in TRANSPARENT:
                return False
            layer = layer.env
        return True

    def _rollout_matches_step(self) -> bool:
        """Not so if a subclass has changed `step` and inherited `rollout`."""
        for owner in (self.core, *type(self.core).__mro__):
            if {"rollout", "step"} & vars(owner).keys():
                return "rollout" in vars(owner)
        return False

    def _pilot_ends(self, steps: int) -> bool:
        """An env that says nothing of itself is episodic if random actions end an episode."""
        actions = copy.deepcopy(self.env.action_space)
        actions.seed(0)
        self.env.reset(seed=0)
        for self.pilot_spent in range(1, steps + 1):
            if any(self.env.step(actions.sample())[2:4]):
                self.episode_guess = self.pilot_spent
                return True
        return False

    @property
    def policy(self) -> Any:
        if self._policy is None:
            self._policy = LinearPolicy(self.env)
        return self._policy

    @property
    def name(self) -> str:
        return self.env.spec.id if self.env.spec else type(self.core).__name__

    def box(self, x0: Any = None, bounds: Any = None, integers: Any = None) -> Box:
        if x0 is None and not hasattr(self.policy, "initial"):
            raise ValueError("a policy of your own needs x0, the θ to start from")
        names = getattr(self.policy, "names", None)
        if names is not None and isinstance(x0, Mapping):
            x0 = self._by_name("x0", x0, dict(zip(names, self.policy.initial, strict=True)))
        space = getattr(self.policy, "space", None)
        if space is not None and names is not None and isinstance(bounds, Mapping):
            edges = zip(space.low, space.high, strict=True)
            bounds = self._by_name("bounds", bounds, dict(zip(names, edges, strict=True)))
        return Box(self.policy.initial if x0 is None else x0, space if bounds is None else bounds, integers, names)

    @staticmethod
    def _by_name(what: str, given: Mapping[str, Any], defaults: dict[str, Any]) -> list[Any]:
        for name in given.keys() - defaults.keys():
            raise ValueError(unknown(f"parameter in {what}", name, defaults))
        return list({**defaults, **given}.values())

    def fresh_env(self) -> gym.Env[Any, Any]:
        if self.recipe is not None:
            env = make_env(*self.recipe)
            if env is not self.env:
                return env
        try:
            return copy.deepcopy(self.env)
        except Exception as error:
            raise ValueError(
                f"this needs copies of the env, which cannot be copied ({error}); pass a factory"
            ) from None

    def player(self, present: Callable[[np.ndarray], Any] = np.copy, fresh: bool = False) -> Player:
        return Player(self.fresh_env() if fresh else self.env, self.policy, self.rolls_out, self.episodic, present)

    def vector(self, copies: int, time_limit: bool = True) -> VectorEnv[Any, Any, Any]:
        """Copies that reset in the step that ends an episode."""
        if self.native:
            return self.core._vectorize(copies, self.time_limit if time_limit else None, AutoresetMode.SAME_STEP)
        envs = [self.fresh_env() for _ in range(copies)]
        if not time_limit:
            for wrapper in (wrapper for env in envs for wrapper in time_limits(env)):
                wrapper._max_episode_steps = 2**62
        makers: list[Any] = [lambda env=env: env for env in envs]
        return SyncVectorEnv(makers, autoreset_mode=AutoresetMode.SAME_STEP)

"""Finds out which of the optional protocols an env offers. Nothing else in the package asks."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from .._checks import count, flag
from ..protocols import Act, Action, Env, Observation, Policy, Restorable, RollsOutBatch
from . import wrappers

Vector = VectorEnv[Observation, Action, np.ndarray]
DEFAULT_NAME = "own"  # for a `policy` that `policies` does not name


@dataclass(frozen=True)
class Offers:
    """A shortcut that a wrapper or a subclass has made untrue counts as not offered; `withheld` says why."""

    policies: Mapping[str, Policy]  # the default first
    best_policy: str | None
    episodic: bool | None
    warmup: int
    time_limit: int | None
    episode_step_limit: int | None
    selectors: Mapping[str, Mapping[str, str]]  # the keywords that pick each policy in a `rollout`
    rolls_out: bool
    vector: Callable[[int, int | None], Vector] | None  # of so many copies and a time limit, resetting in the same step
    batch: Callable[[int], RollsOutBatch | None]
    quick: bool  # whether it has a rollout of either kind, usable or not
    restorable: bool
    baselines: Callable[[], Mapping[str, Act]]
    optima: Callable[[], Mapping[str, float]]
    behaviour: Callable[[np.ndarray, np.ndarray], tuple[str, np.ndarray, str, np.ndarray]] | None
    option_features: Callable[[Observation], np.ndarray] | None
    measures: bool
    audit: Callable[[Act, int], tuple[bool, str]] | None
    identity: Mapping[str, Any]  # `given_settings` and `fingerprint`, if it has them
    withheld: Mapping[str, str]


def own_policies(env: Env) -> dict[str, Policy]:
    default, named = getattr(env.unwrapped, "policy", None), getattr(env.unwrapped, "policies", None)
    policies = {str(k): v for k, v in named.items() if callable(v)} if isinstance(named, Mapping) else {}
    if not callable(default):  # then `policies` may well be something else, such as a game's opponents
        return {name: policy for name, policy in policies.items() if hasattr(policy, "initial")}
    name = next((name for name, policy in policies.items() if policy == default), DEFAULT_NAME)
    return {name: default} | policies


def find_offers(env: Env, from_id: bool) -> Offers:
    core: Any = env.unwrapped
    policies, withheld = own_policies(env), {}
    wrapper = next((layer for layer in wrappers.layers(env) if type(layer) not in wrappers.TRANSPARENT), None)
    spec = core.spec

    def holds(member: str, *depends_on: str) -> bool:
        if not (getattr(spec, member, None) or callable(getattr(core, member, None))):
            return False
        if wrapper is not None:
            withheld[member] = f"it would pass over the wrapper {type(wrapper).__name__}"
        elif changed := _overridden(core, member, depends_on):
            withheld[member] = f"a subclass has changed {changed} and not {member}"
        elif member == "vector_entry_point" and not from_id:
            withheld[member] = "an env that is already made may have been changed; pass its id, or offer `vectorized`"
        return member not in withheld

    def from_entry_point(copies: int) -> RollsOutBatch | None:
        envs = gym.make_vec(spec, copies, "vector_entry_point") if spec else None
        return envs if isinstance(envs, RollsOutBatch) else None

    def vectorized(copies: int, time_limit: int | None) -> Vector:
        return core.vectorized(copies, time_limit, AutoresetMode.SAME_STEP)

    def from_instance(copies: int) -> RollsOutBatch | None:
        envs = vectorized(copies, None)
        return envs if isinstance(envs, RollsOutBatch) else None

    features = getattr(core, "option_features", None)
    if callable(features) and (changing := next(filter(wrappers.changes_spaces, wrappers.layers(env)), None)):
        features, withheld["option_features"] = None, f"the wrapper {type(changing).__name__} changes what it describes"
    vectorizes = holds("vectorized", "step", "reset", "rollout")
    registered = not vectorizes and bool(policies) and holds("vector_entry_point")
    best, episodic, longest = (getattr(core, name, None) for name in ("best_policy", "episodic", "episode_step_limit"))
    return Offers(
        policies=policies,
        best_policy=best if isinstance(best, str) and best in policies else None,
        episodic=None if episodic is None else flag("the env's episodic", episodic),
        warmup=int(getattr(core, "warmup", 0)),
        time_limit=wrappers.time_limit(env),
        episode_step_limit=None if longest is None else count("the env's episode_step_limit", longest),
        selectors=_selectors(core, policies),
        rolls_out=holds("rollout", "step"),
        vector=vectorized if vectorizes else None,
        batch=from_instance if vectorizes else from_entry_point if registered else lambda _: None,
        quick=callable(getattr(core, "rollout", None)) or bool(policies and spec and spec.vector_entry_point),
        restorable=isinstance(core, Restorable) and holds("get_state", "step"),
        baselines=core.baselines if callable(getattr(core, "baselines", None)) else dict,
        optima=core.optima if holds("optima", "step", "reset") else dict,
        behaviour=core.behaviour if holds("behaviour") else None,
        option_features=features if callable(features) else None,
        measures=callable(getattr(core, "measures", None)),
        audit=core.audit if holds("audit") else None,
        identity={name: getattr(core, name) for name in ("given_settings", "fingerprint") if hasattr(core, name)},
        withheld=withheld,
    )


def _overridden(core: Env, member: str, depends_on: tuple[str, ...]) -> str | None:
    """The first of `depends_on` that is defined further down the class tree than `member`."""
    for owner in (core, *type(core).__mro__):
        if member in vars(owner):
            break
        for name in depends_on:
            if name in vars(owner):
                return name
    return None


def _selectors(core: Env, policies: Mapping[str, Policy]) -> dict[str, dict[str, str]]:
    """A `policy` put in place of the first of `policies` is not the one that `rollout` runs by default."""
    named = getattr(core, "policies", None)
    names = list(named if isinstance(named, Mapping) and named else policies)
    return {name: {"policy": name} if index else {} for index, name in enumerate(names)}


def accepts(rollout: Callable[..., object], keywords: Mapping[str, str]) -> bool:
    try:
        return not keywords or bool(inspect.signature(rollout).bind_partial(**keywords))
    except (TypeError, ValueError):
        return False

"""Tests whether two copies of an env can live at once. They cannot if a simulator keeps its state in one place."""

import contextlib
import copy
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from ..protocols import Env
from .masks import RandomActions

SHARED = "copies of this env share their state, so only one can run at a time"


@contextlib.contextmanager
def _global_generators_kept() -> Iterator[None]:
    """Copies that draw from the global generators lose their common random numbers, but are still right."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def trace(env: Env, steps: int, seed: int = 0, beside: Env | None = None) -> tuple[list[object], int]:
    """What an env returns in one episode of seeded random actions, perhaps with another running; and the steps."""
    obs, info = env.reset(seed=seed)
    seen: list[object] = [copy.deepcopy(obs)]
    actions, other_ended, spent = RandomActions(env, seed), True, 0
    for _ in range(steps):
        action = actions(obs, info)
        if beside is not None:
            with _global_generators_kept():
                if other_ended:
                    other_obs, other_info = beside.reset(seed=seed + 1)
                    others = RandomActions(beside, seed + 1 + spent)
                other_obs, _, *ends, other_info = beside.step(others(other_obs, other_info))
                other_ended = any(ends)
        obs, reward, terminated, truncated, info = env.step(action)
        seen.append((copy.deepcopy(obs), float(reward), bool(terminated), bool(truncated)))
        spent += 1 if beside is None else 2
        if terminated or truncated:
            break
    return seen, spent


def same(first: list[object], second: list[object]) -> bool:
    return data_equivalence(first, second, exact=True)


class Finding(NamedTuple):
    shared: bool
    ended: bool  # whether the test saw an episode to its end
    spent: int  # 3 × the steps at most or, if the runs differed, 4 ×


def interfere(env: Env, other: Env, steps: int) -> Finding:
    """Whether running `other` changes what `env` does."""
    alone, spent = trace(env, steps)
    ended = any(alone[-1][2:])  # type: ignore[index]
    try:
        accompanied, more = trace(env, steps, beside=other)
    except Exception:  # a simulator may refuse a second run, or fail once it has been taken over
        return Finding(True, ended, spent)
    if same(alone, accompanied):
        return Finding(False, ended, spent + more)
    again, last = trace(env, steps)
    return Finding(same(alone, again), ended, spent + more + last)  # an env that never repeats itself cannot be judged

"""Tests whether two copies of an env can live at once. They cannot if a simulator keeps its state in one place."""

import contextlib
import copy
import random
from collections.abc import Iterator

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from ..protocols import Env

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
    actions = copy.deepcopy(env.action_space)
    actions.seed(seed)
    chosen = [actions.sample() for _ in range(steps + 1)]
    seen: list[object] = [copy.deepcopy(env.reset(seed=seed)[0])]
    other_ended, spent = True, 0
    for step in range(steps):
        if beside is not None:
            with _global_generators_kept():
                if other_ended:
                    beside.reset(seed=seed + 1)
                other_ended = any(beside.step(chosen[step + 1])[2:4])
        obs, reward, terminated, truncated, _ = env.step(chosen[step])
        seen.append((copy.deepcopy(obs), float(reward), bool(terminated), bool(truncated)))
        spent += 1 if beside is None else 2
        if terminated or truncated:
            break
    return seen, spent


def same(first: list[object], second: list[object]) -> bool:
    return data_equivalence(first, second, exact=True)


def interfere(env: Env, other: Env, steps: int) -> tuple[bool, int]:
    """Whether running `other` changes what `env` does, and the steps, at most 4 × `steps`, that it took to see."""
    alone, spent = trace(env, steps)
    try:
        accompanied, more = trace(env, steps, beside=other)
    except Exception:  # a simulator may refuse a second run, or fail once it has been taken over
        return True, spent
    if same(alone, accompanied):
        return False, spent + more
    again, last = trace(env, steps)
    return same(alone, again), spent + more + last  # an env that never repeats itself cannot be judged

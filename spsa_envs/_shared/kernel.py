"""Compiles a system's four functions into the loops behind `step`, the vector env and `rollout`.

A kernel module defines, for copy `i` of a batch:

    start(model, state, i)                  fill a zeroed, freshly seeded state
    advance(model, state, i, action)        one step; returns (cost, terminated)
    observe(model, state, i, obs)           write the observation
    decide(model, theta, obs, action)       the θ-policy

`model` and `state` are named tuples. Every state array has a leading batch axis, and `state.streams`
holds the random generators.
"""

import functools
import hashlib
import importlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def jitable(function: Function) -> Function:
    """Mark a function as callable from kernels. It may not allocate: reference counting is off, for speed."""
    return register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)


@jitable
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jitable
def uniform(streams: np.ndarray, i: int, stream: int) -> float:
    """The next number in [0, 1) of one stream: SplitMix64, whose whole state is one word."""
    streams[i, stream] += _GAMMA
    return np.int64(_mix(streams[i, stream]) >> np.uint64(11)) * 2.0**-53


@jitable
def exponential(streams: np.ndarray, i: int, stream: int) -> float:
    return -np.log(1.0 - uniform(streams, i, stream))


@jitable
def to_action(value: float, low: float, high: float) -> float:
    return min(1.0, max(-1.0, 2.0 * (value - low) / (high - low) - 1.0))


@jitable
def from_action(action: float, low: float, high: float) -> float:
    return low + 0.5 * (min(1.0, max(-1.0, np.float64(action))) + 1.0) * (high - low)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point from Python, cached on disk wherever Numba finds a writable folder."""
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        return numba.njit(nogil=True)(function)


def specialised(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for these arguments' types. Working the types out on each call takes longer than a step."""
    if not numba.extending.is_jitted(function):  # NUMBA_DISABLE_JIT
        return function
    return function.compile(tuple(map(numba.typeof, arguments)))


class Kernel:
    """The compiled entry points of one kernel module. Get one from `load_kernel`."""

    def __init__(self, module_name: str) -> None:
        module = importlib.import_module(module_name)
        self._module_name = module_name
        start, advance, observe, decide = module.start, module.advance, module.observe, module.decide

        def reset(model: Any, state: Any, rows: Any, keys: Any, obs: Any, done: Any) -> None:
            for k in range(len(rows)):
                i = rows[k]
                for stream in range(state.streams.shape[1]):
                    state.streams[i, stream] = _mix(keys[k] + _GAMMA * np.uint64(stream + 1))
                start(model, state, i)
                observe(model, state, i, obs[i])
                done[i] = False

        def step(model: Any, state: Any, actions: Any, obs: Any, costs: Any, done: Any) -> None:
            for i in range(len(done)):
                if not done[i]:
                    costs[i], done[i] = advance(model, state, i, actions[i])
                    observe(model, state, i, obs[i])

        def rollout(
            model: Any, state: Any, thetas: Any, action: Any, obs: Any, costs: Any, taken: Any, done: Any
        ) -> None:
            for i in range(len(done)):
                theta, seen, n = thetas[i], obs[i], 0
                while n < costs.shape[1] and not done[i]:
                    decide(model, theta, seen, action)
                    costs[i, n], done[i] = advance(model, state, i, action)
                    observe(model, state, i, seen)
                    n += 1
                taken[i] = n

        def act(model: Any, theta: Any, obs: Any, action: Any) -> None:
            decide(model, theta, obs, action)

        # Numba names a cache file after the function and checks only this file for changes. The system's name
        # and source in the function's name keep the systems apart and make an edited kernel recompile.
        source = hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).hexdigest()[:12]
        for function in (reset, step, rollout, act):
            function.__qualname__ = f"{module_name.replace('.', '_')}_{function.__name__}_{source}"
        self.reset, self.step, self.rollout, self.act = (
            compiled(reset),
            compiled(step),
            compiled(rollout),
            compiled(act),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return load_kernel, (self._module_name,)


@functools.cache
def load_kernel(module_name: str) -> Kernel:
    return Kernel(module_name)

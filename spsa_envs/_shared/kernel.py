"""What kernels and rules are written with. Importing this, or one of them, does not import Numba.

A kernel module defines, for copy `i` of a batch:

    start(model, state, i)                  fill a zeroed, freshly seeded state
    advance(model, state, i, action)        one step; returns (cost, terminated)
    observe(model, state, i, obs)           write the observation
    tally(model, state, i, k)               optional: (running total, divisor) behind entry k of a step's `info`

`model` and `state` are named tuples. Every state array has a leading batch axis, and `state.streams`
holds the random generators. `loops.py` compiles them.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., object])

GAMMA = np.uint64(0x9E3779B97F4A7C15)
JITABLE: dict[Callable[..., object], bool] = {}  # whether Numba has been told of each


def jitable(function: Function) -> Function:
    """Mark a function as callable from kernels. It may not allocate: reference counting is off, for speed."""
    JITABLE[function] = False
    return function


@jitable
def mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jitable
def uniform(streams: np.ndarray, i: int, stream: int) -> float:
    """The next number in [0, 1) of one stream: SplitMix64, whose whole state is one word."""
    streams[i, stream] += GAMMA
    return np.int64(mix(streams[i, stream]) >> np.uint64(11)) * 2.0**-53


@jitable
def exponential(streams: np.ndarray, i: int, stream: int) -> float:
    return -np.log(1.0 - uniform(streams, i, stream))


@jitable
def to_action(value: float, low: float, high: float) -> float:
    return min(1.0, max(-1.0, 2.0 * (value - low) / (high - low) - 1.0))


@jitable
def from_action(action: float, low: float, high: float) -> float:
    return low + 0.5 * (min(1.0, max(-1.0, np.float64(action))) + 1.0) * (high - low)

"""Limits on the means of a simulator's other outputs."""

import numbers
import reprlib
from collections.abc import Mapping

import numpy as np

from ..protocols import Range

MAX_LIMITS = 100


class Limits:
    def __init__(self, ranges: Mapping[str, Range]) -> None:
        if not isinstance(ranges, Mapping):
            raise TypeError(f"limits must be a dict such as {{'short': (None, 1)}}, got {reprlib.repr(ranges)}")
        if len(ranges) > MAX_LIMITS:
            raise ValueError(f"there are {len(ranges):,} limits, over the limit of {MAX_LIMITS}")
        self.names = tuple(ranges)
        self.low, self.high = np.array([_ends(name, pair) for name, pair in ranges.items()]).reshape(-1, 2).T

    @classmethod
    def given(cls, ranges: Mapping[str, Range] | None) -> "Limits | None":
        limits = None if ranges is None else cls(ranges)
        return limits if limits is not None and limits.names else None

    def excess(self, values: np.ndarray) -> np.ndarray:
        """How far each value is above its range or, if negative, below it."""
        return values - np.minimum(np.maximum(values, self.low), self.high)

    def describe(self) -> dict[str, list[float]]:
        return {name: [low, high] for name, low, high in zip(self.names, self.low, self.high, strict=True)}


def _ends(name: str, pair: Range) -> tuple[float, float]:
    ends = list(pair) if isinstance(pair, tuple | list | np.ndarray) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, numbers.Real) for end in ends):
        raise ValueError(
            f"the limit on {name!r} must be (low, high), with None for an open end, got {reprlib.repr(pair)}"
        )
    low, high = -np.inf if ends[0] is None else float(ends[0]), np.inf if ends[1] is None else float(ends[1])
    if not (low <= high and low < np.inf and high > -np.inf):
        raise ValueError(f"the limit on {name!r} is reversed or NaN: {pair}; give (low, high)")
    return low, high

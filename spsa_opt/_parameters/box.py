"""The search space: a start, bounds, and which parameters have names or are integers."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import unknown

MAX_DIMENSION = 1_000_000


class Box:
    def __init__(self, x0: Any, bounds: Any = None, integers: Any = None, names: Sequence[str] | None = None) -> None:
        self.as_dict = isinstance(x0, Mapping)
        if self.as_dict:
            names, x0 = list(x0), list(x0.values())
        if hasattr(x0, "__len__") and np.ndim(x0) and len(x0) > MAX_DIMENSION:
            raise ValueError(f"x0 has {len(x0):,} entries, over the limit of {MAX_DIMENSION:,}")
        try:
            self.start = np.array(x0, np.float64, ndmin=1)
        except (TypeError, ValueError):
            self.start = np.array([])
        if self.start.ndim != 1 or not self.start.size or not np.isfinite(self.start).all():
            raise ValueError(f"x0 must be a vector of finite numbers, got {reprlib.repr(x0)}")
        self.size = len(self.start)
        self.names = tuple(names) if names is not None else tuple(f"x{i}" for i in range(self.size))
        if len(self.names) != self.size:
            raise ValueError(f"θ must have length {len(self.names)} {reprlib.repr(self.names)}, got {self.size}")
        self.low, self.high = self._edges(bounds)
        for i in np.flatnonzero(~(self.low <= self.high))[:1]:
            raise ValueError(f"the bounds of {self.names[i]} are reversed or NaN: {self._pair(i)}; give (low, high)")
        for i in np.flatnonzero((self.start < self.low) | (self.start > self.high))[:1]:
            raise ValueError(f"x0 is outside the bounds: {self.names[i]} = {self.start[i]:g} is not in {self._pair(i)}")
        self.integer = self._integer_mask(integers)
        self.has_integers = bool(self.integer.any())
        for i in np.flatnonzero(self.integer & (np.ceil(self.low) > self.high))[:1]:
            raise ValueError(f"{self.names[i]} is an integer, but there is none in {self._pair(i)}")
        self.low = np.where(self.integer, np.ceil(self.low), self.low)
        self.high = np.where(self.integer, np.floor(self.high), self.high)
        self.start = self.project(self.start)
        # The size of the start stands in for the width of an open range, or of one so vast as to mean open.
        half, size = self.high / 2 - self.low / 2, np.maximum(1.0, np.abs(self.start))
        self.scale = 2 * np.where(half < 1e9 * size, half, 2 * size)

    def _pair(self, i: int) -> str:
        return f"({self.low[i]:g}, {self.high[i]:g})"

    def _edges(self, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
        if bounds is None:
            bounds = {}
        if isinstance(bounds, Mapping):
            for name in bounds.keys() - set(self.names):
                raise ValueError(unknown("parameter in bounds", name, self.names))
            bounds = [bounds.get(name) for name in self.names]
        elif hasattr(bounds, "lb"):  # scipy's Bounds, where a lone number stands for all
            low, high = np.broadcast_arrays(bounds.lb, bounds.ub)
            bounds = list(zip(low.flat, high.flat, strict=True)) * (self.size if low.size == 1 else 1)
        elif hasattr(bounds, "low"):  # a Gymnasium Box
            bounds = list(zip(bounds.low.flat, bounds.high.flat, strict=True))
        try:
            pairs = [(None, None) if pair is None else pair for pair in bounds]
            edges = np.array([(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs], float)
        except (TypeError, ValueError):
            edges = np.empty(0)
        if edges.shape != (self.size, 2):
            raise ValueError(
                f"bounds must hold one (low, high) pair for each of the {self.size} parameters, got "
                f"{reprlib.repr(bounds)}; to use one pair for all, write [(low, high)] * {self.size}"
            )
        return edges[:, 0].copy(), edges[:, 1].copy()

    def _integer_mask(self, integers: Any) -> np.ndarray:
        mask = np.zeros(self.size, np.bool_)
        entries = [] if integers is None else [integers] if isinstance(integers, str | int) else list(integers)
        if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
            if len(entries) != self.size:
                raise ValueError(f"integers, as a mask, needs {self.size} entries, got {len(entries)}")
            return np.array(entries)
        if len(set(entries)) < len(entries):
            raise ValueError(f"integers repeats an entry: {reprlib.repr(entries)}; write a mask with True and False")
        for entry in entries:
            if entry in self.names:
                mask[self.names.index(entry)] = True
            elif isinstance(entry, int | np.integer) and 0 <= entry < self.size:
                mask[entry] = True
            else:
                raise ValueError(unknown("parameter in integers", entry, self.names))
        return mask

    def project(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(points, self.low), self.high)

    def feasible(self, points: np.ndarray) -> np.ndarray:
        """Projected, with integer parameters rounded."""
        points = self.project(points)
        return np.where(self.integer, np.rint(points), points) if self.has_integers else points

    def named(self, point: np.ndarray) -> dict[str, float | int]:
        values = zip(self.names, point.tolist(), self.integer.tolist(), strict=True)
        return {name: int(value) if whole else value for name, value, whole in values}

    def presented(self, point: np.ndarray) -> Any:
        """A point in the form in which x0 was given, which the receiver may keep or change."""
        return self.named(point) if self.as_dict else point.copy()

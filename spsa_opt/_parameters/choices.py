"""Parameters that take one of a list of values. A flat row holds a number itself, and any other choice by its index."""

import itertools
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._checks import unknown
from ..protocols import Point
from .layout import Layout, Named

MAX_CHOICES, MAX_UNORDERED_CHOICES, MAX_UNORDERED = 100_000, 1000, 100
MOST_SHIFTED = 4  # grid parameters that may take their second nearest value, to meet a constraint

Choices: TypeAlias = Mapping[Any, Iterable[Any]]


class Labels:
    """The choices that have no order, such as text."""

    def __init__(self, lists: dict[str, list[Any]]) -> None:
        if len(lists) > MAX_UNORDERED:
            raise ValueError(f"{len(lists):,} parameters have unordered choices, over the limit of {MAX_UNORDERED}")
        self.lists = lists

    def index(self, name: str, value: object) -> int | None:
        return next((i for i, each in enumerate(self.lists[name]) if _same(each, value)), None)

    def indexed(self, x0: Point) -> Point:
        """x0 with each choice replaced by its index."""
        if not self.lists:
            return x0
        name = next(iter(self.lists))
        if not isinstance(x0, Mapping):
            raise ValueError(f"the choices of {name} are not numbers, so x0 must be a dict such as {{'solver': 'cg'}}")
        indexed = dict(x0)
        for name, values in self.lists.items():
            if name not in x0:
                raise ValueError(f"{unknown('parameter in choices', name, map(str, x0))} (x0 needs a start for each)")
            if (index := self.index(name, x0[name])) is None:
                raise ValueError(f"x0[{name!r}] is {reprlib.repr(x0[name])}; give one of {reprlib.repr(values)}")
            indexed[name] = index
        return indexed

    def fill(self, named: Named) -> Named:
        for name, values in self.lists.items():
            named[name] = values[round(named[name])]
        return named


class Grids:
    """The choices that are numbers. A search sees each value's rank, so the steps between them need not be even."""

    def __init__(self, lists: dict[Any, list[Any]], layout: Layout) -> None:
        self.values: dict[int, np.ndarray] = {}  # sorted, by column
        self.given: dict[str, dict[float, Any]] = {}  # each value as the user wrote it, by name
        for key, values in lists.items():
            grid = np.sort(np.array(values, np.float64))
            for column in np.flatnonzero(layout.mask([key], "choices")).tolist():
                name, near = layout.names[column], np.isclose(grid, layout.start[column], rtol=1e-9, atol=0)
                if not near.any():
                    raise ValueError(f"x0 has {name} = {layout.start[column]:g}; give one of {reprlib.repr(values)}")
                self.values[column], self.given[name] = grid, {float(value): value for value in values}
        self.mask = np.isin(np.arange(layout.size), list(self.values))
        self.whole = self.mask.copy()  # where every choice is an int
        self.whole[list(self.values)] = [
            all(isinstance(value, int) for value in self.given[layout.names[i]].values()) for i in self.values
        ]

    def __bool__(self) -> bool:
        return bool(self.values)

    def ranks(self, points: np.ndarray) -> np.ndarray:
        """A value between two choices has a rank between theirs. Beyond the ends, the last step is continued."""
        ranked = points.copy()
        for column, grid in self.values.items():
            value, steps = points[..., column], np.diff(grid) if len(grid) > 1 else [1.0]
            beyond = np.minimum(value - grid[0], 0) / steps[0] + np.maximum(value - grid[-1], 0) / steps[-1]
            ranked[..., column] = np.interp(value, grid, np.arange(len(grid))) + beyond
        return ranked

    def at_ranks(self, ranked: np.ndarray) -> np.ndarray:
        points = ranked.copy()
        for column, grid in self.values.items():
            points[..., column] = np.interp(ranked[..., column], np.arange(len(grid)), grid)
        return points

    def nearest(self, points: np.ndarray) -> np.ndarray:
        return self.at_ranks(np.where(self.mask, np.rint(self.ranks(points)), points)) if self else points

    def around(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """The nearest point of the grids, then those where the most doubtful parameters are rounded the other way."""
        ranked = self.ranks(point)
        nearest = np.where(self.mask, np.rint(ranked), ranked)
        misses = ranked - nearest
        doubtful = [i for i in np.argsort(-np.abs(misses))[:MOST_SHIFTED] if misses[i]]
        for number in range(len(doubtful) + 1):
            for columns in map(list, itertools.combinations(doubtful, number)):
                shifted = nearest.copy()
                shifted[columns] += np.sign(misses[columns])
                yield self.at_ranks(shifted)

    def inward(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest choice within these bounds."""
        low, high = low.copy(), high.copy()
        for column, grid in self.values.items():
            inside = grid[(low[column] <= grid) & (grid <= high[column])]
            low[column], high[column] = (inside if len(inside) else grid)[[0, -1]]
        return low, high

    def fill(self, named: Named) -> Named:
        for name in self.given.keys() & named.keys():
            named[name] = self.given[name].get(named[name], named[name])
        return named


def read_choices(choices: Choices | None) -> tuple[Labels, dict[Any, list[Any]]]:
    """The unordered choices, and the lists of numbers."""
    if not isinstance(choices, Mapping | None):
        raise TypeError(f"choices must be a dict such as {{'solver': ['cg', 'gmres']}}, got {reprlib.repr(choices)}")
    labels, grids = {}, {}
    for name, given in (choices or {}).items():
        if isinstance(given, str | bytes | Mapping | set | frozenset) or not isinstance(given, Iterable):
            raise TypeError(f"the choices of {name} must be a list, got {reprlib.repr(given)}")
        values = [v.item() if isinstance(v, np.generic) else v for v in itertools.islice(given, MAX_CHOICES + 1)]
        numeric = all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values)
        most = MAX_CHOICES if numeric else MAX_UNORDERED_CHOICES
        if not 0 < len(values) <= most:
            raise ValueError(f"{name} needs from 1 to {most:,} choices, got {reprlib.repr(values)}")
        if numeric:
            if not all(abs(value) < 1e300 for value in values):
                raise ValueError(f"the choices of {name} must be finite, got {reprlib.repr(values)}")
            grids[name], repeats = values, len(set(map(float, values))) < len(values)
        else:
            labels[name], repeats = values, any(itertools.starmap(_same, itertools.combinations(values, 2)))
        if repeats:
            raise ValueError(f"the choices of {name} repeat a value: {reprlib.repr(values)}; list each once")
    return Labels(labels), grids


def _same(one: object, other: object) -> bool:
    """True is not 1, since a list may hold both."""
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)  # type: ignore[arg-type]
    flags = [isinstance(each, bool | np.bool_) for each in (one, other)]
    return one is other or (flags[0] == flags[1] and bool(one == other))

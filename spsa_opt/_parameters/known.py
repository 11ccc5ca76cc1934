"""Reads earlier results into flat rows."""

import hashlib
import itertools
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..protocols import Point
from .box import Box
from .limits import Limits
from .outputs import Outcome, read_outcome

MAX_KNOWN, MAX_NUMBERS = 100_000, 10**7
NEARLY = 1e-3  # of a range: a result that was written down with few digits still meets an equality

Results: TypeAlias = Iterable[tuple[Point, Outcome]]


class Known(NamedTuple):
    points: np.ndarray  # in the user's units
    costs: np.ndarray  # NaN where the call failed

    def describe(self) -> str:
        return f"{len(self.costs)} results, {hashlib.sha256(np.column_stack(self).tobytes()).hexdigest()[:12]}"


def read_known(given: Results | None, box: Box, limits: Limits | None) -> Known | None:
    """The results that the problem has a place for, in an order that does not depend on the one given. Any others
    are mentioned in the box's hints."""
    if given is None:
        return None
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"known must be a list of (x, cost) pairs, got {reprlib.repr(given)}")
    most = min(MAX_KNOWN, MAX_NUMBERS // box.size)
    if len(entries := list(itertools.islice(given, most + 1))) > most:
        raise ValueError(f"known has more than the limit of {most:,} results; keep the best and the latest")
    table = np.array([_row(number, entry, box, limits) for number, entry in enumerate(entries)])
    if not len(table := _placed(table.reshape(-1, box.size + 1), box)):
        return None
    table = table[np.lexsort(table.T)][np.random.default_rng(0).permutation(len(table))]
    return Known(table[:, :-1], table[:, -1])


def _row(number: int, entry: Any, box: Box, limits: Limits | None) -> np.ndarray:
    if isinstance(entry, str | Mapping) or not hasattr(entry, "__len__") or len(entry) != 2:
        raise ValueError(f"known[{number}] must be a pair (x, cost), got {reprlib.repr(entry)}")
    point, outcome = entry
    try:
        cost = read_outcome(outcome, limits if isinstance(outcome, Mapping) else None)
        return np.append(_flat(point, box), cost[0] if isinstance(cost, list) else cost)
    except ValueError as error:
        raise ValueError(f"known[{number}]: {error}") from None


def _flat(point: Point, box: Box) -> np.ndarray:
    """A choice that is no longer on the list gets the index -1."""
    if isinstance(point, Mapping):
        indices = {name: box.labels.index(name, point[name]) for name in box.labels.lists.keys() & point.keys()}
        point = {**point, **{name: -1 if index is None else index for name, index in indices.items()}}
    return box.layout.flat(point)


def _placed(table: np.ndarray, box: Box) -> np.ndarray:
    def without(unfit: np.ndarray, reason: str) -> np.ndarray:
        if unfit.any():
            box.hints.append(f"{unfit.sum():,} of the known results are left out, since they {reason}")
        return table[~unfit]

    for name, values in box.labels.lists.items():
        listed = np.isin(table[:, box.layout.parts[name].place.start], np.arange(len(values)))
        table = without(~listed, f"have a {name} that is not among its choices")
    table = without(np.asarray((table[:, :-1][:, box.log] <= 0).any(axis=1)), "are not positive on a log scale")
    if box.region is not None and len(table):
        # Beyond a constraint, the search sees the cost of the nearest feasible point, which these would contradict.
        points = table[:, :-1]
        far = (np.abs(box.encode(box.relaxed(points)) - box.encode(points)) > NEARLY * box.scale).any(axis=1)
        broken = np.array([not box.region.holds(point) for point in points])
        table = without(np.asarray(broken & far), "violate the constraints")
    return table

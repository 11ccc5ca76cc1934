"""How the user's x0 (a vector, an array of any shape, or a dict of numbers and arrays) lies in a flat row."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import unknown
from ..protocols import Point, Selection

MAX_DIMENSION = 1_000_000

Named: TypeAlias = dict[str, Any]  # numbers, arrays, and the values of choices


class Part(NamedTuple):
    place: slice
    shape: tuple[int, ...]


class Layout:
    def __init__(self, x0: Point, names: Sequence[str] | None = None) -> None:
        self.as_dict = isinstance(x0, Mapping)
        self.parts: dict[str, Part] = {}  # a dict's entries
        if isinstance(x0, Mapping):
            if not x0:
                raise ValueError("x0 is empty; give each parameter's start")
            arrays, self.size = [], 0
            for key, value in x0.items():
                arrays.append(array := _numbers(f"x0[{key!r}]", value, MAX_DIMENSION - self.size))
                self.parts[key] = Part(slice(self.size, self.size + array.size), array.shape)
                self.size += array.size
            self.start = np.concatenate([array.ravel() for array in arrays])
            self.shape: tuple[int, ...] = (self.size,)
            names = [name for key, part in self.parts.items() for name in entry_names(key, part.shape)]
        else:
            array = np.atleast_1d(_numbers("x0", x0, MAX_DIMENSION))
            self.start, self.shape, self.size = array.ravel(), array.shape, array.size
            if names is None:
                names = entry_names("x", self.shape) if array.ndim > 1 else [f"x{i}" for i in range(self.size)]
        self.names = tuple(names)
        if len(self.names) != self.size:
            raise ValueError(f"θ must have length {len(self.names)} {reprlib.repr(self.names)}, got {self.size}")
        self.holds_arrays = any(part.shape for part in self.parts.values())

    def part(self, name: str, argument: str) -> Part:
        """A dict's entry, or one number in it such as `w[0,1]`."""
        if name in self.parts:
            return self.parts[name]
        for spelling in (name, str(name).replace(" ", "")):
            if spelling in self.names:
                index = self.names.index(spelling)
                return Part(slice(index, index + 1), ())
        raise ValueError(unknown(f"parameter in {argument}", name, map(str, list(self.parts or self.names)[:50])))

    def mask(self, selection: Selection | None, argument: str) -> np.ndarray:
        """The parameters chosen by name, by flat index or by a mask. True chooses all."""
        if selection is None or isinstance(selection, bool | np.bool_):
            return np.full(self.size, bool(selection))
        if isinstance(selection, Mapping):
            raise TypeError(f"{argument} takes a list of names, got {reprlib.repr(selection)}")
        entries: list[object] = [selection] if isinstance(selection, str | int | np.integer) else list(selection)
        if entries and all(np.asarray(entry).dtype == np.bool_ for entry in entries):
            mask = np.concatenate([np.ravel(np.asarray(entry)) for entry in entries])
            if len(mask) != self.size:
                raise ValueError(f"{argument}, as a mask, needs {self.size} entries, got {len(mask)}")
            return mask
        if not all(np.isscalar(entry) for entry in entries):
            raise ValueError(f"{argument} takes names, flat indices or a mask, got {reprlib.repr(entries)}")
        if len(set(entries)) < len(entries):
            raise ValueError(f"{argument} repeats an entry: {reprlib.repr(entries)}; write a mask with True and False")
        mask = np.zeros(self.size, np.bool_)
        for entry in entries:
            if isinstance(entry, int | np.integer) and entry not in self.parts and -self.size <= entry < self.size:
                mask[entry] = True
            else:
                mask[self.part(entry, argument).place] = True  # type: ignore[arg-type]
        return mask

    def flat(self, point: Point) -> np.ndarray:
        """Another point, by name or as an array."""
        if not isinstance(point, Mapping):
            if (array := _numbers("x", point, MAX_DIMENSION)).size != self.size:
                raise ValueError(f"x must have {self.size} entries, as x0 has, got {reprlib.repr(point)}")
            return array.ravel()
        row = np.full(self.size, np.nan)
        for name, value in point.items():
            place, shape = self.part(name, "x")
            if (array := _numbers(f"x[{name!r}]", value, MAX_DIMENSION)).size != math.prod(shape):
                raise ValueError(f"x[{name!r}] must have the shape {shape}, as in x0, got {reprlib.repr(value)}")
            row[place] = array.ravel()
        for i in np.flatnonzero(np.isnan(row))[:1]:
            raise ValueError(f"x has no value for {self.names[i]}; give the one that was used")
        return row

    def named(self, point: np.ndarray, integer: np.ndarray) -> Named:
        if not self.holds_arrays:
            values = zip(self.names, point.tolist(), integer.tolist(), strict=True)
            return {name: int(value) if whole else value for name, value, whole in values}
        named: Named = {}
        for key, (place, shape) in self.parts.items():
            array = point[place].astype(np.int64 if integer[place].all() else np.float64).reshape(shape)
            named[key] = array if shape else array.item()
        return named


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [name]


def _numbers(what: str, value: ArrayLike, most: int) -> np.ndarray:
    entries = math.prod(getattr(value, "shape", [len(value)] if isinstance(value, Sequence) else []))
    array = np.array([])
    if entries <= most:
        try:
            array = np.array([] if np.iscomplexobj(value) else value, np.float64)
        except (TypeError, ValueError, OverflowError):
            array = np.array([])
    if max(entries, array.size) > most:
        raise ValueError(f"{what} has {max(entries, array.size):,} entries, over the limit of {MAX_DIMENSION:,} in all")
    if not array.size or not np.isfinite(array).all():
        raise ValueError(f"{what} must be a finite real number or an array of them, got {reprlib.repr(value)}")
    return array

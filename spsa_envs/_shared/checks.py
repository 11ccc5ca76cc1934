"""Validation of settings. Every error names the setting, its value and what would do."""

import dataclasses
import difflib
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Settings = TypeVar("Settings")

DERIVED: Any = None  #: the default of a setting that `__post_init__` works out from the others


def _is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def build(settings_type: type[Settings], keywords: Mapping[str, object]) -> Settings:
    known = [field.name for field in dataclasses.fields(settings_type)]  # type: ignore[arg-type]
    for key in keywords:
        if key not in known:
            near = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean {near[0]!r}?" if near else f"the settings are {', '.join(known)}."
            raise TypeError(f"unknown setting {key!r}; {hint}")
    return settings_type(**keywords)


def assign(settings: object, **values: object) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(settings, name, value)


def number(name: str, value: object, low: float = 0.0, high: float = 1e9, *, strict: bool = False) -> float:
    """A real in [low, high], or in (low, high] if strict."""
    if not (_is_real(value) and low <= value <= high) or (strict and value == low):
        start = f"above {low:g} and at most" if strict else f"from {low:g} to"
        raise ValueError(f"{name} must be a number {start} {high:g}, got {reprlib.repr(value)}")
    return float(value)


def integer(name: str, value: object, low: int, high: int) -> int:
    if not (_is_real(value) and low <= value <= high and value == math.floor(value)):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, got {reprlib.repr(value)}")
    return int(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value.lower() not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, got {reprlib.repr(value)}")
    return value.lower()


def vector(
    name: str, value: object, low: float = 0.0, high: float = 1e9, *, most: int, size: int | None = None
) -> tuple[float, ...]:
    """Reals in [low, high]; a lone number counts as a vector of one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    entries = value if isinstance(value, list | tuple | range) else [value]
    if size is not None and len(entries) != size:
        raise ValueError(f"{name} needs {size} entries, got {len(entries)}: {reprlib.repr(value)}")
    if not 1 <= len(entries) <= most:
        raise ValueError(f"{name} needs 1 to {most:,} entries, got {len(entries):,}")
    return tuple(number(f"each entry of {name}", entry, low, high) for entry in entries)


def interval(name: str, value: object, low: float = 0.0, high: float = 1e9) -> tuple[float, float]:
    start, end = vector(name, value, low, high, most=2, size=2)
    if start >= end:
        raise ValueError(f"{name} must be (low, high) with low < high, got {value!r}")
    return start, end


def probability_matrix(
    name: str, value: object, size: int, *, substochastic: bool = False
) -> tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != size:
        raise ValueError(f"{name} must be a {size}×{size} matrix, got {reprlib.repr(value)}")
    rows = tuple(vector(f"{name} row {i}", row, 0, 1, most=size, size=size) for i, row in enumerate(value))
    for i, row in enumerate(rows):
        total = sum(row)
        if total > 1 + 1e-6 or (total < 1 - 1e-6 and not substochastic):
            wanted = "at most 1" if substochastic else "1"
            raise ValueError(f"{name} is not stochastic: row {i} sums to {total:g}, and must sum to {wanted}")
    return rows


def table(name: str, value: object, keys: Sequence[str]) -> Mapping[str, object]:
    if not isinstance(value, Mapping) or value.keys() != set(keys):
        found = list(value) if isinstance(value, Mapping) else value
        raise ValueError(f"{name} must hold exactly {', '.join(keys)}; got {reprlib.repr(found)}")
    return value


def observation(obs: ArrayLike, size: int) -> np.ndarray:
    values = np.array(obs, np.float32)
    if values.shape != (size,):
        raise ValueError(f"the observation must have shape {(size,)}, got {values.shape}")
    return values

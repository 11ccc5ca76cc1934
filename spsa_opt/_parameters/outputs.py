"""Reads what a call of the user's function returned."""

import math
import reprlib
from collections.abc import Mapping
from typing import SupportsFloat, TypeAlias

import numpy as np

from .._checks import unknown
from .limits import Limits

Number: TypeAlias = SupportsFloat | None  # None is a failed run
Outcome: TypeAlias = Number | Mapping[str, Number]


def read_outcome(value: object, limits: Limits | None) -> float | list[float]:
    """The cost; with limits, the cost and then each limited output."""
    if limits is None:
        return value if isinstance(value, float) else _cost(value, ())
    if isinstance(value, Mapping):
        cost = _cost(value, limits.names)
        for name in limits.names:
            if name not in value and math.isfinite(cost):
                raise ValueError(unknown("output in limits", name, map(str, value)))
        return [cost, *(_number(value.get(name), f"output {name!r}") for name in limits.names)]
    if value is not None and (not isinstance(value, float | np.floating) or math.isfinite(value)):
        form = ", ".join(f"{name!r}: ..." for name in ("cost", *limits.names))
        raise ValueError(f"with limits, the function must return a dict {{{form}}}, got {reprlib.repr(value)}")
    return [math.nan] * (1 + len(limits.names))


def _cost(value: object, limited: tuple[str, ...]) -> float:
    """A dict's cost is under "cost", or else under the only key that has no limit."""
    if isinstance(value, Mapping):
        keys = ["cost"] if "cost" in value else [key for key in value if key not in limited]
        if len(keys) != 1:
            raise ValueError(f"the function's dict needs the key 'cost', got the keys {reprlib.repr(list(value))}")
        value = value[keys[0]]
    return _number(value, "the function's cost")


def _number(value: object, what: str) -> float:
    if value is None or value is np.ma.masked:
        return math.nan
    try:
        array = np.asarray(value)
        if array.size == 1 and array.dtype.kind in "fiubO":
            return float(array.item())
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{what} must be one real number, or None for a failed run; got {reprlib.repr(value)}")

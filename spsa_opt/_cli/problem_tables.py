"""The tables of a problem file: parameters, constraints and limits."""

import contextlib
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .._checks import flag, unknown
from .._parameters.box import Box
from .._parameters.constraints import require_few
from .._parameters.limits import Limits
from .._simulators.placeholders import NAME, Value
from .call_log import AFTER, BEFORE

RUN_SETTINGS = ("version", "command", "budget", "method", "seed", "maximize", "crn", "workers", "batch", "timeout")
SETTINGS = (*RUN_SETTINGS, "files", "templates", "output", "cost", "known", "asynchronous")
COLUMNS = (*BEFORE, "cost", *AFTER)  # of calls.csv
MAX_PARAMETERS = 10_000


def table(given: object, what: str, known: Collection[str] | None = None) -> dict[str, Any]:
    """With `known` keys, their letter case does not matter."""
    if not isinstance(given, dict):
        raise ValueError(f"{what} must be a table, got {reprlib.repr(given)}")
    tidy = {key.strip() if known is None else key.strip().lower(): value for key, value in given.items()}
    if len(tidy) < len(given):
        raise ValueError(f"{what} gives a key twice among {', '.join(given)}")
    for key in tidy:
        if known is not None and key not in known:
            misplaced = key in SETTINGS
            raise ValueError(
                f"{key} belongs above the first table" if misplaced else unknown(f"key of {what}", key, known)
            )
    return tidy


def unquoted(value: object) -> Any:
    if isinstance(value, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value)
    return value


def read_box(parameters: dict[str, Any], constraints: object) -> Box:
    if not 0 < len(parameters) <= MAX_PARAMETERS:
        raise ValueError(
            f"it needs a [parameters] table of 1 to {MAX_PARAMETERS:,} lines such as "
            f"gain = {{ start = 1, low = 0, high = 10 }}, got {len(parameters):,}"
        )
    constraints = constraints if isinstance(constraints, list) else [constraints]
    require_few(len(constraints), len(parameters))
    x0, bounds, choices = dict[str, Any](), {}, {}
    marked: dict[str, list[str]] = {"log": [], "integer": []}
    for name, given in parameters.items():
        _require_below_settings(name, given)
        _require_free(name, "parameter")
        if not isinstance(given, dict):
            given = {"choices" if isinstance(given, list) else "start": given}
        entry = table(given, name, ["start", "low", "high", "choices", *marked])
        if "choices" in entry:
            x0[name], choices[name] = _choices(name, entry)
            continue
        for key, names in marked.items():
            names += [name] * flag(f"{key} of {name}", entry.get(key, False))
        bounds[name] = _range(name, entry)
        x0[name] = _start(name, entry, *bounds[name])
    columns = {name: column for column, name in enumerate(x0)}
    rows = [_constraint(each, columns) for each in constraints]
    box = Box(x0, bounds, marked["integer"], log=marked["log"], constraints=rows, choices=choices)
    box.hints = box.log_hints("add log = true")
    return box


def read_limits(given: object, parameters: Iterable[str]) -> Limits | None:
    entries = {name: table(each, name, ["low", "high"]) for name, each in table(given, "[limits]").items()}
    for name in entries:
        _require_free(name, "limit")
    for name in sorted(entries.keys() & set(parameters)):
        raise ValueError(f"{name} names both a parameter and a limit; rename one, or bound the parameter instead")
    return Limits.given({name: _range(name, entry) for name, entry in entries.items()})


def _start(name: str, entry: Mapping[str, object], low: float, high: float) -> float:
    if "start" in entry:
        return _number(f"start of {name}", entry["start"])
    if not np.isfinite([low, high]).all():
        raise ValueError(f"{name} needs a start, or both a low and a high")
    return (low * high) ** 0.5 if flag("log", entry.get("log", False)) and min(low, high) > 0 else low / 2 + high / 2


def _choices(name: str, entry: Mapping[str, Any]) -> tuple[Value, list[Value]]:
    """The start, which by default is the middle number or the first text, and the list."""
    values = entry["choices"]
    for key in sorted(entry.keys() & {"low", "high"}):
        raise ValueError(f"{name} has choices, so it takes no {key}")
    plain = isinstance(values, list) and all(isinstance(value, str | int | float) for value in values)
    if not plain or not values or set("".join(map(str, values))) & set("\0\r\n"):
        raise ValueError(f'the choices of {name} must be a list such as ["cg", "gmres"], got {reprlib.repr(values)}')
    numeric = not any(isinstance(value, str | bool) for value in values)
    start = entry.get("start", sorted(values)[(len(values) - 1) // 2] if numeric else values[0])
    if (start := unquoted(start) if numeric else start) not in values:
        raise ValueError(f"the start of {name} is {reprlib.repr(start)}; give one of {reprlib.repr(values)}")
    return start, values


def _require_below_settings(name: str, given: object) -> None:
    """In TOML, a setting that is written after a table's heading falls into that table."""
    is_start = name.lower() not in RUN_SETTINGS and type(unquoted(given)) in (int, float)
    if name.lower() in SETTINGS and not isinstance(given, dict) and not is_start:
        raise ValueError(f"{name} belongs above the first table")


def _require_free(name: str, kind: str) -> None:
    if name in COLUMNS:
        raise ValueError(f"{name!r} cannot name a {kind}, since calls.csv has a column of that name; choose another")
    if not re.fullmatch(NAME, name):
        raise ValueError(f"{name!r} cannot name a {kind}: start with a letter, and use no spaces")


def _constraint(given: object, columns: Mapping[str, int]) -> LinearConstraint:
    entry, row = table(given, "[[constraints]]", ["weights", "low", "high"]), np.zeros(len(columns))
    for name, weight in table(entry.get("weights"), "the weights of a constraint").items():
        if name not in columns:
            raise ValueError(unknown("parameter in a constraint", name, columns))
        row[columns[name]] = _number(f"the weight of {name}", weight)
    return LinearConstraint(row, *_range("a constraint", entry))


def _number(what: str, value: object) -> float:
    number = unquoted(value)
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise ValueError(f"{what} must be a number such as 1234.5, got {reprlib.repr(value)}")
    return float(number)


def _range(what: str, entry: Mapping[str, object]) -> tuple[float, float]:
    return _number(f"low of {what}", entry.get("low", -np.inf)), _number(f"high of {what}", entry.get("high", np.inf))

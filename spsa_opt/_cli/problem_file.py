"""Reads the problem file of `spsa minimize`."""

import contextlib
import numbers
import re
import reprlib
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .. import _files
from .._checks import count, flag, positive, unknown
from .._optimizers.methods import canonical
from .._parameters.box import Box
from .._parameters.limits import Limits
from .._simulators.command import NAME, Program
from .._workers import MAX_WORKERS

SETTINGS = ("version", "command", "budget", "method", "seed", "maximize", "crn", "workers", "batch", "timeout")
TABLES = ("parameters", "constraints", "limits", "options")
MAX_PARAMETERS = 10_000
SHELL_WORDS = {"|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1"}


@dataclass
class Problem:
    program: Program
    box: Box
    limits: Limits | None
    budget: int
    method: str
    seed: int
    maximize: bool
    crn: bool
    workers: int
    options: dict[str, Any]


def read_problem(path: Path, overrides: Mapping[str, object]) -> Problem:
    """`overrides` replace the file's settings."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no problem file at {str(path)!r}")
    try:
        content = _files.read_toml(path)
        version = next((value for key, value in content.items() if key.lower() == "version"), 1)
        _files.check_stamp("problem", _files.stamp("problem") | {"version": version}, path)
        return _problem(_table(content, "the file", SETTINGS + TABLES) | dict(overrides), path)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def _problem(top: dict[str, Any], path: Path) -> Problem:
    top |= {key: _unquoted(top[key]) for key in top.keys() & {"budget", "seed", "workers", "batch", "timeout"}}
    parameters = _table(top.get("parameters", {}), "[parameters]")
    for key in ("command", "budget"):
        if key not in top:
            example = '["./simulate", "{gain}"]' if key == "command" else "400"
            raise ValueError(f"it needs a line such as {key} = {example} above its first table")
    box, limits = _box(parameters, top.get("constraints", [])), _limits(top.get("limits", {}))
    timeout = None if "timeout" not in top else positive("timeout, in seconds,", top["timeout"])
    program = Program(
        _command(top["command"]), box.names, limits.names if limits else (), path.parent.resolve(), timeout
    )
    _require_fine_formats(program, box)
    return Problem(
        program,
        box,
        limits,
        budget=count("budget", top["budget"]),
        method=canonical(top.get("method", "auto")),
        seed=count("seed", top.get("seed", 0), 0, 2**128),
        maximize=flag("maximize", top.get("maximize", False)),
        crn=flag("crn", top.get("crn", True)),
        workers=count("workers", top.get("workers", 1), 1, MAX_WORKERS),
        options=_table(top.get("options", {}), "[options]") | ({"batch": top["batch"]} if "batch" in top else {}),
    )


def _require_fine_formats(program: Program, box: Box) -> None:
    lows, highs = (program.rounded(dict(zip(box.names, ends.tolist(), strict=True))) for ends in (box.low, box.high))
    for name, low, high in zip(box.names, box.low, box.high, strict=True):
        if (lows[name] < low and low != np.finfo(float).tiny) or highs[name] > high:
            raise ValueError(
                f"the format of {{{name}}} rounds its bounds ({low:g}, {high:g}) to ({lows[name]:g}, {highs[name]:g}); "
                "give it more digits"
            )


def _table(table: object, what: str, known: Iterable[str] | None = None) -> dict[str, Any]:
    """With `known` keys, their letter case does not matter."""
    if not isinstance(table, dict):
        raise ValueError(f"{what} must be a table, got {reprlib.repr(table)}")
    tidy = {key.strip() if known is None else key.strip().lower(): value for key, value in table.items()}
    if len(tidy) < len(table):
        raise ValueError(f"{what} gives a key twice among {', '.join(table)}")
    for key in tidy:
        if known is not None and key not in known:
            misplaced = key in SETTINGS
            raise ValueError(
                f"{key} belongs above the first table" if misplaced else unknown(f"key of {what}", key, known)
            )
    return tidy


def _unquoted(value: object) -> object:
    if isinstance(value, str):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value)
    return value


def _number(what: str, value: object) -> float:
    number = _unquoted(value)
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise ValueError(f"{what} must be a number such as 1234.5, got {reprlib.repr(value)}")
    return float(number)


def _range(what: str, table: Mapping[str, object]) -> tuple[float, float]:
    return _number(f"low of {what}", table.get("low", -np.inf)), _number(f"high of {what}", table.get("high", np.inf))


def _command(given: object) -> list[str]:
    words = shlex.split(given) if isinstance(given, str) else given
    if not isinstance(words, list) or not words or not all(isinstance(word, str | int | float) for word in words):
        raise ValueError(f'command must be a list such as ["./simulate", "{{gain}}"], got {reprlib.repr(given)}')
    if isinstance(given, str) and SHELL_WORDS & set(words):
        raise ValueError('no shell reads the command; for pipes, write command = ["sh", "-c", "..."]')
    words = [str(word).lower() if isinstance(word, bool) else str(word) for word in words]
    if not words[0] or any("\0" in word for word in words):
        raise ValueError(f"command has no program, or has a zero byte: {reprlib.repr(given)}")
    return words


def _box(parameters: dict[str, Any], constraints: object) -> Box:
    if not 0 < len(parameters) <= MAX_PARAMETERS:
        raise ValueError(
            f"it needs a [parameters] table of 1 to {MAX_PARAMETERS:,} lines such as "
            f"gain = {{ start = 1, low = 0, high = 10 }}, got {len(parameters):,}"
        )
    x0, bounds, chosen = {}, {}, {"log": [], "integer": []}  # type: ignore[var-annotated]
    for name, given in parameters.items():
        if name.lower() in SETTINGS and not isinstance(given, dict):
            raise ValueError(f"{name} belongs above the first table")
        if name == "seed" or not re.fullmatch(NAME, name):
            raise ValueError(f"{name!r} cannot name a parameter: start with a letter, use no spaces, and avoid 'seed'")
        table = _table(given if isinstance(given, dict) else {"start": given}, name, ["start", "low", "high", *chosen])
        for key, names in chosen.items():
            names += [name] * flag(f"{key} of {name}", table.get(key, False))
        low, high = bounds[name] = _range(name, table)
        if "start" not in table and not np.isfinite([low, high]).all():
            raise ValueError(f"{name} needs a start, or both a low and a high")
        middle = (low * high) ** 0.5 if name in chosen["log"] and min(low, high) > 0 else low / 2 + high / 2
        x0[name] = _number(f"start of {name}", table.get("start", middle))
    rows = [_constraint(each, list(x0)) for each in (constraints if isinstance(constraints, list) else [constraints])]
    box = Box(x0, bounds, chosen["integer"], log=chosen["log"], constraints=rows)
    box.hints = box.log_hints("add log = true")
    return box


def _constraint(given: object, names: list[str]) -> LinearConstraint:
    table = _table(given, "[[constraints]]", ["weights", "low", "high"])
    weights = _table(table.get("weights"), "the weights of a constraint")
    for name in weights.keys() - set(names):
        raise ValueError(unknown("parameter in a constraint", name, names))
    row = [_number(f"the weight of {name}", weights.get(name, 0)) for name in names]
    return LinearConstraint(row, *_range("a constraint", table))


def _limits(given: object) -> Limits | None:
    tables = {name: _table(each, name, ["low", "high"]) for name, each in _table(given, "[limits]").items()}
    for name in tables:
        if name == "cost" or not re.fullmatch(NAME, name):
            raise ValueError(f"{name!r} cannot name a limit: start with a letter, use no spaces, and avoid 'cost'")
    return Limits.given({name: _range(name, table) for name, table in tables.items()})

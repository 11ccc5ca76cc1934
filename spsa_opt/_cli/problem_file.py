"""Reads a problem file: a program, its parameters and the settings of the run."""

import os
import reprlib
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import _files
from .._checks import count, flag, positive
from .._optimizers.methods import canonical
from .._parameters.box import Box
from .._parameters.limits import Limits
from .._simulators.command import Program
from .._simulators.placeholders import formatted
from .._simulators.workspace import Workspace
from .._workers import MAX_WORKERS
from .problem_tables import SETTINGS, read_box, read_limits, table, unquoted

TABLES = ("parameters", "constraints", "limits", "options")
SHELL_WORDS = {"|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1"}


@dataclass
class Problem:
    program: Program
    folder: Path  # the file's own
    box: Box
    limits: Limits | None
    cost: str | None  # its label
    budget: int
    method: str | None
    seed: int
    maximize: bool
    crn: bool
    workers: int
    asynchronous: bool
    known: list[Path]  # files of earlier results
    options: dict[str, Any]
    own: dict[str, Any]


def read_problem(path: Path, overrides: Mapping[str, object], own: Sequence[str] = ()) -> Problem:
    """`overrides` replace the file's settings. `own` are further keys, which the caller reads for itself."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no problem file at {str(path)!r}")
    try:
        content = _files.read_toml(path)
        version = next((unquoted(value) for key, value in content.items() if key.lower() == "version"), 1)
        _files.check_stamp("problem", _files.stamp("problem") | {"version": version}, path)
        if "observed" in content and "observed" not in own:
            raise ValueError("it has observed data, so run it with spsa calibrate")
        top = table(content, "the file", (*SETTINGS, *TABLES, *own)) | dict(overrides)
        for key in ("known", "asynchronous") if own else ():
            if key in top:
                raise ValueError(f"{key} is only for spsa minimize; take it out")
        return _problem(top, path.parent.resolve(), own)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def _problem(top: dict[str, Any], folder: Path, own: Sequence[str]) -> Problem:
    top |= {key: unquoted(top[key]) for key in top.keys() & {"budget", "seed", "workers", "batch", "timeout"}}
    parameters = table(top.get("parameters", {}), "[parameters]")
    for key, example in (("command", '["./simulate", "{gain}"]'), ("budget", "400")):
        if key not in top:
            raise ValueError(f"it needs a line such as {key} = {example} above its first table")
    for key in own:
        if isinstance(parameters.get(key), str | list) and key not in top:
            raise ValueError(f"{key} belongs above the first table")
    box = read_box(parameters, top.get("constraints", []))
    program = _program(top, folder, box.names)
    _require_fine_formats(program, box)
    cost = _text(top, "cost", "rmse")
    return Problem(
        program,
        folder,
        box,
        read_limits(top.get("limits", {}), box.names),
        cost=cost and (cost.rstrip("=: ") or cost),
        budget=count("budget", top["budget"]),
        method=canonical(top["method"]) if "method" in top else None,
        seed=count("seed", top.get("seed", 0), 0, 2**128),
        maximize=flag("maximize", top.get("maximize", False)),
        crn=flag("crn", top.get("crn", True)),
        workers=count("workers", top.get("workers", 1), 1, MAX_WORKERS),
        asynchronous=flag("asynchronous", top.get("asynchronous", False)),
        known=[folder / name for name in _paths(top, "known")],
        options=table(top.get("options", {}), "[options]") | ({"batch": top["batch"]} if "batch" in top else {}),
        own={key: top[key] for key in own if key in top},
    )


def _program(top: Mapping[str, Any], folder: Path, names: Sequence[str]) -> Program:
    timeout = None if "timeout" not in top else positive("timeout, in seconds,", top["timeout"])
    output, workspace = _text(top, "output", "model.out"), None
    if "files" in top or "templates" in top:
        workspace = Workspace(folder, _paths(top, "files"), _paths(top, "templates"))
        if output is not None and (os.path.isabs(output) or os.path.normpath(output).split(os.sep)[0] == ".."):
            raise ValueError(f"output must lie in the folder that each call runs in, got {output!r}")
    return Program(_command(top["command"]), names, folder, timeout, workspace, output)


def _text(top: Mapping[str, Any], key: str, example: str) -> str | None:
    if key in top and not _is_name(top[key]):
        raise ValueError(f'{key} must be a line of text such as "{example}", got {reprlib.repr(top[key])}')
    return top[key].strip() if key in top else None


def _paths(top: Mapping[str, Any], key: str) -> list[str]:
    given = top.get(key, [])
    paths = given if isinstance(given, list) else [given]
    if not all(map(_is_name, paths)):
        raise ValueError(f'{key} must be a list of paths such as ["model.in"], got {reprlib.repr(given)}')
    return paths


def _is_name(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and not set(value) & set("\0\r\n")


def _command(given: object) -> list[str]:
    words = shlex.split(given) if isinstance(given, str) else given
    if not isinstance(words, list) or not words or not all(isinstance(word, str | int | float) for word in words):
        raise ValueError(f'command must be a list such as ["./simulate", "{{gain}}"], got {reprlib.repr(given)}')
    if isinstance(given, str) and SHELL_WORDS & set(words):
        raise ValueError('no shell reads the command; for pipes, write command = ["sh", "-c", "..."]')
    words = [formatted(word) if isinstance(word, bool) else str(word) for word in words]
    if not words[0] or any("\0" in word for word in words):
        raise ValueError(f"command has no program, or has a zero byte: {reprlib.repr(given)}")
    return words


def _require_fine_formats(program: Program, box: Box) -> None:
    lows, highs = (program.rounded(dict(zip(box.names, ends.tolist(), strict=True))) for ends in (box.low, box.high))
    for name, low, high in zip(box.names, box.low, box.high, strict=True):
        if (lows[name] < low and low != np.finfo(float).tiny) or highs[name] > high:
            raise ValueError(
                f"the format of {{{name}}} rounds its bounds ({low:g}, {high:g}) to ({lows[name]:g}, {highs[name]:g}); "
                "give it more digits"
            )

"""Reads an experiment from TOML."""

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import _files
from .._checks import unknown
from .._simulators.source import look_in
from .experiment import DEFAULT_METHODS, Arena, Experiment, Protocol

PROTOCOL_KEYS = [field.name for field in dataclasses.fields(Protocol)]
SYSTEM_KEYS = ["env", "name", "settings", "methods", "policy", "x0", "bounds", "integers", "episodic"]


def read_experiment(path: Path, overrides: dict[str, Any]) -> Experiment:
    """`overrides` are protocol keys, and `methods`, that replace the file's."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no experiment file at {str(path)!r}")
    try:
        top = _checked_keys(_files.read_toml(path), ["version", "methods", "systems", *PROTOCOL_KEYS], "key")
        _files.check_stamp("experiment", _files.stamp("experiment") | {"version": top.pop("version", 1)}, path)
        top |= overrides
        systems, methods = top.pop("systems", None), top.pop("methods", DEFAULT_METHODS)
        if not isinstance(systems, list) or not systems:
            raise ValueError("it needs at least one [[systems]] table")
        if "budget" not in top:
            raise ValueError("it needs a budget, in env steps, above its first table")
        protocol, arenas = Protocol(**top), []
        for entry in systems:
            system = _checked_keys(entry if isinstance(entry, dict) else {"env": entry}, SYSTEM_KEYS, "[[systems]] key")
            if not isinstance(system.get("env"), str) or not isinstance(system.get("settings", {}), dict):
                raise ValueError('each system needs env = "an id", and its settings must be a table')
            look_in(path.parent, system["env"])
            settings = system.pop("settings", {})
            settings = {key.lower() if "spsa/" in system["env"] else key: value for key, value in settings.items()}
            system["settings"] = {key: _beside(path, value) for key, value in settings.items()}
            system["methods"] = overrides.get("methods", system.get("methods", methods))
            arenas.append(Arena(**system))
        return Experiment(arenas, protocol)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _checked_keys(table: dict[str, Any], known: Iterable[str], kind: str) -> dict[str, Any]:
    lowered = {key.strip().lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise ValueError(f"a key is given twice, in different letter case, among {', '.join(table)}")
    for key in lowered:
        if key not in known:
            misplaced = key in PROTOCOL_KEYS
            raise ValueError(f"{key} belongs above the first [[systems]]" if misplaced else unknown(kind, key, known))
    return lowered


def _beside(path: Path, value: Any) -> Any:
    """A setting that names a file next to the experiment file means that file, wherever the command is run."""
    return str(path.parent / value) if isinstance(value, str) and os.path.isfile(path.parent / value) else value

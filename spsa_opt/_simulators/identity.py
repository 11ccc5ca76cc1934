"""Tells one system from another, so that stored work is never continued on a different one."""

import hashlib
import os
from typing import Any

import gymnasium as gym

from .._files import plain
from .system import TRANSPARENT, System


def describe(system: System) -> dict[str, Any]:
    """Only the settings that were given are listed, so that a setting added later does not change this."""
    spec = system.core.spec
    given = {**(spec.kwargs if spec else {}), **((system.recipe and system.recipe[1]) or {})}
    given = given or getattr(system.core, "_given", {})
    wrappers, layer = [], system.env
    while isinstance(layer, gym.Wrapper):
        if type(layer) not in TRANSPARENT:
            wrappers.append([type(layer).__name__, getattr(layer, "_saved_kwargs", None)])
        layer = layer.env
    return plain(
        {
            "env": system.name,
            "settings": {key: _by_content(value) for key, value in given.items() if key != "render_mode"},
            "wrappers": wrappers,
            "time_limit": system.time_limit,
            "episodic": system.episodic,
            "policy": system.policy_name,
        }
    )


def _by_content(value: Any) -> Any:
    """A setting that names a file stands for what is in it."""
    if not (isinstance(value, str | os.PathLike) and os.path.isfile(value)):
        return value
    with open(value, "rb") as file:
        return f"file with SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"

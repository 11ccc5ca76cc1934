"""Tells one system from another, so that stored work is never continued on a different one."""

import hashlib
import math
import os
from typing import Any

import gymnasium as gym

from .._files import plain
from . import wrappers
from .system import System


def given_settings(system: System) -> dict[str, object]:
    """Only those that were given, so that a setting added later changes nothing."""
    core = system.env.unwrapped
    given = {**(core.spec.kwargs if core.spec else {}), **system.source.settings}
    given = given or system.offers.identity.get("given_settings", {})
    return {key: value for key, value in given.items() if key != "render_mode"}


def replayable_settings(system: System) -> dict[str, object] | None:
    """What the id needs besides its registered keywords, or None if JSON cannot hold that as it is."""
    spec = system.env.unwrapped.spec
    registered = gym.registry[spec.id].kwargs if spec and spec.id in gym.registry else {}
    given = {k: v for k, v in given_settings(system).items() if k not in registered or plain(v) != plain(registered[k])}
    return given if _survives_json(given) else None


def _survives_json(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _survives_json(entry) for key, entry in value.items())
    if isinstance(value, list | tuple):
        return all(map(_survives_json, value))
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | os.PathLike | None)


def describe(system: System) -> dict[str, Any]:
    env, asked = system.source.env, system.asked_policy
    changing = (layer for layer in wrappers.layers(env) if type(layer) not in wrappers.TRANSPARENT)
    return plain(
        {
            "env": system.name,
            "settings": {key: _by_content(value) for key, value in given_settings(system).items()},
            "wrappers": [[type(layer).__name__, _arguments(layer)] for layer in changing],
            "time_limit": system.offers.time_limit,
            "episodic": system.timing.episodic,
            "policy": system.policy_name if isinstance(asked, str) else asked,
            **{key: value for key, value in system.offers.identity.items() if key == "fingerprint"},
        }
    )


def _arguments(wrapper: wrappers.Wrapper) -> object:
    recorded = wrappers.spec_of(wrapper).additional_wrappers
    return recorded[-1].kwargs if recorded else None


def _by_content(value: object) -> object:
    """A setting that names a file stands for what is in it."""
    if not (isinstance(value, str | os.PathLike) and os.path.isfile(os.path.expanduser(value))):
        return value
    with open(os.path.expanduser(value), "rb") as file:
        return f"file with SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"

"""`load_controller`: reads what `Controller.save` wrote."""

import contextlib
import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.envs.registration import load_env_creator

from . import _files
from ._checks import count, flag
from ._policies.actions import option_counts
from ._policies.choice import Choice
from ._policies.controller import Controller
from ._policies.generic import generic_policy
from ._policies.member import Member, require_fit
from ._policies.network import Network, Spaces
from ._policies.options import Options
from ._policies.outline import space_of
from ._simulators.offers import own_policies
from ._simulators.source import Source, registered_spec
from .protocols import Env, EnvLike, Point, Policy, RebuildsPolicies, Settings

MAX_BYTES = 2**27


def load_controller(
    path: str | os.PathLike[str],
    env: EnvLike | None = None,
    *,
    settings: Settings | None = None,
    policy: Policy | None = None,
) -> Controller:
    """A controller from its file. This needs neither Numba nor torch, and runs no code that the file names.

    Args:
        env: if given, its spaces must be those that the controller was tuned for. It is needed only for an env's own
            policy that is not a `PortablePolicy`. `settings` are the keywords for an id or function.
        policy: the function that was tuned, if it was one of your own.
    """
    path = Path(path)
    stored = _read(path)
    with contextlib.nullcontext() if env is None else Source(env, settings) as source:
        made = None if source is None else source.env
        try:
            member = _member(stored, made, policy)
        except (
            KeyError,
            TypeError,
            AttributeError,
            AssertionError,
            IndexError,
            OverflowError,
            RecursionError,
        ) as error:
            raise ValueError(f"{path} is damaged ({type(error).__name__}: {error}); save it again") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return Controller(member)


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no controller file at {str(path)!r}")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of 128 MiB for a controller")
    return _files.read_json("controller", path)


def tuned_on(path: Path) -> tuple[str | None, Settings | None]:
    """The id and settings of a saved controller's env, as far as it holds them."""
    stored = _read(path)
    env, settings = stored.get("env"), stored.get("settings")
    return env if isinstance(env, str) else None, settings if isinstance(settings, dict) else None


def _member(stored: Mapping[str, Any], env: Env | None, given: Policy | None) -> Member:
    about, params = stored["policy"], stored["theta"]
    spaces = Spaces(space_of(stored["observation_space"]), space_of(stored["action_space"]))
    if env is not None:
        try:
            require_fit(spaces, env, stored["env"], bool(stored["normalization"]))
        except ValueError:
            env.reset(seed=0)  # a changed setting may reach the spaces only now
            require_fit(spaces, env, stored["env"], bool(stored["normalization"]))
    policy = given or _policy(about, stored["env"], spaces, env)
    for name, value in params.items():
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "fiu" or not np.isfinite(numbers).all():
            raise ValueError(f"θ's {name} must be a finite number, got {value!r}")
    params = {name: np.array(value) if isinstance(value, list) else value for name, value in params.items()}
    names = list(getattr(policy, "names", None) or about.get("order", params))
    for name in sorted(params.keys() ^ set(names))[:1]:
        raise ValueError(f"θ {'lacks' if name in names else 'has an unknown parameter,'} {name!r}")
    params = {name: params[name] for name in names}
    theta: Point = params
    if about.get("takes") != "dict":
        theta = np.array([params[name] for name in names], np.float64).reshape([int(n) for n in about["shape"]])
    shape, outer = spaces.observation_space.shape, stored["outer_wrappers"]
    normalization = [_statistics(each, None if outer else shape) for each in stored["normalization"]]
    choice = Choice(policy, str(about["name"]), "function" if given else about["kind"])
    return Member(
        choice,
        theta,
        params,
        spaces,
        stored["env"],
        stored["settings"],
        normalization,
        about.get("description"),
        stored["episodic"],
        stored["outer_wrappers"],
    )


def _statistics(stored: Mapping[str, Any], shape: tuple[int, ...] | None) -> tuple[np.ndarray, np.ndarray]:
    mean, deviation = np.array(stored["mean"]), np.array(stored["deviation"])
    numeric = mean.dtype.kind in "fiu" and deviation.dtype.kind in "fiu" and mean.shape == deviation.shape
    if not (numeric and np.isfinite([mean, deviation]).all() and (deviation > 0).all()):
        raise ValueError(
            f"its normalization needs a finite mean and a positive deviation for each entry, got {reprlib.repr(stored)}"
        )
    if shape is not None and mean.shape != shape and mean.ndim:
        raise ValueError(f"its normalization must have the observation's shape {shape}, got {mean.shape}")
    return mean.astype(float), deviation.astype(float)


def _options(about: Mapping[str, Any], env_id: str | None, spaces: Spaces, env: Env | None) -> Options:
    owner = _registered_class(env_id) if env is None else env.unwrapped
    if "description" in about and callable(rebuild := getattr(owner, "rebuild_option_features", None)):
        source = rebuild(about["description"])
    elif env is None or (source := getattr(owner, "option_features", None)) is None:
        raise ValueError(f"it scores options by the option_features of {env_id or 'an env'}; pass that env as env=")
    return Options(source, option_counts(spaces.action_space), count("features", about["features"], 1, 10**6))


def _policy(about: Mapping[str, Any], env_id: str | None, spaces: Spaces, env: Env | None) -> Policy:
    name = about["name"]
    if about["kind"] == "generic":
        hidden = count("hidden", about["hidden"], 0, 10**4)
        memory, rounds = (flag(key, about.get(key, False)) for key in ("memory", "rounds"))  # version 1 has neither
        options = _options(about, env_id, spaces, env) if "features" in about else None
        return generic_policy(Network(spaces, hidden, memory and options is None, options, rounds))
    if about["kind"] not in ("env", "function"):
        raise ValueError(f"its policy's kind must be generic, env or function, got {about['kind']!r}")
    if about["kind"] != "env":
        raise ValueError(f"it holds θ for a function of your own, {name}; pass that function as policy=")
    if "description" in about:
        owner = _registered_class(env_id) if env is None else env.unwrapped
        if isinstance(owner, RebuildsPolicies):
            return owner.rebuild_policy(about["description"])
    if env is None:
        raise ValueError(f"its policy, {name}, belongs to {env_id or 'an env'}; pass that env as env=")
    own = own_policies(env)
    if name not in own:
        raise ValueError(f"it was tuned on {env_id or 'an env'} with the policy {name!r}, which this env lacks")
    return own[name]


def _registered_class(env_id: str | None) -> object:
    spec = None if env_id is None else registered_spec(env_id)
    creator = None if spec is None else spec.entry_point
    return load_env_creator(creator) if isinstance(creator, str) else creator

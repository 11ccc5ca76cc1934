"""Where envs come from: an id, a function or an instance, and more of the same when a job needs them."""

import importlib.util
import os
import sys
import warnings
from pathlib import Path
from typing import Any, Self

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..protocols import Calibratable, Env, EnvLike, Settings
from . import copying


def registered_spec(env_id: str) -> EnvSpec | None:
    if "spsa" in env_id or env_id not in gym.registry:
        import spsa_envs  # noqa: F401  (registers the ids)
    return gym.registry.get(env_id)


def look_in(folder: str | os.PathLike[str], env_id: str) -> None:
    """Let "my_env:MyEnv-v0" find its module in a folder, here and in workers, if it is not installed."""
    module, colon, _ = env_id.partition(":")
    package, folder = module.partition(".")[0], os.path.abspath(folder)
    if colon and package.isidentifier() and package not in sys.modules and importlib.util.find_spec(package) is None:
        if folder not in sys.path:
            sys.path.append(folder)
        importlib.invalidate_caches()


def make_env(env: EnvLike, settings: Settings | None = None) -> Env:
    if isinstance(env, gym.Env):
        if settings:
            raise ValueError(f"settings {dict(settings)} cannot change an env that is already made; pass its id")
        return env
    if isinstance(env, str | EnvSpec):
        name = env if isinstance(env, str) else env.id
        registered_spec(name)
        look_in(os.curdir, name)
        try:
            with warnings.catch_warnings():  # a -v0 of ours is the paper's system, and never out of date
                warnings.filterwarnings("ignore", ".*spsa/.* is out of date")
                return gym.make(env, **(settings or {}))
        except gym.error.UnregisteredEnv as error:
            ours = ", ".join(name for name in gym.registry if name.startswith("spsa/"))
            raise ValueError(f"unknown environment {name!r}. {error} This package has {ours}.") from None
        except (gym.error.Error, TypeError, KeyError, AssertionError, ModuleNotFoundError) as error:
            raise ValueError(f"cannot make {name}: {str(error).split(' was raised from the environment')[0]}") from None
    made = env(**(settings or {})) if callable(env) else env
    if not isinstance(made, gym.Env):
        raise TypeError(f"env must be a Gymnasium id, a single env or a function that makes one, got {made!r}")
    return made


class Source:
    """`env` is the first instance. Sent to another process, a source makes or unpacks one of its own there."""

    def __init__(self, env: EnvLike, settings: Settings | None = None) -> None:
        self.env, self.settings = make_env(env, settings), dict(settings or {})
        self.from_id = isinstance(env, str | EnvSpec)
        self.recipe: tuple[EnvLike, Settings] | None = None if isinstance(env, gym.Env) else (env, self.settings)
        if isinstance(env, str) and (spec := self.env.unwrapped.spec):
            self.recipe = (
                gym.registry[spec.id],
                self.settings,
            )  # a spec, unlike an id, needs no registration in a worker

    def another(self) -> Env:
        env = self.env if self.recipe is None else make_env(*self.recipe)
        return copying.duplicate(env) if env is self.env else env

    def packed(self) -> bytes:
        """For `Source(*copying.loads(...))`."""
        return copying.dumps(self.recipe or (self.env, None))

    def close(self) -> None:
        """An instance, even one that a function gave, may be wanted again by its owner."""
        if self.from_id:
            self.env.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()


def sumo_demand(config: Path, counts: Path | list[tuple[str, float, float, float]]) -> Calibratable:
    """`counts` is an edgeData file, or rows of edge, begin, end and count."""
    import spsa_envs.sumo

    return spsa_envs.sumo.Demand(config, counts)

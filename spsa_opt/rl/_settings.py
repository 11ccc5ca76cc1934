"""The settings that an RL run uses: ours, fitted to the budget, under the user's, which are used as given."""

import inspect
import math
import numbers
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from .._checks import count, flag, unknown
from .._simulators.system import System
from ._networks import algorithm_class

ON_POLICY = ("PPO", "A2C")
MAX_COPIES = 4096
NETWORK = ("net_arch", "log_std_init", "with_bias", "squash_output")
_EXTRA = {
    "PPO": ["log_std_init"],
    "A2C": ["log_std_init"],
    "ARS": ["with_bias", "squash_output", "episode_steps"],
}
_RESERVED = {"policy", "env", "seed", "device", "policy_kwargs", "verbose", "use_sde", "_init_setup_model"}
_FLAGS = {"normalize_advantage", "use_rms_prop", "optimize_memory_usage", "zero_policy", "with_bias", "squash_output"}
_FLAGS |= {"memory", "shared"}
_LEAST_COUNT = {"learning_starts": 0, "gradient_steps": -1} | dict.fromkeys(
    [
        *("n_steps", "n_epochs", "batch_size", "buffer_size", "target_update_interval", "policy_delay"),
        *("n_delta", "n_top", "n_eval_episodes", "episode_steps"),
    ],
    1,
)
_FRACTIONS = {"gamma", "gae_lambda", "tau", "exploration_fraction", "exploration_initial_eps", "exploration_final_eps"}
_NOT_NEGATIVE = {"learning_rate", "clip_range", "delta_std", "max_grad_norm", "vf_coef", "action_noise", "target_kl"}


def settings_used(
    system: System, algorithm: str, options: Mapping[str, Any], budget: int, earlier: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The general settings, then those for shared weights and for this env, then the user's.

    `earlier` has those of the contender's finished runs. They take the place of ours, so that all its seeds are alike.
    """
    asked = _all_checked(algorithm, options)
    if earlier is not None:
        return _all_checked(algorithm, {k: v for k, v in earlier.items() if k not in asked}, "scaled", "masked") | asked
    if asked.get("n_envs") != 1 and system.why_no_copies:
        if "n_envs" in asked:
            raise ValueError(f"{algorithm} cannot have n_envs={asked['n_envs']!r}: {system.why_no_copies}")
        asked["n_envs"] = 1
    memory = asked.get("memory", False)
    shared = asked.get("shared", system.options is not None and not memory)
    if shared and (memory or system.options is None):
        needs = "no memory" if memory else "an env that offers option_features"
        raise ValueError(f"{algorithm} with shared weights needs {needs}; leave out shared")
    table = tomllib.loads(resources.files(__package__).joinpath("settings.toml").read_text())
    layers = [table.get(name, {}).get(algorithm, {}) for name in ("any", *["shared"] * shared, system.name)]
    ours = {key: value for layer in layers for key, value in layer.items()}
    aids = {"scaled": True, "masked": system.masked, "memory": memory, "shared": shared}
    return _fitted(algorithm, ours, asked, budget - system.pilot_spent, system.timing.episodic) | aids


def _all_checked(algorithm: str, options: Mapping[str, Any], *also: str) -> dict[str, Any]:
    theirs = inspect.signature(algorithm_class(algorithm)).parameters.keys() - _RESERVED
    known = ["n_envs", "net_arch", "memory", "shared", *also, *_EXTRA.get(algorithm, []), *sorted(theirs)]
    for key in options.keys() - set(known):
        raise TypeError(unknown(f"{algorithm} option", key, known))
    return {key: _checked(algorithm, key, value) for key, value in options.items()}


def _checked(algorithm: str, key: str, value: Any) -> Any:
    """SB3 takes many wrong values in silence, and learns nothing."""
    name = f"{key} of {algorithm}"
    if key == "train_freq":
        often, unit = value if isinstance(value, list | tuple) and len(value) == 2 else (value, "step")
        if unit not in ("step", "episode"):
            raise ValueError(f'{name} must be a number of steps, or a number with "step" or "episode", got {value!r}')
        return count(name, often) if unit == "step" else (count(name, often), unit)
    if key == "n_envs":
        return count(name, value, 1, MAX_COPIES)
    if key == "net_arch" and isinstance(value, list | tuple):
        return [count(f"each layer in {name}", size, 1, 2**14) for size in value]
    if key in _FLAGS:
        return flag(name, value)
    if key in _LEAST_COUNT and not (value is None and key == "n_top"):
        return count(name, value, _LEAST_COUNT[key])
    if key in _FRACTIONS and not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise ValueError(f"{name} must be a number from 0 to 1, got {value!r}")
    if key in _NOT_NEGATIVE and isinstance(value, str | numbers.Real) and (isinstance(value, str) or not value >= 0):  # type: ignore[operator]
        raise ValueError(f"{name} must be a number from 0 up, got {value!r}")
    return value


def _fitted(
    algorithm: str, ours: dict[str, Any], options: dict[str, Any], budget: int, episodic: bool
) -> dict[str, Any]:
    """A small budget shrinks our settings, so that it still pays for several updates."""
    used = ours | options

    def at_most(key: str, limit: int) -> None:
        if key not in options:
            used[key] = min(used.get(key, limit), limit)

    if algorithm == "ARS":
        episodes = ars_episodes(used)
        used["n_envs"] = max(n for n in range(1, used["n_envs"] + 1) if episodes % n == 0)  # so that none idles
        at_most("n_top", used["n_delta"])
        if "zero_policy" not in used:
            used["zero_policy"] = not used["net_arch"]  # hidden layers of zeros never move
        if not episodic:
            at_most("episode_steps", max(1, budget // (8 * episodes)))
            if episodes * used["episode_steps"] > budget:
                raise ValueError(f"a budget of {budget:,} does not pay for one update of ARS; raise it")
        elif "episode_steps" in options:
            raise ValueError("episode_steps of ARS is for continuing envs, and this one is episodic; leave it out")
        else:
            del used["episode_steps"]
        if (used["n_top"] or 0) > used["n_delta"]:
            raise ValueError(f"n_top of ARS must be at most its n_delta, {used['n_delta']}, got {used['n_top']}")
        return used
    at_most("n_envs", 1 if isinstance(used.get("train_freq"), tuple) else max(1, budget // 100))
    if algorithm in ON_POLICY:
        at_most("n_steps", max(2, budget // (8 * used["n_envs"]), -(-options.get("batch_size", 0) // used["n_envs"])))
        at_most("n_envs", max(1, budget // used["n_steps"]))
        if "batch_size" in used:
            at_most("batch_size", rollout_steps(algorithm, used))
            whole = used["batch_size"] // math.gcd(used["batch_size"], used["n_envs"])  # steps that fill whole batches
            at_most("n_steps", used["n_steps"] // whole * whole or used["n_steps"])
    else:
        # SB3 counts `train_freq` in steps of all the copies at once. This keeps its updates for each env step.
        used.setdefault("gradient_steps", used["n_envs"])
        at_most("buffer_size", min(10**6, budget))
        at_most("learning_starts", budget // 10)
        if used["learning_starts"] >= budget:
            raise ValueError(f"learning_starts of {algorithm} is {used['learning_starts']:,}, the whole budget or more")
    if rollout_steps(algorithm, used) > budget:
        raise ValueError(
            f"a budget of {budget:,} does not pay for one rollout of {algorithm}, which takes "
            f"{rollout_steps(algorithm, used):,} steps over its {used['n_envs']} envs; raise it, or shorten the rollout"
        )
    return used


def ars_episodes(used: Mapping[str, Any]) -> int:
    """In one update."""
    return 2 * used["n_delta"] * used.get("n_eval_episodes", 1)


def rollout_steps(algorithm: str, used: Mapping[str, Any]) -> int:
    """Env steps between updates; 1 where that is not known beforehand."""
    each = used["n_steps"] if algorithm in ON_POLICY else used.get("train_freq", 1)
    return 1 if algorithm == "ARS" or isinstance(each, tuple) else each * used["n_envs"]

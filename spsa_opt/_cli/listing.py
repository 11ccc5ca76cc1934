"""`spsa list`."""

from typing import Any

from .._compare.contenders import ALGORITHMS
from .._optimizers.methods import METHODS
from .._simulators.source import make_env
from .shared import Json, print_json


def list_command(as_json: Json = False) -> None:
    """List the environments and the methods."""
    import gymnasium as gym

    import spsa_envs  # noqa: F401  (registers the ids)

    envs = {name: make_env(name).unwrapped for name in gym.registry if name.startswith("spsa/")}
    described: dict[str, Any] = {name: _about(env) for name, env in envs.items()}
    if as_json:
        return print_json({"environments": described, "methods": METHODS, "rl": ALGORITHMS})
    for name, about in described.items():
        print(f"{name}: {about['summary']}")
        for key in ("theta", "settings", "baselines"):
            print(f"  {key}: {', '.join(about[key]) or 'none'}")
    print(f"\nSPSA methods: {', '.join(METHODS)}\nRL methods: {', '.join(ALGORITHMS)}")
    return None


def _about(env: Any) -> dict[str, Any]:
    return {
        "summary": env.__doc__.splitlines()[0],
        "theta": env.policy.names,
        "settings": list(vars(env.settings)),
        "baselines": list(env.baselines()),
    }

"""`spsa list`."""

import inspect
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from .._algorithms import ALGORITHMS
from .._optimizers.methods import METHODS
from .._policies.choice import GENERIC
from .._simulators.offers import find_offers
from .._simulators.source import Source, registered_spec
from .shared import Json, print_json

SHOWN = 12  # names of θ


def list_command(as_json: Json = False) -> None:
    """List the environments with their policies, and the methods."""
    registered_spec("spsa/")
    described = {name: _about(name) for name in gym.registry if name.startswith("spsa/")}
    if as_json:
        return print_json(
            {"environments": described, "generic_policies": GENERIC, "methods": METHODS, "rl": ALGORITHMS}
        )
    for name, about in described.items():
        print(f"{name}: {about['summary']}")
        for index, (policy, theta) in enumerate(about["policies"].items()):
            marks = ["the default"] * (index == 0) + ["the best"] * (policy == about["best_policy"])
            names = ", ".join(theta if len(theta) <= SHOWN else [*theta[:2], "...", theta[-1]])
            print(f"  policy {policy}{f' ({_listed(marks)})' if marks else ''}{': ' if names else ''}{names}")
        for key in ("settings", "baselines"):
            print(f"  {key}: {_listed(about[key])}")
    print(f"\nPolicies for any env: {_listed(GENERIC)}, and auto for the best that can be found")
    print(f"SPSA methods: {_listed(METHODS)}\nRL methods: {_listed(ALGORITHMS)}")
    return None


def _listed(names: Any) -> str:
    return ", ".join(names) or "none"


def _about(name: str) -> dict[str, Any]:
    kind: Any = load_env_creator(str(gym.spec(name).entry_point))
    summary = {"summary": (inspect.getdoc(kind) or "").splitlines()[0]}
    if hasattr(kind, "outline"):  # one that cannot be made without the user's files
        return summary | kind.outline()
    with Source(name) as source:
        offers = find_offers(source.env, from_id=True)
        policies = {key: list(getattr(policy, "names", [])) for key, policy in offers.policies.items()}
        return summary | {
            "theta": next(iter(policies.values())),
            "policies": policies,
            "best_policy": offers.best_policy,
            "settings": list(vars(getattr(source.env.unwrapped, "settings"))),  # noqa: B009
            "baselines": list(offers.baselines()),
        }

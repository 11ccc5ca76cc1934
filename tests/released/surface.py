"""Describes the public surface. To pin a release: python tests/released/surface.py > tests/released/COMMIT.json"""

import inspect
import json

import gymnasium as gym
import typer

import spsa_envs  # noqa: F401
import spsa_opt
import spsa_opt.rl
from spsa_opt._cli import app


def signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """Public names that the project defines, each with its signature if it is a method."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = {name for owner in kind.__mro__ if owner.__module__.startswith("spsa_") for name in vars(owner)}
    names |= set() if thing is kind else set(vars(thing))
    found = {name: inspect.getattr_static(thing, name) for name in sorted(names) if not name.startswith("_")}
    return {name: signature(value) if inspect.isfunction(value) else None for name, value in found.items()}


def names():
    found = {}
    for module in (spsa_opt, spsa_opt.rl):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = inspect.isfunction(value) or name in ("Decay", "LinearPolicy", "Score", "SB3VecEnv")
            found[path] = signature(value) if made_by_users else None
            if inspect.isclass(value):
                found |= {f"{path}.{key}": each for key, each in members(value).items()}
    found |= {f"method {name}": None for name in spsa_opt.METHODS}
    for env_id in ids():
        env = gym.make(env_id).unwrapped
        found[f"{env_id} is {env.spec.entry_point}"] = None
        for part, thing in (("env", env), ("policy", env.policy), ("vector", gym.make_vec(env_id, 2))):
            found |= {f"{env_id} {part}.{key}": each for key, each in members(thing).items()}
        found |= {f"{env_id} setting {key}": None for key in vars(env.settings)}
        found |= {f"{env_id} baseline {key}": None for key in env.baselines()}
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"spsa {name} {flag}": None for p in command.params for flag in p.opts if flag.startswith("-")}
    return found


def ids():
    return [name for name in gym.registry if name.startswith("spsa/") and "Sumo" not in name]


def rollout(env_id):
    env = gym.make(env_id).unwrapped
    start, space = env.reset(seed=7)[0], env.policy.space
    theta = 0.7 * env.policy.initial + 0.3 * space.high
    costs = env.rollout(theta, 400)
    described = {"names": list(env.policy.names), "initial": env.policy.initial.tolist(), "start": start.tolist()}
    return described | {"low": space.low.tolist(), "high": space.high.tolist(), "costs": costs[3::8].tolist()}


if __name__ == "__main__":
    pinned = {"names": names(), "rollouts": {env_id: rollout(env_id) for env_id in ids()}}
    tables = (",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in table.items()) for table in pinned.values())
    print('{{"names": {{\n{}\n}}, "rollouts": {{\n{}\n}}}}'.format(*tables))

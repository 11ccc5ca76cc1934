"""Tuned PTLC beside the classical controllers: python benchmarks/traffic.py [CITYFLOW_FOLDER ...]

Each folder holds a roadnet.json and a flow.json. θ is tuned on waiting vehicles, for three training seeds.
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import spsa_opt

BUDGET, TRAINING_SEEDS, SCORING_SEEDS = 500_000, range(3), range(2**31, 2**31 + 10)


def trip_waiting_time(env, controller):
    waits = []
    for seed in SCORING_SEEDS:
        obs, ended = env.reset(seed=seed)[0], (False,)
        while not any(ended):
            obs, _, *ended, _ = env.step(controller(obs))
        waits.append(env.unwrapped.measures()["trip_waiting_time"])
    return np.mean(waits)


def row(name, settings):
    env = gym.make("spsa_envs:spsa/Traffic-v0", cost="waiting", **settings)
    policy = env.unwrapped.policy
    thetas = [policy.initial, *(spsa_opt.tune(env, budget=BUDGET, seed=seed).x for seed in TRAINING_SEEDS)]
    untuned, *tuned = (trip_waiting_time(env, lambda obs, x=x: policy(x, obs)) for x in thetas)
    others = (trip_waiting_time(env, controller) for controller in env.unwrapped.baselines().values())
    spread = f"{np.mean(tuned):.1f} ({min(tuned):.1f} to {max(tuned):.1f})"
    return f"| {name} | {spread} | {' | '.join(f'{wait:.1f}' for wait in (untuned, *others))} |"


if __name__ == "__main__":
    networks = {name: {"network": name} for name in ("grid3x3", "corridor10", "campus9")}
    for folder in map(Path, sys.argv[1:]):
        networks[folder.name] = {"roadnet": folder / "roadnet.json", "flow": folder / "flow.json"}
    print("| network | tuned PTLC | untuned PTLC | fixed-time | longest-queue | max-pressure |")
    print("| --- " * 6 + "|", *Parallel(-1)(delayed(row)(*each) for each in networks.items()), sep="\n")

"""The tuned policies beside the classical controllers: python benchmarks/traffic.py [CITYFLOW_FOLDER ...]

Each folder holds a roadnet.json and a flow.json. θ is tuned on waiting vehicles, for three training seeds.
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import spsa_opt

BUDGET, TRAINING_SEEDS, SCORING_SEEDS = 200_000, range(3), range(2**31, 2**31 + 10)


def trip_waiting_time(env, controller):
    waits = []
    for seed in SCORING_SEEDS:
        obs, ended = env.reset(seed=seed)[0], (False,)
        while not any(ended):
            obs, _, *ended, _ = env.step(controller(obs))
        waits.append(env.unwrapped.measures()["trip_waiting_time"])
    return np.mean(waits)


def row(settings):
    env, cells = gym.make("spsa_envs:spsa/Traffic-v1", **settings), {}
    for name, policy in env.unwrapped.policies.items():
        results = (spsa_opt.tune(env, policy=name, budget=BUDGET, seed=seed) for seed in TRAINING_SEEDS)
        tuned = [trip_waiting_time(env, result.controller) for result in results]
        cells[f"tuned {name}"] = f"{np.mean(tuned):.1f} ({min(tuned):.1f} to {max(tuned):.1f})"
        cells[f"untuned {name}"] = f"{trip_waiting_time(env, lambda obs, p=policy: p(p.initial, obs)):.1f}"
    return cells | {name: f"{trip_waiting_time(env, each):.1f}" for name, each in env.unwrapped.baselines().items()}


if __name__ == "__main__":
    networks = {name: {"network": name} for name in ("grid3x3", "corridor10", "campus9")}
    for folder in map(Path, sys.argv[1:]):
        networks[folder.name] = {"roadnet": folder / "roadnet.json", "flow": folder / "flow.json"}
    for index, (name, settings) in enumerate(networks.items()):
        cells = row(settings)
        if index == 0:
            print("| network |", " | ".join(cells), "|\n" + "| --- " * (1 + len(cells)) + "|")
        print(f"| {name} |", " | ".join(cells.values()), "|", flush=True)

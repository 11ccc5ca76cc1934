"""The generic policies on real envs, with nothing set but the budget: python benchmarks/control.py [TASK ...]

Each run is saved as it ends, so run it again to finish. Some tasks need the `bench` extra.
"""

import argparse
import json
import time
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np

import spsa_opt


class Task(NamedTuple):
    steps: int
    seeds: int = 5
    runs: int = 100  # to score on
    policy: str = "auto"
    env: object = None  # if its name is not its id
    settings: dict | None = None


def motor():
    import gym_electric_motor

    env = gym_electric_motor.make("Cont-CC-PermExDc-v0", visualization=())
    return gym.wrappers.TimeLimit(env, 200)


DELAYED = {"feedback_delay": 10, "propagation_delay": 10}
TASKS = {
    "ABR, delay 20": Task(200_000, 5, 64, "linear", "spsa/ABR-v0", DELAYED),
    "ARX": Task(200_000, 5, 64, "linear", "spsa/ARX-v0"),
    "Traffic-v1": Task(200_000, 5, 16, "linear", "spsa/Traffic-v1"),
    "Pendulum-v1": Task(500_000),
    "MountainCarContinuous-v0": Task(250_000),
    "Acrobot-v1": Task(250_000),
    "LunarLander-v3": Task(500_000),
    "HalfCheetah-v5": Task(1_000_000, 3, 10),
    "Swimmer-v5": Task(500_000, 3, 10),
    "Hopper-v5": Task(1_000_000, 3, 10),
    "Walker2d-v5": Task(1_000_000, 3, 10),
    "motor": Task(40_000, 3, 20, env=motor),
    # These played no part in choosing the search's constants.
    "CartPole-v1": Task(50_000, 5, 20),
    "MountainCar-v0": Task(100_000, 5, 20),
    "InvertedDoublePendulum-v5": Task(100_000, 3, 10),
    "Reacher-v5": Task(100_000, 3),
}


def run(name, seed, workers):
    task = TASKS[name]
    env, given = task.env or name, {"settings": task.settings}
    result = spsa_opt.tune(env, policy=task.policy, budget=task.steps, seed=seed, workers=workers, **given)
    score = spsa_opt.evaluate(env, result.controller, seed=0, runs=task.runs, steps=1000, **given)
    return {"reward": -score.mean, "policy": result.policy}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--seeds", type=int, help="in place of each task's own number")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no run after this long")
    parser.add_argument("--out", type=Path, default=Path("out/control"))
    given, began = parser.parse_args(), time.monotonic()
    given.out.mkdir(parents=True, exist_ok=True)
    print("| task | steps | median reward | each seed | policies |\n| --- | --- | --- | --- | --- |")
    for name in given.tasks:
        paths = [given.out / f"{name}-{seed}.json" for seed in range(given.seeds or TASKS[name].seeds)]
        for seed, path in enumerate(paths):
            if not path.exists() and time.monotonic() - began < 60 * given.minutes:
                path.write_text(json.dumps(run(name, seed, given.workers)))
        if found := [json.loads(path.read_text()) for path in paths if path.exists()]:
            rewards, chosen = sorted(run["reward"] for run in found), [run["policy"] for run in found]
            each = ", ".join(f"{reward:.4g}" for reward in rewards)
            kinds = ", ".join(f"{chosen.count(kind)} {kind}" for kind in sorted(set(chosen)))
            print(f"| {name} | {TASKS[name].steps:,} | {np.median(rewards):.4g} | {each} | {kinds} |", flush=True)

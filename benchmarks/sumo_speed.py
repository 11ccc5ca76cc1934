"""What Sumo-v1 costs beside plain `sumo`: python benchmarks/sumo_speed.py CONFIG... [--workers]

Episodes are compared in processor time, less the env's start-up. --workers needs two idle cores.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import sumo

import spsa_opt

EPISODES = 8


def processor_seconds(function, *arguments):
    before = sum(os.times()[:4])
    function(*arguments)
    return sum(os.times()[:4]) - before


def plain(config):
    for seed in range(EPISODES):
        options = ["--seed", str(seed), "--time-to-teleport", "-1", "--no-warnings", "--no-step-log"]
        subprocess.run([Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", config, *options], check=True)


def episodes(config, way, count):
    with gym.make("spsa_envs:spsa/Sumo-v1", config=config).unwrapped as env:
        own, theta = env.baselines()["own-plan"], env.policy.initial
        for seed, steps in [(0, 1), *((seed, env.episode_step_limit) for seed in range(count))]:
            obs = env.reset(seed=seed)[0]
            if way == "score, rollout":
                env.rollout(theta, steps)
            for _ in range(0 if way == "score, rollout" else steps):
                obs = env.step(own(obs) if way == "own-plan, stepped" else env.policy(theta, obs))[0]


def tuning_seconds(config, workers):
    began = time.perf_counter()
    spsa_opt.tune("spsa/Sumo-v1", settings={"config": config}, budget=36_000, seed=0, workers=workers)
    return time.perf_counter() - began


if __name__ == "__main__":
    for config in (word for word in sys.argv[1:] if word != "--workers"):
        if "--workers" in sys.argv:
            print(Path(config).stem, f"two workers: {tuning_seconds(config, 1) / tuning_seconds(config, 2):.2f}×")
            continue
        episodes(config, "score, stepped", 0)  # loads what is loaded once
        reference = processor_seconds(plain, config)
        for way in ("own-plan, stepped", "score, stepped", "score, rollout"):
            cost = processor_seconds(episodes, config, way, EPISODES) - processor_seconds(episodes, config, way, 0)
            print(Path(config).stem, f"{way}: {cost / reference:.2f}× plain sumo's {reference / EPISODES:.2f} s")

import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy import stats

ROOT = Path(__file__).parent.parent
IDS = ["spsa/ABR-v0", "spsa/QueueNetwork-v0", "spsa/ARX-v0", "spsa/Traffic-v0"]
ABR, QUEUE, ARX, TRAFFIC = IDS
SPSA = [sys.executable, "-c", "from spsa_opt._cli import main; main()"]


def bare(env_id, seed=0, **settings):
    env = gym.make(f"spsa_envs:{env_id}", **settings).unwrapped
    env.reset(seed=seed)
    return env


def mean_costs(env, theta, steps, runs=20, warmup=1000):
    found = []
    for seed in range(runs):
        env.reset(seed=seed)
        found.append(env.rollout(theta, warmup + steps)[warmup:].mean())
    return np.array(found)


def assert_mean(samples, expected, slack=0.0):
    """Within four standard errors, which must themselves be small enough for that to say something."""
    error = stats.sem(samples)
    assert error < 0.05 * abs(expected)
    assert abs(np.mean(samples) - expected) <= 4 * error + slack


def run(*command, check=True, **keywords):
    keywords.setdefault("env", os.environ | {"OMP_NUM_THREADS": "1"})
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def bowl(x):
    return float(np.sum((np.asarray(x) - 0.3) ** 2))


def noisy_bowl(x, seed):
    return bowl(x) + 0.05 * np.random.default_rng(seed).normal(size=len(x)) @ np.sin(9 * np.asarray(x))

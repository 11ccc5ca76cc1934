"""Our general RL settings against RL Zoo's published returns: python benchmarks/rl_zoo.py [CASE ...] [--seeds N]

Finished runs are kept in --out, so the same command resumes, and more seeds add only the new runs.
The published returns are from benchmark.md in DLR-RM/rl-baselines3-zoo: one run each, with settings tuned for the env.
"""

import argparse
from pathlib import Path

import numpy as np

import spsa_opt

CASES = {  # algorithm, env, the budget, and the Zoo's return
    "sac-pendulum": ("SAC", "Pendulum-v1", 20_000, -157.0),
    "ppo-cartpole": ("PPO", "CartPole-v1", 100_000, 500.0),
    "ppo-acrobot": ("PPO", "Acrobot-v1", 1_000_000, -73.5),
    "ppo-acrobot-short": ("PPO", "Acrobot-v1", 200_000, -73.5),  # a fifth of the Zoo's budget
    "td3-pendulum": ("TD3", "Pendulum-v1", 20_000, -151.9),
    "dqn-cartpole": ("DQN", "CartPole-v1", 50_000, 500.0),
}
EPISODES = 192  # to score each run on


def row(case, seeds, out, workers):
    algorithm, env, budget, published = CASES[case]
    scoring = {"snapshots": 1, "eval_runs": EPISODES}
    found = spsa_opt.compare(env, [algorithm], budget=budget, seeds=seeds, out=out / case, workers=workers, **scoring)
    if failed := [run["error"] for run in found.runs if run["status"] != "ok"]:
        raise SystemExit(f"{case}: {failed[0]}")
    returns = [-np.mean(run["costs"]) for run in found.runs]
    ours, each = np.mean(returns), ", ".join(f"{value:.1f}" for value in returns)
    shortfall = max(0, published - ours) / abs(published)
    return f"| {algorithm} | `{env}` | {budget:,} | {published:g} | {ours:.1f} | {shortfall:.1%} | {each} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("out/rl-zoo"))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for name in set(given.cases) - CASES.keys():
        parser.error(f"unknown case {name!r}; choose from {', '.join(CASES)}")
    print("| algorithm | env | steps | RL Zoo | ours | short by | each seed |", "| --- " * 7 + "|", sep="\n")
    for name in given.cases or CASES:
        print(row(name, given.seeds, given.out, given.workers), flush=True)

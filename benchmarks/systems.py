"""What `auto` reaches with each policy of the ABR node and of ARX: python benchmarks/systems.py [--seeds N]"""

import argparse

import gymnasium as gym
import numpy as np

import spsa_opt

BUDGETS = (20_000, 200_000)
CASES = [
    ("ABR-v0", {}),
    ("ABR-v0", {"feedback_delay": 20}),
    ("ABR-v0", {"feedback_delay": 150}),
    ("ABR-v0", {"feedback_delay": (2, 40)}),
    ("ABR-v0", {"sources": 5}),
    ("ABR-v0", {"feedback_interval": 10}),
    ("ABR-v0", {"background_rates": (0, 0.6), "background_transitions": [(0.95, 0.05), (0.05, 0.95)]}),
    ("ARX-v0", {}),
]


def score(env, policy, theta):
    """On the same runs for every θ, with seeds that no search uses."""
    runs, steps = (1000, 64) if env.episodic else (8, 50_000)
    costs, _ = env.vectorized(runs).rollout(np.tile(theta, (runs, 1)), steps, range(2**40, 2**40 + runs), policy)
    return costs.sum(axis=1).mean() if env.episodic else costs[:, 1000:].mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print(f"| env | settings | policy | {' | '.join(f'{b:,} steps' for b in BUDGETS)} |\n{'| --- ' * 5}|")
    for name, settings in CASES:
        env = gym.make(f"spsa_envs:spsa/{name}", **settings).unwrapped
        for policy in env.policies:
            cells = []
            for budget in BUDGETS:
                costs = [score(env, policy, spsa_opt.tune(env, policy=policy, budget=budget, seed=s).x) for s in seeds]
                cells.append(f"{np.mean(costs):.3f} ({max(costs):.3f})")
            print(f"| {name} | {settings or ''} | {policy} | {' | '.join(cells)} |", flush=True)

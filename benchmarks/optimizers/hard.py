"""`auto` under heavy tails, in batches, and on differences alone: python benchmarks/optimizers/hard.py

A bowl with noise of 0.02, 2,000 calls, and the geometric mean of the regret over twenty seeds.
"""

import numpy as np
from scipy import stats

import spsa_opt

SHOCKS = {
    "NaN": lambda rng, count: np.nan,
    "10⁶": lambda rng, count: 1e6,
    "−10⁶": lambda rng, count: -1e6,
    "Pareto, α = ½": lambda rng, count: rng.pareto(0.5, count),
    "Cauchy": lambda rng, count: rng.standard_cauchy(count),
    "0.5": lambda rng, count: 0.5,
}
CASES = {
    "plain": {},
    **{f"one call in ten adds {name}": {"shock": shock} for name, shock in SHOCKS.items()},
    "`batch=32`": {"batch": 32},
    "differences alone": {"differences": True},
}


def regret(size, seed, shock=None, batch=None, differences=False):
    rng = np.random.default_rng([seed, 1])
    opt = spsa_opt.optimizer("auto", [0.8] * size, bounds=[(0, 1)] * size, budget=2000, seed=seed, batch=batch)
    while not opt.done:
        costs = rng.normal(((opt.ask() - 0.3) ** 2).sum(axis=1), 0.02)
        if shock:
            costs += np.where(rng.random(len(costs)) < 0.1, shock(rng, len(costs)), 0)
        if differences:
            first, second = np.transpose(opt.pairs)
            opt.tell(None, differences=costs[first] - costs[second])
        else:
            opt.tell(costs)
    return ((opt.x - 0.3) ** 2).sum()


if __name__ == "__main__":
    print("| case | 4 parameters | 24 parameters |\n| --- | --- | --- |")
    for name, case in CASES.items():
        means = (stats.gmean([regret(size, seed, **case) for seed in range(20)]) for size in (4, 24))
        print(f"| {name} |", " | ".join(f"{mean:.1e}" for mean in means), "|", flush=True)

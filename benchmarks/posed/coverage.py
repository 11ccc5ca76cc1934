"""How often `result.improvement.interval` holds the true improvement.

python benchmarks/posed/coverage.py
"""

import numpy as np

import spsa_opt

RUNS, BUDGETS = 500, (100, 400, 4000)
NOISES = {
    "normal": lambda rng, cost: rng.normal(),
    "Student's t, 3 degrees": lambda rng, cost: rng.standard_t(3),
    "exponential, in proportion to the cost": lambda rng, cost: cost * (rng.exponential() - 1),
}


def bowl(x):
    return float(np.sum((np.asarray(x) - 0.3) ** 2))


def covers(noise, budget, seed):
    rng, start = np.random.default_rng(seed), [0.9, 0.1]
    keywords = {"method": "SPSA", "a": 0.3, "maxiter": 5, "budget": budget, "seed": seed}
    result = spsa_opt.minimize(lambda x: bowl(x) + noise(rng, bowl(x)), start, [(0, 1)] * 2, **keywords)
    low, high = result.improvement.interval
    return low <= bowl(start) - bowl(result.x) <= high


if __name__ == "__main__":
    print("| noise |", " | ".join(f"budget {budget:,}" for budget in BUDGETS), "|\n|" + " --- |" * (1 + len(BUDGETS)))
    for name, noise in NOISES.items():
        shares = [np.mean([covers(noise, budget, seed) for seed in range(RUNS)]) for budget in BUDGETS]
        print(f"| {name} |", " | ".join(f"{share:.0%}" for share in shares), "|")

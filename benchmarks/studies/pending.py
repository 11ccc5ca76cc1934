"""The regret of suggest and report with six trials always pending, over that of ask and tell.

python benchmarks/studies/pending.py [SEEDS]
"""

import sys

import numpy as np

import spsa_opt

WORKERS, FLOOR = 6, 1e-6  # a regret below this share of the start's counts as solved


def bowl(z):
    return z @ z


def uneven(z):
    return np.square(z) @ np.geomspace(0.1, 10, len(z))


def valley(z):
    return np.sum(10 * (z[1:] - 2 * z[:-1] ** 2) ** 2) + z @ z


def skewed(z):
    return np.sum(np.expm1(3 * z) - 3 * z)


# The shape, its parameters, the noise over the start's regret, the budget, and whether a seed shares the noise.
PROBLEMS = [
    (bowl, 2, 0.05, 60, False),
    (bowl, 3, 0.05, 200, False),
    (uneven, 6, 0.01, 300, False),
    (valley, 3, 0.001, 200, False),
    (skewed, 4, 0.0, 150, False),
    (bowl, 5, 0.3, 400, True),
    (bowl, 4, 0.1, 2000, False),
    (uneven, 30, 0.01, 2000, False),
]


def regret(problem, order, seed):
    """Trials end in the `order` "oldest first" or "random"; None is ask and tell."""
    shape, size, noise, budget, shared = problem
    rng = np.random.default_rng(seed)
    centre, start = rng.uniform(0.25, 0.75, size), rng.choice([0.1, 0.9], size)
    first = shape(start - centre)

    def f(x, seed):
        error = np.random.default_rng(seed).normal(size=size) @ x if shared else rng.normal()
        return shape(x - centre) / first + noise * error

    opt, running = spsa_opt.optimizer("auto", start, bounds=[(0, 1)] * size, budget=budget, seed=seed), []
    while not opt.done:
        if order is None:
            opt.tell(list(map(f, opt.ask(), opt.seeds)))
        else:
            running += [opt.suggest() for _ in range(WORKERS - len(running))]
            trial = running.pop(rng.integers(WORKERS) if order == "random" else 0)
            opt.report(trial, f(trial.x, trial.seed))
    return max(FLOOR, shape(opt.x - centre) / first)


if __name__ == "__main__":
    seeds, table = range(int(sys.argv[1]) if len(sys.argv) > 1 else 12), []
    print("| cost | parameters | noise | calls | ask and tell | oldest first | random order |\n|" + " --- |" * 7)
    for problem in PROBLEMS:
        orders = (None, "oldest first", "random")
        base, *others = (np.exp(np.mean([np.log(regret(problem, order, s)) for s in seeds])) for order in orders)
        table.append(np.array(others) / base)
        shape, size, noise, budget, shared = problem
        ratios = " | ".join(f"{ratio:.2f}×" for ratio in table[-1])
        print(f"| {shape.__name__} | {size} | {noise:g}{', shared' * shared} | {budget:,} | {base:.2g} | {ratios} |")
    print("| geometric mean | | | | |", " | ".join(f"{r:.2f}×" for r in np.exp(np.log(table).mean(axis=0))), "|")

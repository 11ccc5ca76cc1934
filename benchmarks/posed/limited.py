"""Problems with limits on simulated means, each with an exact answer.

python benchmarks/posed/limited.py [SEEDS] [NAME ...]
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

import spsa_opt

BUDGET = 4000


class Problem(NamedTuple):
    simulate: object  # (x, rng) gives the cost and the outputs
    means: object  # x gives their exact means
    x0: list
    bounds: list
    limits: list
    near: list | None = None  # where the exact solver starts, if not at x0


def shortfall(stock, mean, spread):
    """E max(demand - stock, 0) for normal demand."""
    z = (stock - mean) / spread
    return spread * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))


def stock(size, x0, top=200, days=30, money=1.0, goods=1.0):
    prices, mean, spread = np.linspace(1, 3, size), np.linspace(50, 80, size), np.linspace(10, 15, size)

    def simulate(x, rng):
        short = np.maximum(rng.normal(mean, spread, (days, size)) - x, 0).sum(axis=1).mean()
        return money * (prices @ x), goods * short

    def means(x):
        return money * (prices @ x), goods * shortfall(x, mean, spread).sum()

    return Problem(simulate, means, [x0] * size, [(0, top)] * size, [(None, goods)], list(mean + 2 * spread))


def additive(means, noise, x0, bounds, limits, shared=True):
    """If not `shared`, the noise ignores the seed."""

    def simulate(x, rng):
        rng = rng if shared else np.random.default_rng([rng.integers(2**31), hash(x.tobytes()) % 2**31])
        return np.array(means(x)) + np.array(noise) * rng.normal(size=len(noise))

    return Problem(simulate, means, x0, bounds, limits)


def service(days, x0=250):
    """The chance that either of two depots runs out."""

    def simulate(x, rng):
        return x @ [1, 2], (rng.normal(100, [10, 20], (days, 2)) > x).any(axis=1).mean()

    def means(x):
        return x @ [1, 2], 1 - special.ndtr((x - 100) / [10, 20]).prod()

    return Problem(simulate, means, [x0, x0], [(0, 300)] * 2, [(None, 0.1)], [120, 130])


def waits(x, rng):
    return x @ [1, 2, 4], rng.gamma(5, 0.2 / (x - 1)).sum()


def newsvendor(x, rng):
    """One day a call, so that most calls see no shortage."""
    demand = rng.poisson(20)
    return x[0], max(demand - x[0], 0)


def newsvendor_means(x):
    demands = np.arange(100)
    return x[0], stats.poisson(20).pmf(demands) @ np.maximum(demands - x[0], 0)


def bowl(x):
    return 1 + np.sum(np.arange(1, len(x) + 1) * (x - 0.8) ** 2), x.sum()


def two(x):
    return 2 + np.sum((x - 2) ** 2), x[0] ** 2 + x[1] ** 2, x[1] + 2 * x[2]


def plane(x):
    return 10 - 3 * x[0] - 2 * x[1], x[0] + x[1], 3 * x[0] + x[1]


UNIT = [(0, 1)]
PROBLEMS = {
    "stock, 1 item": stock(1, 150),
    "stock, 3 items": stock(3, 150),
    "stock, from none": stock(3, 0),
    "stock, 10 items": stock(10, 100),
    "stock, wide bounds": stock(2, 500, top=2000),
    "stock, other units": stock(3, 100, money=1e6, goods=1e-5),
    "stock, 5 days a call": stock(2, 100, days=5),
    "chance, 20 days a call": service(20),
    "chance, 1 day a call": service(1),
    "chance, from certain": service(20, 30),
    "waits": Problem(
        waits, lambda x: (x @ [1, 2, 4], np.sum(1 / (x - 1))), [8] * 3, [(1.1, 10)] * 3, [(None, 2)], [3] * 3
    ),
    "volume": additive(lambda x: (x @ [1, 2, 3], x.prod()), [0.02, 0.02], [2] * 3, [(0, 4)] * 3, [(0.5, None)]),
    "bowl, no noise": additive(bowl, [0, 0], [0.1] * 4, UNIT * 4, [(None, 2)]),
    "bowl, unshared noise": additive(bowl, [0.05, 0.1], [0.9] * 4, UNIT * 4, [(None, 2)], shared=False),
    "bowl, from its bottom": additive(bowl, [0.1, 0.2], [0.8] * 2, UNIT * 2, [(None, 1)]),
    "bowl, lower limit": additive(bowl, [0.1, 0.2], [0.2] * 3, [(0, 2)] * 3, [(3, None)]),
    "bowl, equality": additive(bowl, [0.1, 0.2], [0.2] * 3, UNIT * 3, [(2, 2)]),
    "bowl, slack": additive(bowl, [0.05, 0.1], [0.1] * 4, UNIT * 4, [(None, 3.5)], shared=False),
    "bowl, 20 parameters": additive(bowl, [0.1, 0.3], [0.1] * 20, UNIT * 20, [(None, 12)]),
    "bowl, one on a bound": additive(bowl, [0.05, 0.05], [0.5] * 3, UNIT * 3, [(None, 0.6)], shared=False),
    "valley": additive(
        lambda x: (1 + optimize.rosen(x), x @ x), [0.05, 0.05], [-1, 0], [(-2, 2)] * 2, [(None, 1)], shared=False
    )._replace(near=[0.7, 0.6]),
    "no bounds": additive(lambda x: (x @ [3, 4] + 100, x @ x), [1, 5], [0, 0], None, [(None, 100)]),
    "order-up-to": Problem(newsvendor, newsvendor_means, [20], [(0, 100)], [(None, 1)]),
    "two limits": additive(two, [0.1, 0.1, 0.1], [0, 0, 0], [(-3, 3)] * 3, [(None, 2), (None, 3)], shared=False),
    "linear program": additive(plane, [0.1, 0.1, 0.1], [0, 0], [(0, 5)] * 2, [(None, 3), (None, 5)], shared=False),
}


def best_cost(problem):
    start = np.array(problem.near or problem.x0, float)
    units = np.abs(problem.means(start)) + 1e-9 * (np.array(problem.means(start)) == 0)
    low, high = np.array([(-np.inf if a is None else a, np.inf if b is None else b) for a, b in problem.limits]).T
    within = optimize.NonlinearConstraint(lambda x: problem.means(x)[1:] / units[1:], low / units[1:], high / units[1:])
    keywords = {"bounds": problem.bounds, "constraints": within, "tol": 1e-13, "options": {"maxiter": 1000}}
    return units[0] * optimize.minimize(lambda x: problem.means(x)[0] / units[0], start, method="SLSQP", **keywords).fun


def solve(problem, seed, **keywords):
    """The result, its excess cost, and its worst violation, both as shares."""
    limits = {f"g{i}": pair for i, pair in enumerate(problem.limits)}

    def f(x, seed):
        return dict(zip(["cost", *limits], problem.simulate(x, np.random.default_rng(seed)), strict=True))

    result = spsa_opt.minimize(f, problem.x0, problem.bounds, limits=limits, seed=seed, **{"budget": BUDGET} | keywords)
    cost, *outputs = problem.means(result.x)
    beyond = [
        sign * (output / end - 1)
        for output, ends in zip(outputs, problem.limits, strict=True)
        for sign, end in zip((-1, 1), ends, strict=True)
        if end is not None
    ]
    return result, cost / best_cost(problem) - 1, max(beyond)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    print("| problem | cost over the best: median, worst | over the limit: median, worst | within 1% and 5% | held |")
    print("| --- | --- | --- | --- | --- |")
    for name, problem in PROBLEMS.items():
        if sys.argv[2:] and not any(word in name for word in sys.argv[2:]):
            continue
        results, *errors = zip(*(solve(problem, seed) for seed in range(seeds)), strict=True)
        figures = " | ".join(f"{np.median(each):.2%}, {max(each):.2%}" for each in errors)
        within = np.sum((np.array(errors[0]) <= 0.01) & (np.array(errors[1]) <= 0.05))
        held = sum(result.feasible for result in results)
        print(f"| {name} | {figures} | {within} of {seeds} | {held} of {seeds} |", flush=True)

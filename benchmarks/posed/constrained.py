"""Noisy problems with exact constraints, against SLSQP on the noise-free cost.

python benchmarks/posed/constrained.py [SEEDS] [NAME ...]
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import spsa_opt

BUDGET = 500
NOISE = 0.01  # of the start's regret, and independent from call to call


class Problem(NamedTuple):
    cost: object
    x0: list
    bounds: list | None
    constraints: list


def bowl(centre, weights=1.0):
    return lambda x: float(np.sum(weights * (x - np.asarray(centre)) ** 2))


def shares(size):
    return [1 / size] * size, [(0, 1)] * size, [LinearConstraint(np.ones(size), 1, 1)]


def in_order(size):
    return np.linspace(1, 9, size), [(0, 10)] * size, [LinearConstraint(np.diff(np.eye(size), axis=0), 0, np.inf)]


def portfolio(size):
    rng = np.random.default_rng(0)
    loadings, returns = rng.normal(size=(size, 3)), rng.uniform(0, 1, size)
    risk = loadings @ loadings.T / 3 + np.eye(size)
    return lambda x: float(x @ risk @ x - 2 * returns @ x)


DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
PROBLEMS = {
    "shares, inside": Problem(bowl([0.1, 0.2, 0.3, 0.6], np.array([1, 2, 4, 8])), *shares(4)),
    "shares, two at zero": Problem(bowl([0.9, 0.5, -0.3, 0]), *shares(4)),
    "portfolio of 20": Problem(portfolio(20), *shares(20)),
    "order, binding": Problem(bowl([2, 6, 4, 3, 8]), *in_order(5)),
    "order, slack": Problem(bowl([4, 4.5, 5, 5.5, 6]), *in_order(5)),
    "vertex": Problem(
        lambda x: -3 * x[0] - 2 * x[1], [0, 0], [(0, None)] * 2, [LinearConstraint([[1, 1], [3, 1]], -np.inf, [4, 6])]
    ),
    "budget of 8": Problem(
        lambda x: -float(np.arange(1, 9) @ np.log1p(x)), [1] * 8, [(0, 50)] * 8, [LinearConstraint(np.ones(8), ub=50)]
    ),
    "ball": Problem(lambda x: float(x @ [1, 2, 3]), [0, 0, 0], None, [DISC]),
    "Rosenbrock in a disc": Problem(optimize.rosen, [0, 0], [(-1.5, 1.5)] * 2, [DISC]),
    "sphere": Problem(bowl([2, 1, 0]), [0, 0, 1], None, [{"type": "eq", "fun": lambda x: x @ x - 1}]),
    "Hock-Schittkowski 71": Problem(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [3, 3, 3, 13**0.5],
        [(1, 5)] * 4,
        [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)],
    ),
}


def regrets(problem, seeds, noise):
    """As shares of the start's."""
    start = np.array(problem.x0, float)
    keywords = {"bounds": problem.bounds, "constraints": problem.constraints}
    best = optimize.minimize(problem.cost, start, method="SLSQP", tol=1e-13, **keywords).fun
    gap = problem.cost(start) - best
    for seed in range(seeds):
        rng = np.random.default_rng(seed)

        def f(x, rng=rng):
            return problem.cost(x) + noise * gap * rng.normal()

        yield (problem.cost(spsa_opt.minimize(f, start, budget=BUDGET, seed=seed, **keywords).x) - best) / gap


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    print("| problem | median regret | worst | without noise |\n| --- | --- | --- | --- |")
    for name, problem in PROBLEMS.items():
        if sys.argv[2:] and not any(word in name for word in sys.argv[2:]):
            continue
        noisy, (exact,) = list(regrets(problem, seeds, NOISE)), regrets(problem, 1, 0)
        print(f"| {name} | {np.median(noisy):.1e} | {max(noisy):.1e} | {max(exact, 0):.0e} |", flush=True)

"""`calibrate` beside its peers: python benchmarks/calibration/run.py [table|hymod|sparse] [METHOD ...]"""

import sys

import numpy as np
from peers import METHODS, solve
from problems import FITTED, HELD_OUT, network

CALLS = (2, 5, 20)  # a parameter
NOISE = 0.05  # on each output, as a share of the start's avoidable RMS error
SEEDS = (10, 11, 12)


def error(method, problem, calls, noise, seed):
    rng, spread = np.random.default_rng(seed), noise * np.sqrt(problem.ends[0] - problem.ends[1])

    def residuals(x):
        values = problem(x)
        return values + rng.normal(0, spread, len(values))

    budget = calls * len(problem.start)
    return problem.error(solve(method, residuals, problem.start, problem.low, problem.high, budget, noise > 0, seed))


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def table(methods):
    for noise, seeds in ((0, SEEDS[:1]), (NOISE, SEEDS)):
        for method in methods:
            for label, problems in (("fitted", FITTED), ("held out", HELD_OUT)):
                errors = np.array(
                    [
                        [geometric_mean([error(method, each, calls, noise, seed) for seed in seeds]) for calls in CALLS]
                        for each in problems
                    ]
                )
                means = " | ".join(f"{geometric_mean(column):.2g}" for column in errors.T)
                print(f"noise {noise} | {label} | {method} | {means}", flush=True)
                for problem, row in zip(problems, errors, strict=True):
                    print(f"    {problem.name}: {', '.join(f'{each:.2g}' for each in row)}", file=sys.stderr)


def hymod(methods):
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    setup, rng = spot_setup(), np.random.default_rng(1)
    low, high = np.array([1, 0.1, 0.1, 0.001, 0.1]), np.array([500, 2, 0.99, 0.1, 0.99])
    starts = [(low + high) / 2, np.array([412.33, 0.1725, 0.8127, 0.0404, 0.5592]), *rng.uniform(low, high, (10, 5))]

    def residuals(x):
        return np.subtract(setup.simulation(x.tolist()), setup.evaluation())

    for method in methods:
        found = [solve(method, residuals, start, low, high, 30, False, 0) for start in starts]
        middle, guess, *drawn = (np.sqrt(np.mean(residuals(x) ** 2)) for x in found)
        reached = sum(each <= 7.6 for each in drawn)
        print(f"{method} | {middle:.3f} | {guess:.3f} | {np.median(drawn):.3f} | {reached} of 10", flush=True)


def sparse(methods):
    """300 parameters, 200 outputs that see six each, 2% noise and 200 calls."""

    def share_left(method, seed):
        (simulate, truth), rng, start = network(300, 200, 6, seed), np.random.default_rng(seed), np.ones(300)
        observed = simulate(truth)
        x = solve(method, lambda x: simulate(x) * rng.normal(1, 0.02, 200) - observed, start, 0, 5, 200, True, seed)
        return np.linalg.norm(simulate(x) - observed) / np.linalg.norm(simulate(start) - observed)

    for method in methods:
        print(method, "|", ", ".join(f"{share_left(method, seed):.3f}" for seed in SEEDS), flush=True)


if __name__ == "__main__":
    {"table": table, "hymod": hymod, "sparse": sparse}[sys.argv[1]](sys.argv[2:] or list(METHODS))

"""Sadegh and Spall: Table 1 and the ten-iteration comparison"""

import functools

import gymnasium as gym
import numpy as np
from reproduction import Reproduction, panels, shown, verdict
from scipy import optimize, stats

import spsa_opt

ENV = "spsa_envs:spsa/ARX-v0"
TOLERANCE = 4e-3  # on the squared error; the scan has lost its exponent, so this is a guess
TABLE = {  # mean squared error, and the share of runs within the tolerance
    ("bernoulli", 0.15): (0.0063, 0.36),
    ("bernoulli", 0.25): (0.0052, 0.51),
    ("bernoulli", 0.4): (0.0073, 0.35),
    ("bernoulli", 1.0): (0.1061, 0.0),
    ("split-uniform", (0.2, 0.3)): (0.0062, 0.39),
}
TEN_ITERATIONS = {
    ("bernoulli", 0.25): 0.0756,
    ("split-uniform", (0.2, 0.3)): 0.0789,
    ("split-triangular", (0.2, 0.3)): 0.0764,
}


def noisy_loss(seed):
    """Independent noise in every measurement, as in the paper."""
    env = gym.make(ENV).unwrapped
    env.reset(seed=seed)

    def loss(theta):
        env.reset()
        return env.rollout(theta, 64).sum()

    return loss


def mean_loss(runs):
    envs = gym.make_vec(ENV, runs)
    return lambda theta: envs.rollout(np.tile(theta, (runs, 1)), 64, range(runs))[0].sum(axis=1).mean()


@functools.cache
def exact_optimum(quick):
    rough = spsa_opt.tune(ENV, budget=10_000 if quick else 1_000_000, seed=0).x
    return optimize.minimize(mean_loss(2 if quick else 200), rough, options={"eps": 1e-4, "maxiter": 30}).x


def end_of_run(start, iterations, law, magnitude, seed):
    how = {"method": "SPSA", "perturbation": law, "magnitude": magnitude, "bounds": [(-2, 2)] * 10, "seed": seed}
    return spsa_opt.minimize(noisy_loss(seed), start, budget=4 * iterations, maxiter=iterations, **how).x


def estimate(study):
    optimum, loss = exact_optimum(study.quick), mean_loss(2 if study.quick else 200)
    study.say(f"The optimum is {optimum.round(3).tolist()}, with a loss of {loss(optimum):.4f}.")
    variance = 2 * spsa_opt.evaluate(ENV, optimum, seed=1, runs=2000).costs.var()
    found = spsa_opt.estimate_magnitude(loss, optimum, variance, step=0.02)
    study.say("Eq. 3.1 gives K1 = {K1:.3g}, K2 = {K2:.3g} and m = {magnitude:.2f}; printed: 0.19.".format(**found))


def table_1(study):
    """The paper measures error from its own reference: the end of one run of 50,000 iterations with Δ = ±0.1. That
    point is random, so we make several. No start is given; every run here starts at the exact optimum."""
    iterations, runs, long_run, references = (20, 3, 50, 2) if study.quick else (1200, 100, 50_000, 10)
    start = tuple(exact_optimum(study.quick))
    (points,) = study.each(end_of_run, [(start, long_run, "bernoulli", 0.1)], range(runs, runs + references)).values()
    ends = study.each(end_of_run, [(start, iterations, *law) for law in TABLE], range(runs))
    off = np.sum(np.subtract(points, start) ** 2, axis=1)
    study.say(f"The references lie at squared distances of {off.min():.2g} to {off.max():.2g} from the optimum.")
    rows, means = [], []
    for (law, printed), found in zip(TABLE.items(), ends.values(), strict=True):
        errors = np.sum((np.array([start, *points])[:, None] - found) ** 2, axis=2)  # references × runs
        rows.append([*law])
        for value, (exact, *others) in zip(printed, (errors, errors <= TOLERANCE), strict=True):
            each = np.mean(others, axis=1)
            # The printed value is one draw like these, so it is judged against their range.
            inside = "inside" if each.min() <= value <= each.max() else "outside"
            rows[-1] += [value, shown(exact), f"{np.median(each):.3g} ({each.min():.2g} to {each.max():.2g})", inside]
        means.append(errors.mean(axis=1))
    columns = ["printed", "from the optimum", "from a reference: median (range)", "print is"]
    study.table("Table 1: mean squared error, then probability", ["law", "size", *columns, *columns], rows)
    sizes = [size for law, size in TABLE if law == "bernoulli"]
    means = np.array(means[: len(sizes)])
    best = np.take(sizes, means.argmin(axis=0))
    study.say(
        f"The best size is {best[0]} from the optimum, and 0.25, as printed, for {sum(best[1:] == 0.25)} references."
    )
    figure, (axes,) = panels("Mean squared error against the size of a Bernoulli perturbation")
    axes.fill_between(sizes, means[:, 1:].min(axis=1), means[:, 1:].max(axis=1), alpha=0.2, label="from a reference")
    axes.plot(sizes, means[:, 0], "o-", color="tab:green", label="from the exact optimum")
    axes.plot(sizes, [TABLE["bernoulli", size][0] for size in sizes], "kx--", label="printed")
    axes.set(xlabel="m", ylabel="MSE", yscale="log")
    axes.legend()
    study.save(figure, "table1")


def ten_iterations(study):
    optimum, rows = exact_optimum(study.quick), []
    search = {"iterations": 10, "tolerance": TOLERANCE, "runs": 3 if study.quick else 100, "bounds": [(-2, 2)] * 10}
    for (law, size), mse in TEN_ITERATIONS.items():
        found = spsa_opt.search_magnitude(noisy_loss(0), 1.175 * optimum, optimum, [size], perturbation=law, **search)
        errors = found["squared_errors"][0]
        # The printed values come from as many runs as ours, so they are as uncertain.
        rows.append([law, size, mse, shown(errors), verdict(mse, errors, 2 * stats.sem(errors))])
    headings = ["law", "size", "MSE printed", "ours, from the optimum", "verdict"]
    study.table("Ten iterations from 1.175 × the optimum", headings, rows)


if __name__ == "__main__":
    Reproduction("perturbations_arx", __doc__, estimate, table_1, ten_iterations).run()

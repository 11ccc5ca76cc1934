"""Sadegh and Spall: Table 1 and the ten-iteration comparison"""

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


def squared_errors(optimum, start, iterations, runs, law, magnitude):
    env, optimum = gym.make(ENV).unwrapped, np.array(optimum)
    env.reset(seed=0)

    def loss(theta):  # independent noise in every measurement, as in the paper
        env.reset()
        return env.rollout(theta, 64).sum()

    search = {"iterations": iterations, "tolerance": TOLERANCE, "runs": runs, "bounds": env.policy.space}
    found = spsa_opt.search_magnitude(loss, start * optimum, optimum, [magnitude], perturbation=law, **search)
    return found["squared_errors"][0]


def main():
    study = Reproduction("perturbations_arx", __doc__)
    iterations, runs, scoring = (20, 3, 2) if study.quick else (1200, 100, 200)
    env = gym.make(ENV)

    def mean_loss(theta):
        return spsa_opt.evaluate(env, theta, seed=0, runs=scoring).mean

    rough = spsa_opt.tune(env, budget=1_000_000, seed=0).x
    optimum = optimize.minimize(mean_loss, rough, options={"eps": 1e-4, "maxiter": 30}).x
    study.say(f"The optimum is {optimum.round(3).tolist()}, with a loss of {mean_loss(optimum):.4f}.")
    variance = 2 * spsa_opt.evaluate(env, optimum, seed=1, runs=2000).costs.var()
    estimate = spsa_opt.estimate_magnitude(mean_loss, optimum, variance, step=0.02)
    study.say("Eq. 3.1 gives K1 = {K1:.3g}, K2 = {K2:.3g} and m = {magnitude:.2f}; printed: 0.19.".format(**estimate))

    figure, (axes,) = panels("Mean squared error against the size of a Bernoulli perturbation")
    sizes = [size for law, size in TABLE if law == "bernoulli"]
    axes.plot(sizes, [TABLE["bernoulli", size][0] for size in sizes], "x--", label="printed")
    for start in (1, 1.175):  # the paper does not say where these runs start
        found = study.each(squared_errors, [(tuple(optimum), start, iterations, runs, *law) for law in TABLE])
        found, rows = dict(zip(TABLE, found.values(), strict=True)), []
        for law, errors in found.items():
            (mse, share), within = TABLE[law], errors <= TOLERANCE
            # The printed values come from as many runs as ours, so they are as uncertain.
            rows.append([*law, mse, shown(errors), verdict(mse, errors, 2 * stats.sem(errors))])
            rows[-1] += [share, shown(within), verdict(share, within, 2 * np.sqrt(share * (1 - share) / 100))]
        headings = ["law", "size", "MSE printed", "ours", "verdict", "probability printed", "ours", "verdict"]
        study.table(f"Table 1, from {start} × the optimum", headings, rows)
        by_mse = min(sizes, key=lambda size: found["bernoulli", size].mean())
        by_share = max(sizes, key=lambda size: np.mean(found["bernoulli", size] <= TOLERANCE))
        study.say(f"The best size is {by_mse} by MSE and {by_share} by probability; printed: 0.25 by both.")
        axes.plot(sizes, [found["bernoulli", size].mean() for size in sizes], "o-", label=f"from {start} × optimum")
    axes.set(xlabel="m", ylabel="MSE", yscale="log")
    axes.legend()
    study.save(figure, "table1")

    found = study.each(squared_errors, [(tuple(optimum), 1.175, 10, runs, *law) for law in TEN_ITERATIONS])
    pairs = zip(TEN_ITERATIONS.items(), found.values(), strict=True)
    rows = [[*law, mse, shown(errors), verdict(mse, errors, 2 * stats.sem(errors))] for (law, mse), errors in pairs]
    study.table("Ten iterations from 1.175 × the optimum", ["law", "size", "MSE printed", "ours", "verdict"], rows)


if __name__ == "__main__":
    main()

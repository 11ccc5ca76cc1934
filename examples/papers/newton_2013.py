"""Bhatnagar and Prashanth (2013): Table 2's order, Figure 2, sensitivity to δ

The paper ran on Green Light District, which is public but is not the model used here, and it does not give its campus
map. So only the order of the methods can be compared.
"""

import gymnasium as gym
import numpy as np
from queue_runs import best_scales, distances, well_posed
from reproduction import Reproduction, half_width, panels, shown, versus
from scipy import stats

import spsa_opt

ENV = "spsa_envs:spsa/Traffic-v0"
PRINTED = {
    "grid3x3": {"4SA": 1662.66, "3SA": 1896.72, "Newton-H": 1491.03, "Newton-W": 967.49},
    "campus9": {"4SA": 154260.56, "3SA": 163523.28, "Newton-H": 128351.90, "Newton-W": 133785.42},
    "corridor10": {"4SA": 2342.85, "3SA": 2543.01, "Newton-H": 1569.15, "Newton-W": 1731.02},
}
NEWTONS = ("Newton-H", "Newton-W", "3SA", "4SA")
DELTAS = (0.1, 0.2, 0.5, 1, 2)


def score(network, cost, theta, steps):
    """Mean cost and trip waiting time of ten runs."""
    env, runs = gym.make(ENV, network=network, cost=cost).unwrapped, []
    for seed in range(2**31, 2**31 + 10):
        env.reset(seed=seed)
        runs.append((env.rollout(theta, steps).mean(), env.measures()["trip_waiting_time"]))
    return np.mean(runs, axis=0)


def tune(network, cost, method, delta, iterations, seed):
    """On the graded cost, as printed. On the true cost, with common random numbers."""
    budget = round(iterations * 100 * (4 if method == "4SA" else 3) / 0.99)
    gains = {} if method == "auto" else {"delta": delta, "L": 100, "crn": cost != "graded"}
    settings = {"network": network, "cost": cost}
    return spsa_opt.tune(ENV, settings=settings, method=method, budget=budget, seed=seed, **gains)


def tuned(network, cost, method, delta, iterations, seed):
    return score(network, cost, tune(network, cost, method, delta, iterations, seed).x, 20 * iterations)


def plan(study):
    """Iterations and seeds."""
    return (4, range(2)) if study.quick else (500, range(5))


def table_2(study, iterations, seeds):
    methods, initial = (*NEWTONS, "SPSA2-2R", "auto"), gym.make(ENV).unwrapped.policy.initial
    found = study.each(tuned, [(n, "graded", m, 0.2, iterations) for n in PRINTED for m in methods], seeds)
    found = {(key[0], key[2]): np.transpose(runs) for key, runs in found.items()}
    rows, orders = [], []
    for network, printed in PRINTED.items():
        rows.append([network, "untuned", "", *(f"{v:.4g}" for v in score(network, "graded", initial, 20 * iterations))])
        rows += [[network, m, printed.get(m, ""), *(shown(v, 4) for v in found[network, m])] for m in methods]
        theirs, ours = (sorted(NEWTONS, key=key) for key in (printed.get, lambda m, n=network: found[n, m][0].mean()))
        differ = stats.f_oneway(*(found[network, m][0] for m in NEWTONS)).pvalue < 0.05
        outcome = ("same order" if ours == theirs else "another order") if differ else "no clear order"
        orders.append([network, " < ".join(theirs), " < ".join(ours), outcome])
    study.table("Table 2: the graded cost", ["network", "method", "printed", "ours", "trip waiting time, s"], rows)
    study.table("Table 2's order", ["network", "printed", "ours", "verdict, by analysis of variance"], orders)
    figure, (axes,) = panels("Trip waiting time on the grid after tuning the graded cost")
    waits = [found["grid3x3", method][1] for method in methods]
    axes.bar(methods, np.mean(waits, axis=1), yerr=[half_width(wait) for wait in waits])
    axes.axhline(score("grid3x3", "graded", initial, 20 * iterations)[1], color="black", ls="--", label="untuned")
    axes.set(ylabel="seconds")
    axes.legend()
    study.save(figure, "trip_waiting_time")
    return found["grid3x3", "Newton-W"][0]


def fixed_settings(study, iterations, newton_w):
    """The paper's 32 settings are not given, so these are the first 32 of a Sobol sequence over the box."""
    box = gym.make(ENV).unwrapped.policy.space
    thetas = stats.qmc.scale(stats.qmc.Sobol(8, rng=0).random(32), box.low, box.high)
    found = study.each(score, [("grid3x3", "graded", tuple(theta), 20 * iterations) for theta in thetas])
    costs = np.array([cost for cost, _ in found.values()])
    study.say(f"Newton-W beats {np.sum(costs > newton_w.mean())} of 32 fixed settings; printed: most of them.")
    figure, (axes,) = panels("32 fixed settings on the grid")
    axes.plot(np.arange(1, 33), costs, "o", label="fixed θ")
    axes.axhline(newton_w.mean(), color="black", label="Newton-W")
    axes.set(xlabel="setting", ylabel="graded cost")
    axes.legend()
    study.save(figure, "fixed_settings")


def order(study):
    iterations, seeds = plan(study)
    fixed_settings(study, iterations, table_2(study, iterations, seeds))


def path_of_l4(method, iterations, seed):
    history = tune("grid3x3", "graded", method, 0.2, iterations, seed).history
    return history["nfev"][:-1] / 300, history["x"][:-1, 3]


def convergence(study):
    """Figure 2b. As printed, L4 settles after a short transient under both methods."""
    iterations, seeds = plan(study)
    found, rows = study.each(path_of_l4, [(method, iterations) for method in NEWTONS[:2]], seeds), []
    figure, both = panels(*NEWTONS[:2])
    for axes, ((method, _), runs) in zip(both, found.items(), strict=True):
        for updates, path in runs:
            axes.plot(updates, path, linewidth=1)
        axes.set(xlabel="update", ylabel="L4, vehicles", ylim=(11.8, 18.1))
        ends = [path[-1] for _, path in runs]
        late = max(np.ptp(path[updates >= updates[-1] / 2]) for updates, path in runs)
        rows.append([method, f"{runs[0][1][0]:.3g}", f"{min(ends):.3g} to {max(ends):.3g}", f"{late:.2g}"])
    study.save(figure, "figure2b")
    study.table("Figure 2b: L4 on the grid", ["method", "start", "end, by seed", "most moved in the last half"], rows)


def sensitivity(study):
    iterations, seeds = plan(study)
    columns = [("graded", "Newton-W"), ("weighted", "Newton-W"), ("weighted", "SPSA2-2R")]
    found = study.each(tuned, [("grid3x3", *column, d, iterations) for column in columns for d in DELTAS], seeds)
    rows = [[d, *(shown(np.transpose(found["grid3x3", *c, d, iterations])[0], 4) for c in columns)] for d in DELTAS]
    study.table("Sensitivity to δ on the grid", ["δ", *(f"{method}, {cost} cost" for cost, method in columns)], rows)


def against_first_order(study):
    budget, seeds = (200, range(2)) if study.quick else (600_000, range(10))
    cases = [("2003", method, size, budget) for size in (4, 12) for method in ("SPSA2-2R", *NEWTONS)]
    scales = best_scales(study, cases, (300, 1000, 3000, 10_000, 30_000))
    found = study.each(well_posed, [(*case, scales[case]) for case in cases], seeds)
    found = {key[1:3]: (key[4], distances(runs)) for key, runs in found.items()}
    rows = [[m, n, scale, shown(d), versus(d, found["SPSA2-2R", n][1])] for (m, n), (scale, d) in found.items()]
    headings = ["method", "N", "gain scale", "distance", "against SPSA2-2R"]
    study.table("Well posed: the queue network, quadratic shape, equal budgets", headings, rows)


if __name__ == "__main__":
    Reproduction("newton_2013", __doc__, order, convergence, sensitivity, against_first_order).run()

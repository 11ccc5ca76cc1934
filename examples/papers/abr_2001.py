"""Bhatnagar, Fu, Marcus and Fard (2001): Tables 1 to 9, Figures 2 and 3, SPSA against finite differences

abr_2001_printed.csv holds the paper's rows, with θ from the emptiest queue up. An open-loop row has one rate.
"""

import csv
from collections import defaultdict
from pathlib import Path

import gymnasium as gym
import numpy as np
from reproduction import Reproduction, half_width, panels, shown, verdict

import spsa_opt

ENV = "spsa_envs:spsa/ABR-v0"
BACKGROUNDS = {"a": {}, "b": {"background_rates": (0.2, 0.4), "background_transitions": [(0.6, 0.4)] * 2}}
MEASURES = ("mean_queue", "p_band", "queue_variance", "throughput", "p_idle")
AS_PRINTED = {"method": "SPSA1-2R", "delta": 0.12, "crn": False}
PERIODS = 6_600_000  # two simulations of 150 updates, which the paper says is enough


def numbers(text):
    return [float(word) for word in text.split()]


def make(row, forward=True):
    return gym.make(
        ENV,
        levels=len(row["theta"].split()),
        period=float(row["T"]),
        feedback_interval=float(row["Fb"]),
        target=float(row["N0"]),
        band=float(row["band"]),
        feedback_delay=numbers(row["Db"]),
        propagation_delay=numbers(row["Df"]) if forward else 0,
        **BACKGROUNDS[row["background"]],
    ).unwrapped


def measure(env, theta, steps):
    """The exact measures where there is no delay, or else those of eight runs."""
    if not any(env.settings.feedback_delay + env.settings.propagation_delay):
        return [env.exact.measures(theta)]
    found = []
    for seed in range(8):
        env.reset(seed=seed)
        env.rollout(theta, steps)
        found.append(env.measures())
    return found


def costs(measures):
    return [each["cost"] for each in measures]


def reproduce(cells, periods, seeds):
    row = dict(cells)
    env, theta, delayed = make(row), numbers(row["theta"]), row["Db"] != "0"
    budget = round(periods * float(row["T"]) / float(row["Fb"]))
    readings = [measure(each, theta, budget // 16) for each in ([env, make(row, False)] if delayed else [env])]
    line = [f"{row['Db']}; {row['Df']}"] if delayed else [row["T"], row["Fb"] if len(theta) > 1 else "open loop"]
    line += [row["N0"], row["cost"] or "none"]
    for j in map(costs, readings):
        line.append(shown(j) + (f", {verdict(float(row['cost']), j, 0.05)}" if row["cost"] else ""))
    for how in ({**AS_PRINTED, "budget": budget}, {"budget": budget // 10}):
        line.append(tuned_cost(env, [spsa_opt.tune(env, seed=seed, **how).x for seed in seeds], budget // 64))
    line += [] if delayed else [f"{env.exact.best_theta()[1]:.3f}"]
    for key in MEASURES:
        line.append(" / ".join([row[key], *(f"{np.mean([run[key] for run in runs]):.3g}" for runs in readings)]))
    return line


def tuned_cost(env, thetas, steps):
    spare = (1 - np.dot(env.settings.background_transitions[0], env.settings.background_rates)) / env.settings.sources
    stable = [np.mean(costs(measure(env, theta, steps))) for theta in thetas if theta[-1] < 0.999 * spare]
    unstable = [f"{len(thetas) - len(stable)} of {len(thetas)} unstable"] * (len(stable) < len(thetas))
    return ", ".join(([shown(stable)] if stable else []) + unstable)


def printed_rows():
    with Path(__file__).with_name("abr_2001_printed.csv").open() as file:
        return list(csv.DictReader(file))


def figure2(study):
    env = gym.make(ENV, levels=1).unwrapped
    rates = np.linspace(0.1, 0.86, 8 if study.quick else 60)
    figure, (axes,) = panels("Cost against throughput: N0 = 10, background (a)")
    axes.plot(rates, [env.exact.cost([rate]) for rate in rates], label="open loop, exact")
    runs = [spsa_opt.evaluate(env, [rate], seed=0, steps=500 if study.quick else 20_000).costs for rate in rates[::5]]
    errors = [half_width(costs) for costs in runs]
    axes.errorbar(rates[::5], np.mean(runs, axis=1), errors, fmt=".", label="open loop, simulated")
    closed = [row for row in printed_rows() if row["table"] == "1" and " " in row["theta"]]
    exact = [make(row).exact.measures(numbers(row["theta"])) for row in closed]
    ours = np.array([(found["throughput"][0], found["cost"]) for found in exact])
    printed = np.array([(0.76, 6.4), *((row["throughput"], row["cost"]) for row in closed)], float)
    axes.plot(*ours.T, "o", mfc="none", label="closed loop at Table 1's θ, exact")
    axes.plot(*printed.T, "x", label="printed")
    for row, point in zip(closed, ours, strict=True):
        offset = -72 if (row["T"], row["Fb"]) == ("1", "10") else 9  # it nearly coincides with another
        axes.annotate(f"T = {row['T']}, Fb = {row['Fb']}", point, (offset, -3), textcoords="offset points", fontsize=8)
    axes.set(xlabel="throughput", ylabel="J", xlim=(0.05, 1.05))
    axes.legend(loc="lower left")
    study.save(figure, "figure2")
    rows = [
        [row["T"], row["Fb"], row["throughput"], f"{throughput:.3f}", row["cost"], f"{cost:.2f}"]
        for row, (throughput, cost) in zip(closed, ours, strict=True)
    ]
    study.table("Figure 2's closed-loop points", ["T", "Fb", "throughput printed", "exact", "J printed", "exact"], rows)


def figure3(study):
    """Poisson background makes the open loop an M/M/1 queue. Of the figure's values, the text gives only the rate."""
    env = gym.make(ENV, levels=1, background_rates=0.1, feedback_interval=1).unwrapped
    queue, load = np.arange(1000), 0.74 + 0.1
    law, runs = (1 - load) * load**queue, []
    closed_form = {
        "cost": law @ np.abs(queue - 10),
        "mean_queue": load / (1 - load),
        "queue_variance": load / (1 - load) ** 2,
        "p_band": law[9:12].sum(),
        "p_idle": 1 - load,
    }
    for seed in range(10):
        env.reset(seed=seed)
        env.rollout([0.74], 1000 if study.quick else 10**6)
        runs.append(env.measures())
    simulated = {key: [run[key] for run in runs] for key in closed_form}
    rows = [[k, f"{v:.4g}", shown(simulated[k], 4), verdict(v, simulated[k])] for k, v in closed_form.items()]
    study.table("Figure 3: at the printed rate of 0.74", ["measure", "M/M/1", "simulated", "verdict"], rows)
    budget, seeds = (2000, range(2)) if study.quick else (PERIODS, range(5))
    tuned = {
        name: [spsa_opt.tune(env, seed=seed, **how).x[0] for seed in seeds]
        for name, how in [("SPSA1-2R", {**AS_PRINTED, "budget": budget}), ("auto", {"budget": budget // 10})]
    }
    row = [0.74, f"{env.exact.best_theta()[0][0]:.3f}", *(shown(rates) for rates in tuned.values())]
    study.table("Figure 3: the best rate", ["printed", "exact", *tuned], [row])


def progress(method, updates, seed):
    """The env steps spent, and the exact J, after each number of updates."""
    env, seen = gym.make(ENV).unwrapped, {}
    how = {**AS_PRINTED, "method": method, "budget": 10 * updates[-1] ** 3, "maxiter": updates[-1], "seed": seed}
    spsa_opt.tune(env, callback=lambda now: seen.update({now.nit: now}), **how)
    return [(seen[n].nfev, env.exact.cost(seen[n].x) if seen[n].x[-1] < 0.899 else np.inf) for n in updates]


def against_finite_differences(study):
    updates, seeds = ((2, 5), range(2)) if study.quick else ((25, 50, 100, 150), range(5))
    found, rows = study.each(progress, [(method, updates) for method in ("SPSA1-2R", "FDSA1")], seeds), []
    for k, n in enumerate(updates):
        rows.append([n])
        for runs in found.values():
            steps, costs = np.array(runs)[:, k].T
            rows[-1] += [f"{steps[0]:,.0f}", f"{np.median(costs):.3g} ({costs.min():.3g} to {costs.max():.3g})"]
    study.say(
        "J is the median and range over the seeds; the best is 1.746. As printed, SPSA converges in 130 to 150 "
        "updates, and finite differences are only close after 350."
    )
    study.table("SPSA against finite differences", ["updates", "SPSA1-2R steps", "J", "FDSA1 steps", "J"], rows)


def tables(study):
    rows = printed_rows()
    if study.quick:
        rows = [next(row for row in rows if row["table"] == table) for table in "1679"] + [rows[3]]
    periods, seeds = (10_000, range(2)) if study.quick else (PERIODS, range(3))
    by_table = defaultdict(list)
    found = study.each(reproduce, [(tuple(row.items()), periods, seeds) for row in rows])
    for row, line in zip(rows, found.values(), strict=True):
        by_table[row["table"]].append(line)
    study.say(
        "J is at the printed θ, then at θ tuned afresh: by the paper's method, and by auto on a tenth of its budget. "
        "The last five columns are printed / ours, and with a delay, printed / lag Db + Df / lag Db."
    )
    for table, lines in by_table.items():
        if table in "679":
            headings = ["Db; Df", "N0", "J printed", "J, lag Db + Df", "J, lag Db", "SPSA1-2R, lag Db + Df", "auto"]
        else:
            headings = ["T", "Fb", "N0", "J printed", "J exact", "SPSA1-2R", "auto", "best J"]
        study.table(f"Table {table}", [*headings, *MEASURES], lines)


if __name__ == "__main__":
    Reproduction("abr_2001", __doc__, tables, figure2, figure3, against_finite_differences).run()

"""Bhatnagar, Fu, Marcus and Fard (2001): Tables 1 to 9 and the open-loop curve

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
    for how in ({"method": "SPSA1-2R", "delta": 0.12, "crn": False, "budget": budget}, {"budget": budget // 10}):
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


def open_loop_curve(study):
    env = gym.make(ENV, levels=1).unwrapped
    rates = np.linspace(0.1, 0.86, 8 if study.quick else 60)
    figure, (axes,) = panels("Open loop: T = 1, N0 = 10, background (a)")
    axes.plot(rates, [env.exact.cost([rate]) for rate in rates], label="exact")
    runs = [spsa_opt.evaluate(env, [rate], seed=0, steps=500 if study.quick else 20_000).costs for rate in rates[::5]]
    axes.errorbar(rates[::5], np.mean(runs, axis=1), [half_width(r) for r in runs], fmt=".", label="simulated")
    axes.plot(0.76, 6.4, "x", label="printed optimum")
    axes.set(xlabel="source rate", ylabel="J")
    axes.legend()
    study.save(figure, "open_loop")


def main():
    study = Reproduction("abr_2001", __doc__)
    with Path(__file__).with_name("abr_2001_printed.csv").open() as file:
        rows = list(csv.DictReader(file))
    if study.quick:
        rows = [next(row for row in rows if row["table"] == table) for table in "1679"] + [rows[3]]
    periods, seeds = (10_000, range(2)) if study.quick else (PERIODS, range(3))
    tables = defaultdict(list)
    found = study.each(reproduce, [(tuple(row.items()), periods, seeds) for row in rows])
    for row, line in zip(rows, found.values(), strict=True):
        tables[row["table"]].append(line)
    study.say(
        "J is at the printed θ, then at θ tuned afresh: by the paper's method, and by auto on a tenth of its budget. "
        "The last five columns are printed / ours, and with a delay, printed / lag Db + Df / lag Db."
    )
    for table, lines in tables.items():
        if table in "679":
            headings = ["Db; Df", "N0", "J printed", "J, lag Db + Df", "J, lag Db", "SPSA1-2R, lag Db + Df", "auto"]
        else:
            headings = ["T", "Fb", "N0", "J printed", "J exact", "SPSA1-2R", "auto", "best J"]
        study.table(f"Table {table}", [*headings, *MEASURES], lines)
    open_loop_curve(study)


if __name__ == "__main__":
    main()

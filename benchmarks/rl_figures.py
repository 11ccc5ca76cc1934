"""The pictures and tables of docs/rl-results.md, from a finished comparison: python benchmarks/rl_figures.py out/rl"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from spsa_opt._compare import plots
from spsa_opt._compare.api import rebuild
from spsa_opt._compare.curves import steps_to_reach
from spsa_opt._compare.verdict import best_of

COLOURS = ("#0b5cad", "#62a9e3", "#d9622b", "#8a8a8a")


def leaders(system):
    """The best SPSA contender on a policy made for the system, the best on a generic one, and the best RL."""
    tuned = [row for row in system["table"] if row["kind"] == "spsa" and row["runs"]]
    structured, generic = (next(row for row in tuned if row["generic"] == wanted) for wanted in (False, True))
    return [structured, generic, best_of("rl", system["table"])]


def runs_of(comparison, system, row):
    return [run for run in comparison.runs if (run["system"], run["method"]) == (system["name"], row["method"])]


def draw(axes, comparison, system, rows, labels, edge):
    for row, colour, label in zip(rows, COLOURS, labels, strict=False):
        plots.draw_curve(
            axes, runs_of(comparison, system, row), "steps", edge, color=colour, linewidth=2.5, label=label
        )
    axes.spines[["top", "right"]].set_visible(False)
    untuned = next(row for row in system["table"] if row["kind"] == "untuned")
    plots.frame(axes, rows[0]["mean"], max(row["mean"] for row in [*rows, untuned]))


def headline(comparison):
    """The first system alone."""
    system, figure = comparison.systems[0], Figure(figsize=(8, 4.2), layout="constrained")
    rows = [*leaders(system), next(row for row in system["table"] if row["method"] == "PPO")]
    labels = ["SPSA, feedback policy", "SPSA, generic policy", f"RL: {rows[2]['method']}", "RL: PPO"]
    axes = figure.subplots()
    draw(axes, comparison, system, rows, labels, 1000)
    best = min(system["optima"].values())
    axes.axhline(best, color="black", linestyle=":", linewidth=1)
    axes.annotate("best possible", (1000, best), (0, 4), textcoords="offset points")
    axes.set(xlabel="simulator steps (log scale)", ylabel="cost (lower is better)")
    ours, theirs = (round(rows[k]["steps_to_rl"], -3) for k in (0, 2))
    title = f"Controlling a network queue: SPSA needs {ours:,} steps, the best RL {theirs:,}"
    axes.set_title(title, loc="left", fontsize=13)
    axes.set_xlim(950, 210_000)
    axes.legend(frameon=False, loc="upper right")
    return figure


def all_systems(comparison):
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    for axes, system in zip(figure.subplots(2, 3).flat, comparison.systems, strict=False):
        rows = leaders(system)
        draw(axes, comparison, system, rows, [row["method"] for row in rows], 200)
        axes.set_title(system["name"])
        axes.legend(framealpha=0.9, edgecolor="none")
    figure.supxlabel("env steps")
    figure.supylabel("cost")
    return figure


def print_tables(comparison):
    def table(headings, rows):
        print("", *(f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows)), sep="\n")

    def steps(count):
        return "not reached" if count is None else f"{count:,}"

    summary = []
    for system in comparison.systems:
        ours, _, rl = rows = leaders(system)
        ppo = next(row for row in system["table"] if row["method"] == "PPO")
        paces = [
            [steps_to_reach(runs_of(comparison, system, row), goal["mean"]) for row in (ours, goal)]
            for goal in (rl, ppo)
        ]
        costs = [f"`{row['method']}` {row['mean']:.4g}" for row in rows]
        summary.append([system["name"], *costs, *(" : ".join(map(steps, pace)) for pace in paces)])
    table(["system", "structured", "generic", "best RL", "steps, against the best RL", "steps, against PPO"], summary)
    for system in comparison.systems:
        rows = []
        for row in (row for row in system["table"] if row["runs"]):
            cells = [f"`{row['method']}`", f"{row['mean']:.4g}", "{:.4g} to {:.4g}".format(*row["interval"])]
            learns = "steps_to_rl" in row
            rows.append(cells + ([steps(row["steps_to_rl"]), str(row["runs"])] if learns else ["", ""]))
        print(f"\n### {system['name']}\n\n{system['verdict']}")
        table(["contender", "cost", "95% interval", "steps to the best RL's cost", "seeds"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "docs")
    given = parser.parse_args()
    found = rebuild(given.folder)
    headline(found).savefig(given.out / "rl-headline.png", dpi=110)
    all_systems(found).savefig(given.out / "rl-results.png", dpi=100)
    print_tables(found)

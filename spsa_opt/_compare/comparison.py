"""The outcome of an experiment: tables and verdicts, worked out from its runs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import statistics


@dataclass(frozen=True, repr=False)
class Comparison:
    """`systems` has an entry for each system: its `name`, `verdict`, exact `optima`, `table` and `beats`.

    A `table` row describes one contender, best first. `beats[a][b]` is the chance that a run of a ends at a lower
    cost than a run of b. `runs` holds every run's record, and `manifest` the experiment's.
    """

    systems: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    manifest: dict[str, Any]

    def __repr__(self) -> str:
        lines = []
        for system in self.systems:
            rows = [HEADINGS, *table_cells(system)]
            widths = [max(len(row[i]) for row in rows) for i in range(len(HEADINGS))]
            lines += [f"{system['name']}: {system['verdict']}", ""]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + [""]
        return "\n".join(lines).rstrip()


HEADINGS = ["contender", "mean cost", "95% interval", "IQM", "env steps", "seconds", "runs"]


def summarise(manifest: dict[str, Any], records: dict[str, dict[str, Any]]) -> Comparison:
    runs = [records[key] for key in manifest["runs"] if key in records]
    systems = [_system(system, manifest, runs) for system in manifest["experiment"]["systems"]]
    return Comparison(systems, runs, manifest)


def _system(system: dict[str, Any], manifest: dict[str, Any], runs: list[dict[str, Any]]) -> dict[str, Any]:
    table, costs = [], {}
    for method in system["methods"]:
        label, learns = method["label"], method["kind"] in ("spsa", "rl")
        own = [run for run in runs if (run["system"], run["method"]) == (system["name"], label)]
        good = [run for run in own if run["status"] == "ok"]
        planned = len(manifest["experiment"]["seeds"]) if learns else 1
        row = {"method": label, "kind": method["kind"], "runs": len(good), "failed": len(own) - len(good)}
        row["missing"] = planned - len(own)
        if good:
            costs[label] = np.array([run["costs"] for run in good])
            row |= statistics.summary(costs[label])
            row |= {key: float(np.mean([run["snapshots"][-1][key] for run in good])) for key in ("steps", "seconds")}
            if "theta" in good[0]:  # of the median run
                row["theta"] = good[np.argsort(costs[label].mean(axis=1))[(len(good) - 1) // 2]]["theta"]
        table.append(row)
    table.sort(key=lambda row: row.get("mean", math.inf))
    ranked = [row["method"] for row in table if row["runs"]]
    beats = {a: {b: statistics.chance_of_beating(costs[a], costs[b]) for b in ranked if b != a} for a in ranked}
    optima = manifest["optima"][system["name"]]
    return {"name": system["name"], "verdict": _verdict(table, costs), "optima": optima, "table": table, "beats": beats}


def _verdict(table: list[dict[str, Any]], costs: dict[str, np.ndarray]) -> str:
    ranked = [row for row in table if row["runs"]]
    if not ranked:
        return "No run succeeded."
    best = {kind: next((row for row in ranked if row["kind"] == kind), None) for kind in ("spsa", "rl")}
    pair = [row for row in ranked if row in best.values()] if all(best.values()) else ranked[:2]
    sentences = [_duel(pair[0], pair[1], costs)] if len(pair) == 2 else []
    if len(pair) < 2 or ranked[0] not in pair:
        sentences.append(f"The lowest cost of all is {ranked[0]['method']}'s, {ranked[0]['mean']:.4g}.")
    for what, words in (("failed", "failed, and count in no figure"), ("missing", "are not finished")):
        if total := sum(row[what] for row in table):
            sentences.append(f"Of the runs, {total} {words}.")
    return " ".join(sentences)


def _duel(first: dict[str, Any], second: dict[str, Any], costs: dict[str, np.ndarray]) -> str:
    a, b = (
        {"spsa": "SPSA ({})", "rl": "RL ({})"}.get(row["kind"], "{}").format(row["method"]) for row in (first, second)
    )
    low, high = statistics.interval(
        lambda x, y: y.mean(axis=-1) - x.mean(axis=-1), costs[first["method"]], costs[second["method"]]
    )
    figures = f"cost {first['mean']:.4g} against {second['mean']:.4g}"
    if any(row["runs"] < 2 and row["kind"] in ("spsa", "rl") for row in (first, second)):
        return f"{a} is ahead of {b}, {figures}, but one training seed cannot settle it."
    outcome = f"{a} beats {b}" if low > 0 else f"No clear winner between {a} and {b}"
    return f"{outcome}: {figures} (95% interval of the gap: {low:.2g} to {high:.2g})."


def span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.4g} to {interval[1]:.4g}"


def table_cells(system: dict[str, Any]) -> list[list[str]]:
    """Under HEADINGS, with the exact optima first."""
    optima = sorted(system["optima"].items(), key=lambda pair: pair[1])
    rows = [[label, f"{cost:.4g}", "exact", "", "", "", ""] for label, cost in optima]
    for row in system["table"]:
        runs = ", ".join([str(row["runs"]), *(f"{row[what]} {what}" for what in ("failed", "missing") if row[what])])
        figures = [""] * 5
        if row["runs"]:
            spent = [f"{row['steps']:,.0f}", f"{row['seconds']:.3g}"] if row["steps"] else ["", ""]
            figures = [f"{row['mean']:.4g}", span(row["interval"]), f"{row['iqm']:.4g}", *spent]
        rows.append([row["method"], *figures, runs])
    return rows

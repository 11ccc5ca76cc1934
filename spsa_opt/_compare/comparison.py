"""The outcome of an experiment: tables and verdicts, worked out from its runs."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import statistics
from .curves import steps_to_reach
from .manifest import Manifest, possible_keys
from .verdict import LEARNERS, Row, best_of, notes, verdict


@dataclass(frozen=True, repr=False)
class Comparison:
    """`systems` has an entry for each system: its `name`, `verdict`, `notes`, exact `optima`, `table` and `beats`.

    A `table` row describes one contender, best first. Where RL took part, a learner's `steps_to_rl` is the env steps
    it needed to reach the best RL's final cost, or None if it never did. `beats[a][b]` is the chance that a run of a
    ends at a lower cost than a run of b. `runs` holds every run's record, and `manifest` the experiment's.
    """

    systems: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    manifest: dict[str, Any]

    def __repr__(self) -> str:
        lines = []
        for system in self.systems:
            rows = table_cells(system)
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [f"{system['name']}: {system['verdict']}", ""]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + [""]
            lines += [textwrap.fill(note, 118, break_on_hyphens=False) for note in system["notes"]]
            lines += [""] * bool(system["notes"])
        return "\n".join(lines).rstrip()


def summarise(manifest: Manifest, records: dict[str, dict[str, Any]]) -> Comparison:
    runs = [records[key] for key in manifest["runs"] if key in records]
    systems = [_system(system, manifest, runs) for system in manifest["experiment"]["systems"]]
    return Comparison(systems, runs, manifest)


def _system(system: dict[str, Any], manifest: Manifest, runs: list[dict[str, Any]]) -> dict[str, Any]:
    name, table, costs, good = system["name"], [], {}, {}
    for method in system["methods"]:
        label = method["label"]
        own = [run for run in runs if (run["system"], run["method"]) == (name, label)]
        good[label] = [run for run in own if run["status"] == "ok"]
        planned = set(possible_keys(manifest, name, label)) & set(manifest["runs"])
        row = {"method": label, "kind": method["kind"], "runs": len(good[label])}
        row |= {"failed": len(own) - row["runs"], "missing": len(planned) - len(own)}
        if good[label]:
            costs[label] = np.array([run["costs"] for run in good[label]])
            row |= _figures(good[label], costs[label])
        table.append(row)
    table.sort(key=lambda row: row.get("mean", math.inf))
    if rl := best_of("rl", table):
        for row in (row for row in table if row["kind"] in LEARNERS and row["runs"]):
            row["steps_to_rl"] = steps_to_reach(good[row["method"]], rl["mean"])
    ranked = [row["method"] for row in table if row["runs"]]
    return {
        "name": name,
        "verdict": verdict(table, costs),
        "notes": [*notes(table), *_remarks(good)],
        "optima": manifest["optima"][name],
        "table": table,
        "beats": {a: {b: statistics.chance_of_beating(costs[a], costs[b]) for b in ranked if b != a} for a in ranked},
    }


def _remarks(good: dict[str, list[dict[str, Any]]]) -> list[str]:
    """Of what scoring noticed in a contender's runs, the first."""
    noted = {label: [note for run in runs for note in run.get("notes", [])] for label, runs in good.items()}
    return [f"In scoring {label}, {own[0]}." for label, own in noted.items() if own]


def _figures(runs: list[dict[str, Any]], costs: np.ndarray) -> Row:
    spent = {key: float(np.mean([run["snapshots"][-1][key] for run in runs])) for key in ("steps", "seconds")}
    median = runs[np.argsort(costs.mean(axis=1))[(len(runs) - 1) // 2]]
    return statistics.summary(costs) | spent | {key: median[key] for key in ("theta", "generic") if key in median}


def span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.4g} to {interval[1]:.4g}"


def table_cells(system: dict[str, Any], full: bool = False) -> list[list[str]]:
    """The headings, then the exact optima, then the contenders. `full` adds what is too wide for a terminal."""
    optima, rl = system["optima"], best_of("rl", system["table"])
    reach = f"steps to {rl['mean']:.4g}" if rl else ""
    rows = [{"contender": label, "mean cost": f"{optima[label]:.4g}", "95% interval": "exact"} for label in optima]
    rows.sort(key=lambda cells: optima[cells["contender"]])
    for row in system["table"]:
        counts = [str(row["runs"]), *(f"{row[what]} {what}" for what in ("failed", "missing") if row[what])]
        rows.append(cells := {"contender": row["method"], "runs": ", ".join(counts)})
        if not row["runs"]:
            continue
        cells |= {"mean cost": f"{row['mean']:.4g}", "95% interval": span(row["interval"])}
        cells["above the exact best"] = f"{row['mean'] - min(optima.values(), default=0):+.3g}"
        if row["kind"] in LEARNERS:
            cells |= {"IQM": f"{row['iqm']:.4g}", "IQM interval": span(row["iqm_interval"])}
            cells |= {"worst run": f"{row['worst']:.4g}", "env steps": f"{row['steps']:,.0f}"}
            cells["seconds"] = f"{row['seconds']:.3g}"
        if "steps_to_rl" in row:
            cells[reach] = "not reached" if row["steps_to_rl"] is None else f"{row['steps_to_rl']:,}"
    headings = ["contender", "mean cost", "95% interval", *["above the exact best"] * bool(full and optima), "IQM"]
    headings += [*["IQM interval", "worst run"] * full, *[reach] * bool(rl), "env steps", "seconds", "runs"]
    return [headings, *([cells.get(heading, "") for heading in headings] for cells in rows)]

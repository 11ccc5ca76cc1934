"""The outcome of an experiment: tables and verdicts, worked out from its runs."""

import collections
import dataclasses
import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import progress, statistics
from .curves import steps_to_reach
from .manifest import Manifest, possible_keys
from .tables import goal_note, main_table
from .verdict import LEARNERS, Row, best_of, notes, verdict


@dataclass(frozen=True, repr=False)
class Comparison:
    """`systems` has an entry for each system: its `name`, `verdict`, `notes`, `optima`, `goal`, `table` and `beats`.

    A `table` row describes one contender, best first. The `goal` is the `cost` 95% of the way from a common `start`
    to the `best` final cost, or None if nothing was gained. A learner's `steps_to_goal` is the median env steps that
    it needed for that, and its `steps_to_rl` those until its mean was down to the best RL's final cost; None means
    never. Its `not_learned` is None, or says why it counts as not having learned. `beats[a][b]` is the chance that a
    run of a ends at a lower cost than a run of b. `runs` holds every run's record, and `manifest` the experiment's.
    """

    systems: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    manifest: dict[str, Any]

    def __repr__(self) -> str:
        lines = []
        for system in self.systems:
            rows = main_table(system, policies=True)
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            remarks = [*filter(None, [goal_note(system)]), *system["notes"]]
            lines += [f"{system['name']}: {system['verdict']}", ""]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + [""]
            lines += [textwrap.fill(note, 118, break_on_hyphens=False) for note in remarks] + [""] * bool(remarks)
        return "\n".join(lines).rstrip()


def summarise(manifest: Manifest, records: dict[str, dict[str, Any]]) -> Comparison:
    runs = [records[key] for key in manifest["runs"] if key in records]
    systems = [summarise_system(system, manifest, runs)[0] for system in manifest["experiment"]["systems"]]
    return Comparison(systems, runs, manifest)


def summarise_system(
    system: dict[str, Any], manifest: Manifest, runs: progress.Runs, titled: bool = False
) -> tuple[dict[str, Any], dict[str, progress.Runs]]:
    """And each contender's successful runs. If `titled`, a contender's name includes its policy."""
    name, table, costs, good = system["name"], [], {}, {}
    own = {m["label"]: [r for r in runs if (r["system"], r["method"]) == (name, m["label"])] for m in system["methods"]}
    policies = {m["label"]: _policy(m, system, own[m["label"]]) for m in system["methods"]}
    titles = _titles(system["methods"], policies) if titled else {}
    for method in system["methods"]:
        label = method["label"]
        title = titles.get(label, label)
        good[title] = [run for run in own[label] if run["status"] == "ok"]
        planned = set(possible_keys(manifest, name, label)) & set(manifest["runs"])
        row = {"method": title, "kind": method["kind"], "policy": policies[label], "runs": len(good[title])}
        row |= {"failed": len(own[label]) - row["runs"], "missing": len(planned) - len(own[label])}
        if good[title]:
            costs[title] = np.array([run["costs"] for run in good[title]])
            row |= _figures(good[title], costs[title])
        table.append(row)
    untuned = (
        row for row, m in zip(table, system["methods"], strict=True) if m["kind"] == "untuned" and not m["options"]
    )
    start = next((good[row["method"]] for row in untuned), None)
    table.sort(key=lambda row: row.get("mean", math.inf))
    goal = _add_progress(table, good, start)
    ranked = [row["method"] for row in table if row["runs"]]
    return {
        "name": name,
        "verdict": verdict(table, costs),
        "notes": [*notes(table), *_remarks(good)],
        "optima": manifest["optima"][name],
        "goal": goal and dataclasses.asdict(goal),
        "table": table,
        "beats": {a: {b: statistics.chance_of_beating(costs[a], costs[b]) for b in ranked if b != a} for a in ranked},
    }, good


def _add_progress(
    table: list[Row], good: dict[str, progress.Runs], untuned: progress.Runs | None
) -> progress.Goal | None:
    learners, rl = [row for row in table if row["kind"] in LEARNERS and row["runs"]], best_of("rl", table)
    goal = progress.goal([good[row["method"]] for row in learners], untuned)
    for row in learners:
        runs = good[row["method"]]
        row["not_learned"] = progress.why_not_learned(runs, table[0]["mean"])
        if goal:
            row |= progress.steps_to(goal.cost, runs)
        if rl:
            row["steps_to_rl"] = steps_to_reach(runs, rl["mean"])
    return goal


def _policy(method: dict[str, Any], system: dict[str, Any], runs: progress.Runs) -> str | None:
    """Older records do not name their policy, so then it is told from what they do hold."""
    if method["kind"] == "baseline":
        return None
    if named := next((run["policy"] for run in runs if "policy" in run), method["options"].get("policy")):
        return named
    if method["kind"] == "rl":
        return "linear" if any(run.get("settings", {}).get("net_arch") == [] for run in runs) else "mlp"
    return system["policy"] or ("linear" if any(run.get("generic") for run in runs) else "default")


def _titles(methods: list[dict[str, Any]], policies: dict[str, str | None]) -> dict[str, str]:
    """In the form that a method is asked for, such as auto:linear. Those that would then be alike keep their labels."""
    titles = {}
    for method in methods:
        label, policy = method["label"], policies[method["label"]]
        if policy and not label.endswith(f":{policy}"):
            titles[label] = f"{label}:{policy}" if label == method["name"] else f"{label} ({policy})"
    uses = collections.Counter(titles.get(label, label) for label in policies)
    return {label: title for label, title in titles.items() if uses[title] == 1}


def _remarks(good: dict[str, list[dict[str, Any]]]) -> list[str]:
    """Of what scoring noticed in a contender's runs, the first."""
    noted = {label: [note for run in runs for note in run.get("notes", [])] for label, runs in good.items()}
    return [f"In scoring {label}, {own[0]}." for label, own in noted.items() if own]


def _figures(runs: list[dict[str, Any]], costs: np.ndarray) -> Row:
    spent = {key: float(np.mean([run["snapshots"][-1][key] for run in runs])) for key in ("steps", "seconds")}
    median = runs[np.argsort(costs.mean(axis=1))[(len(runs) - 1) // 2]]
    about = {key: median[key] for key in ("theta", "generic", "memory") if key in median}
    return statistics.summary(costs) | spent | about

"""A system's figures as rows of text, headings first, for the terminal and the report."""

from typing import Any

from .statistics import figure
from .verdict import LEARNERS, Row

Cells = list[list[str]]
PACE = "steps to 95%"


def main_table(system: dict[str, Any], policies: bool = False) -> Cells:
    """The exact optima, then the contenders."""
    optima = sorted(system["optima"].items(), key=lambda optimum: optimum[1])
    rows = [{"contender": label, "mean cost": figure(cost), "95% interval": "exact"} for label, cost in optima]
    headings = ["contender", *["policy"] * policies, "mean cost", "95% interval", *[PACE] * bool(system["goal"])]
    return _table([*headings, "env steps", "seconds", "runs"], [*rows, *map(_cells, system["table"])])


def spread_table(system: dict[str, Any]) -> Cells:
    """How the learners' final costs vary from seed to seed."""
    best = min(system["optima"].values(), default=None)
    rows = [
        {"contender": row["method"], "IQM": figure(row["iqm"]), "95% interval": _span(row["iqm_interval"])}
        | {"worst run": figure(row["worst"]), "mean above the exact best": f"{row['mean'] - (best or 0):+.3g}"}
        for row in system["table"]
        if row["kind"] in LEARNERS and row["runs"]
    ]
    headings = ["contender", "IQM", "95% interval", "worst run", *["mean above the exact best"] * (best is not None)]
    return _table(headings, rows)


def goal_note(system: dict[str, Any]) -> str | None:
    if not (goal := system["goal"]):
        return None
    cost, start, best = (figure(goal[key]) for key in ("cost", "start", "best"))
    return (
        f"“Steps to 95%” is when the median run first got down to {cost}, with an interval. That cost is 95% of the "
        f"way from the common start, {start}, to the best final cost, {best}."
    )


def _table(headings: list[str], rows: list[dict[str, str]]) -> Cells:
    return [headings, *([cells.get(heading, "") for heading in headings] for cells in rows)]


def _cells(row: Row) -> dict[str, str]:
    counts = [str(row["runs"]), *(f"{row[what]} {what}" for what in ("failed", "missing") if row[what])]
    cells = {"contender": row["method"], "policy": row["policy"] or "", "runs": ", ".join(counts)}
    if row["runs"]:
        cells |= {"mean cost": figure(row["mean"]), "95% interval": _span(row["interval"])}
    if row["runs"] and row["kind"] in LEARNERS:
        cells |= {"env steps": f"{row['steps']:,.0f}", "seconds": f"{row['seconds']:.3g}"}
    if "steps_to_goal" in row:
        cells[PACE] = _pace(row)
    return cells


def _span(interval: tuple[float, float]) -> str:
    return f"{figure(interval[0])} to {figure(interval[1])}"


def _pace(row: Row) -> str:
    median, (low, high) = row["steps_to_goal"], row["steps_to_goal_interval"]
    if median is None:
        return "not reached"
    return f"{median:,} ({low:,} or more)" if high is None else f"{median:,} ({low:,} to {high:,})"

"""Writes report.html, one self-contained page, and cost.png."""

import base64
import html
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .._files import write_atomically
from . import plots
from .comparison import Comparison, table_cells
from .verdict import best_of

COSTS_CAPTION = "Mean cost, in a band from the best seed to the worst. Dots lead in from the cost before training."


def write_report(comparison: Comparison, folder: Path) -> None:
    experiment = comparison.manifest["experiment"]
    systems = list(zip(comparison.systems, experiment["systems"], strict=True))
    good = [_successes(comparison, described) for _, described in systems]
    style = resources.files(__package__).joinpath("report.css").read_text()
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>spsa-gym comparison</title><style>{style}</style>",
        _tag("h1", f"Which did better in {experiment['budget']:,} env steps?"),
        *(f'<p class="verdict">{_tag("b", s["name"])}: {html.escape(s["verdict"])}</p>' for s in comparison.systems),
    ]
    for (system, described), runs in zip(systems, good, strict=True):
        parts += _section(system, described, runs)
    failures = [run for run in comparison.runs if run["status"] != "ok"]
    if failures:
        items = (_tag("li", f"{r['system']}, {r['method']}, seed {r['seed']}: {r['error']}") for r in failures)
        parts += [_tag("h2", "Failed runs"), "<ul>", *items, "</ul>"]
    parts += [_tag("h2", "Method"), _tag("p", _method(experiment)), _tag("p", _pairs(comparison.manifest["packages"]))]
    write_atomically(folder / "report.html", "\n".join([*parts, "</html>"]).encode())
    write_atomically(folder / "cost.png", plots.png(plots.overview(list(zip(comparison.systems, good, strict=True)))))


def _successes(comparison: Comparison, system: dict[str, Any]) -> plots.Runs:
    runs = [run for run in comparison.runs if run["system"] == system["name"] and run["status"] == "ok"]
    return {m["label"]: [run for run in runs if run["method"] == m["label"]] for m in system["methods"]}


def _section(system: dict[str, Any], described: dict[str, Any], runs: plots.Runs) -> list[str]:
    optima = system["optima"]
    headings, *cells = table_cells(system, full=True)
    unit = "an episode's total" if described["episodic"] else "the long-run mean per step"
    caption = f"Cost is {unit}, and lower is better. IQM is the interquartile mean."
    if rl := best_of("rl", system["table"]):
        caption += (
            f" The best RL, {rl['method']}, ends at {rl['mean']:.4g}; “steps to” is when the mean first got there."
        )
    parts = [
        _tag("h2", system["name"]),
        _tag("p", f"{described['env']} with {_pairs(described['settings']) or 'its default settings'}."),
        _table(caption, headings, cells),
        *(_tag("p", note) for note in system["notes"]),
    ]
    beats = system["beats"]
    if len(beats) > 1:
        chances = [[a, *(f"{beats[a][b]:.0%}" if a != b else "" for b in beats)] for a in beats]
        parts.append(_table("The chance that a run of the row beats a run of the column.", ["", *beats], chances))
    if beats:
        parts.append(_figure(plots.costs(runs, optima), COSTS_CAPTION))
        if (paths := plots.paths(runs)) is not None:
            parts.append(
                _figure(paths, "The path of θ (its first 12 entries): the first seed, and the others faintly.")
            )
        if (behaviour := plots.behaviour(runs)) is not None:
            parts.append(_figure(behaviour, "What each policy does in the states it visits, seed by seed."))
    for row in system["table"]:
        if row["kind"] == "spsa" and row["runs"]:
            theta = {name: f"{value:.4g}" for name, value in list(row["theta"].items())[:50]}
            parts.append(_tag("p", f"θ of the median run of {row['method']}: {_pairs(theta)}."))
        elif row["kind"] == "rl" and row["runs"]:
            parts.append(_tag("p", f"Settings used by {row['method']}: {_pairs(runs[row['method']][0]['settings'])}."))
    return parts


def _method(experiment: dict[str, Any]) -> str:
    return (
        f"Each run of a learner had a budget of {experiment['budget']:,} env steps, counted over all its parallel "
        "simulations, unless the table shows that it was given less. Snapshots were scored, outside the budget and off "
        f"the clock, on {experiment['eval_runs']} runs whose seeds no training saw and all contenders share. A run is "
        f"an episode or, on a continuing system, {experiment['eval_steps']:,} steps after a warm-up. Intervals are "
        "Student's, over training seeds and scoring runs, and longer on the side of any skew. Because the scoring runs "
        "are shared, the gap between two contenders is known better than their separate intervals suggest. A winner "
        "is named only if the gap's interval excludes zero and exact tests over seeds and scoring runs agree."
    )


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def _tag(name: str, text: Any) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"


def _table(caption: str, headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [[_tag("th", cell) for cell in headings], *([_tag("td", cell) for cell in row] for row in rows)]
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return f'<div class="wide"><table>{_tag("caption", caption)}{body}</table></div>'


def _figure(figure: Figure, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(plots.png(figure)).decode()}"
    return f'<figure><img src="{source}" alt="{html.escape(caption)}">{_tag("figcaption", caption)}</figure>'

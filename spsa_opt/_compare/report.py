"""Writes report.html, one self-contained page, and cost.png."""

import base64
import html
from importlib import resources
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .._files import write_atomically
from . import plots
from .comparison import Comparison, summarise_system
from .tables import Cells, goal_note, main_table, spread_table

COSTS_CAPTION = "Mean cost, in a band from the best seed to the worst. Dots lead in from the cost before training."
SPREAD_CAPTION = "How the final cost varies over training seeds. IQM is the mean of their middle half."


def write_report(comparison: Comparison, folder: Path) -> None:
    manifest, experiment = comparison.manifest, comparison.manifest["experiment"]
    systems = [summarise_system(each, manifest, comparison.runs, titled=True) for each in experiment["systems"]]
    style = resources.files(__package__).joinpath("report.css").read_text()
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>spsa-gym comparison</title><style>{style}</style>",
        _tag("h1", f"Which did better in {experiment['budget']:,} env steps?"),
        *(f'<p class="verdict">{_tag("b", s["name"])}: {html.escape(s["verdict"])}</p>' for s, _ in systems),
    ]
    for (system, runs), described in zip(systems, experiment["systems"], strict=True):
        parts += _section(system, described, runs)
    failures = [run for run in comparison.runs if run["status"] != "ok"]
    if failures:
        items = (_tag("li", f"{r['system']}, {r['method']}, seed {r['seed']}: {r['error']}") for r in failures)
        parts += [_tag("h2", "Failed runs"), "<ul>", *items, "</ul>"]
    parts += [_tag("h2", "Method"), _tag("p", _method(experiment)), _tag("p", _pairs(comparison.manifest["packages"]))]
    write_atomically(folder / "report.html", "\n".join([*parts, "</html>"]).encode())
    write_atomically(folder / "cost.png", plots.png(plots.overview(systems)))


def _section(system: dict[str, Any], described: dict[str, Any], runs: plots.Runs) -> list[str]:
    unit = "an episode's total" if described["episodic"] else "the long-run mean per step"
    caption = f"Cost is {unit}, and lower is better. A name is a method and, after the colon, the policy that it tunes."
    if "best θ" in system["optima"]:
        caption += " “Best θ” is the least cost of the env's default policy."
    parts = [
        _tag("h2", system["name"]),
        _tag("p", f"{described['env']} with {_pairs(described['settings']) or 'its default settings'}."),
        _table(f"{caption} {goal_note(system) or ''}", main_table(system)),
        *(_tag("p", note) for note in system["notes"]),
    ]
    if beats := system["beats"]:
        steps, seconds = (plots.costs(runs, system["optima"], against) for against in ("steps", "seconds"))
        parts += [_figure(steps, COSTS_CAPTION), _figure(seconds, "The same against the time that training took.")]
        if len(spread := spread_table(system)) > 1:
            parts.append(_table(SPREAD_CAPTION, spread))
    if len(beats) > 1:
        chances = [[a, *(f"{beats[a][b]:.0%}" if a != b else "" for b in beats)] for a in beats]
        columns = ["contender", *(f"beats {b}" for b in beats)]
        parts.append(_table("The chance that a run of one ends below a run of another.", [columns, *chances]))
    if (paths := plots.paths(runs)) is not None:
        parts.append(_figure(paths, "The path of θ (its first 12 entries): the first seed, and the others faintly."))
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


def _table(caption: str, cells: Cells) -> str:
    """Each cell carries its heading, since a narrow screen shows a row as a list."""
    headings, *rows = ([html.escape(cell) for cell in row] for row in cells)
    head = "".join(f"<th>{heading.replace(':', ':<wbr>')}</th>" for heading in headings)
    lines = (
        "".join(f'<td data-label="{h}">{cell}</td>' for h, cell in zip(headings, row, strict=True)) for row in rows
    )
    table = (
        f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(f'<tr>{line}</tr>' for line in lines)}</tbody></table>"
    )
    return f'<figure>{_tag("figcaption", caption)}<div class="wide">{table}</div></figure>'


def _figure(figure: Figure, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(plots.png(figure)).decode()}"
    return f'<figure><img src="{source}" alt="{html.escape(caption)}">{_tag("figcaption", caption)}</figure>'

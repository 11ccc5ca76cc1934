"""The report's figures."""

import io
import itertools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from .curves import curves

Runs = dict[str, list[dict[str, Any]]]  # a system's successful runs, by contender
WIDTH = 6.5  # inches; the text of a wider figure cannot be read on a phone


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=110)
    return data.getvalue()


def literal(text: Any) -> str:
    """A user's label as Matplotlib will show it: not mathematics, and not hidden from the legend."""
    return " " * str(text).startswith("_") + str(text).replace("$", r"\$")


def draw_costs(axes: Axes, runs: Runs, optima: dict[str, float], against: str) -> None:
    """Mean cost against "steps" or "seconds", in a band from the best training seed to the worst."""
    ends = list(optima.values())
    edge = left_edge([run for own in runs.values() for run in own], against)
    for index, (label, own) in enumerate(runs.items()):
        if not own:
            continue
        finals = [run["snapshots"][-1]["cost"] for run in own]
        ends += [min(finals), float(np.mean(finals))]
        if own[0]["seed"] is None:
            axes.axhline(finals[0], linestyle="--", linewidth=1.2, color=colour(index), label=literal(label))
        else:
            draw_curve(axes, own, against, edge, color=colour(index), label=literal(label), marker=".")
    for (label, cost), dashes in zip(optima.items(), itertools.cycle((":", "-.")), strict=False):
        axes.axhline(cost, color="black", linestyle=dashes, linewidth=1, label=literal(f"{label} (exact)"))
    axes.set(xlabel="env steps" if against == "steps" else "seconds of training", ylabel="cost (lower is better)")
    if ends:
        frame(axes, min(ends), max(ends))


def left_edge(runs: list[dict[str, Any]], against: str) -> float:
    """A log axis has no zero, so the costs before training are drawn here."""
    return min((p[against] for run in runs for p in run["snapshots"] if p["steps"] and p[against]), default=1) / 2


def draw_curve(axes: Axes, runs: list[dict[str, Any]], against: str, edge: float, **style: Any) -> None:
    x, costs = curves(runs, against)
    x[0] = edge
    axes.plot(x[:2], costs.mean(axis=0)[:2], linestyle=":", color=style["color"])
    axes.plot(x[1:], costs.mean(axis=0)[1:], **style)
    axes.fill_between(x[1:], costs.min(axis=0)[1:], costs.max(axis=0)[1:], color=style["color"], alpha=0.15, lw=0)
    log_axis(axes, against)
    axes.margins(x=0.01)


def colour(index: int) -> tuple[float, ...]:
    """Ten strong colours, and then their pale forms."""
    return colormaps["tab20"](2 * index % 20 + index // 10 % 2)


def log_axis(axes: Axes, against: str = "steps") -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if against == "steps" else "{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def frame(axes: Axes, low: float, high: float) -> None:
    """Keep the final costs apart, however bad the first snapshots were, with ticks at round numbers."""
    spread = max(high - low, 1e-3 * abs(high), 1e-12)
    if low > 0 and high > 2 * low:
        axes.set_yscale("log")
        axes.set_ylim(0.9 * low, 1.5 * high)
        steps = (1, 1.5, 2, 3, 4, 5, 7) if high < 8 * low else (1, 2, 5) if high < 300 * low else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=steps, numticks=20))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_ylim(low - 0.1 * spread, min(max(axes.get_ylim()[1], high + 0.1 * spread), high + spread))
        axes.yaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="y", useOffset=False)


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def overview(systems: list[tuple[dict[str, Any], Runs]]) -> Figure:
    columns = min(2, len(systems))
    rows = -(-len(systems) // columns)
    figure = Figure(figsize=(8 * columns, 4.2 * rows), layout="constrained")
    for index, (system, runs) in enumerate(systems):
        axes = figure.add_subplot(rows, columns, index + 1, title=literal(system["name"]))
        draw_costs(axes, runs, system["optima"], "steps")
        _legend(axes)
    return figure


def costs(runs: Runs, optima: dict[str, float], against: str) -> Figure:
    figure = Figure(layout="constrained")
    draw_costs(figure.subplots(), runs, optima, against)
    return _with_legend_below(figure)


def _with_legend_below(figure: Figure) -> Figure:
    rows = -(-len(figure.legend(loc="outside lower center", ncols=2, frameon=False).get_texts()) // 2)
    figure.set_size_inches(WIDTH, 3.6 + 0.22 * rows)
    return figure


def paths(runs: Runs) -> Figure | None:
    tuned = {label: own for label, own in runs.items() if own and "path" in own[0]}
    if not tuned:
        return None
    figure = Figure(figsize=(WIDTH, 2.8 * len(tuned)), layout="constrained")
    for index, (label, own) in enumerate(tuned.items()):
        axes = figure.add_subplot(len(tuned), 1, index + 1, title=literal(label), xlabel="env steps", ylabel="θ")
        for run in own:
            steps, thetas = np.array(run["path"]["steps"]), np.array(run["path"]["theta"])
            for k, (name, values) in enumerate(zip(run["theta"], thetas[steps > 0].T, strict=False)):
                style = {"label": literal(name)} if run is own[0] else {"alpha": 0.25, "linewidth": 0.8}
                axes.plot(steps[steps > 0], values, color=colour(k), **style)
        log_axis(axes)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return figure


def behaviour(runs: Runs) -> Figure | None:
    runs = {label: [run for run in own if "behaviour" in run] for label, own in runs.items()}
    if not any(runs.values()):
        return None
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for index, (label, own) in enumerate(runs.items()):
        for run in own:
            shown = run["behaviour"]
            style = {"label": literal(label), "marker": "."} if run is own[0] else {"alpha": 0.25, "linewidth": 0.8}
            axes.plot(shown["x"], shown["y"], color=colour(index), **style)
            axes.set(xlabel=literal(shown["x_label"]), ylabel=literal(shown["y_label"]))
    return _with_legend_below(figure)

"""The network with its queues, above the settings and their targets."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._kernel import PRESENT, QueueState
from ._settings import QueueNetworkSettings


def draw(settings: QueueNetworkSettings, state: QueueState, measures: dict[str, Any], figure: Figure) -> None:
    network, knobs = figure.subplots(2, height_ratios=(5, 2))
    _draw_network(network, settings, state.counts[:, PRESENT], measures)
    index = np.arange(1, settings.dimension + 1)
    knobs.plot(index, settings.target, "_", color="tab:green", markersize=22, label="target")
    knobs.plot(index, np.interp(state.applied, (-1, 1), settings.setting_range), "o", label="applied")
    knobs.set(xlabel="setting", xlim=(0.5, settings.dimension + 0.5), ylim=settings.setting_range)
    knobs.locator_params(axis="x", integer=True)
    knobs.legend(loc="upper right", ncols=2)


def _draw_network(axes: Axes, s: QueueNetworkSettings, present: np.ndarray, measures: dict[str, Any]) -> None:
    angles = np.pi - 2 * np.pi * np.arange(len(present)) / len(present)
    places = np.column_stack([1.3 * np.cos(angles), np.sin(angles)])
    size = min(60.0, 240 / len(present))
    labelled = len(present) <= 6

    def arrow(start: np.ndarray, end: np.ndarray, label: float, bend: float, gaps: tuple[float, float]) -> None:
        style = {"arrowstyle": "-|>", "color": "0.4", "connectionstyle": f"arc3,rad={bend}"}
        axes.annotate("", tuple(end), tuple(start), arrowprops={**style, "shrinkA": gaps[0], "shrinkB": gaps[1]})
        if labelled:
            x, y = (start + end) / 2 + bend / 2 * (end - start)[::-1] * (1, -1)
            axes.text(x, y, f"{label:.2g}", ha="center", va="center", backgroundcolor="white", fontsize=9)

    for node, (place, row) in enumerate(zip(places, s.routing, strict=True)):
        for other in np.flatnonzero(row).tolist():
            if other != node:
                arrow(place, places[other], row[other], 0.25, (size / 2, size / 2))
        outward = 1.1 * place / np.linalg.norm(place)
        aside = 0.45 * outward[::-1] * (1, -1)
        if s.arrival_rates[node] > 0:
            arrow(place + outward + aside, place, s.arrival_rates[node], 0, (0, size / 2))
        if sum(row) < 1 - 1e-9:
            arrow(place, place + outward - aside, 1 - sum(row), 0, (size / 2, 0))
        busy = "tab:red" if measures["load"][node] >= 1 else "tab:orange"
        axes.plot(*place, "o", markersize=size, color=busy if present[node] else "lightsteelblue")
        if labelled:
            text = f"{present[node]} here\nload {measures['load'][node]:.2f}"
            axes.text(place[0], place[1], text, ha="center", va="center", fontsize=8)
    tall = 1.0 if len(present) <= 2 else 2.1
    title = f"Queue network: sum of mean waits {sum(measures['mean_wait']):.4g}, {measures['left']:,} served"
    axes.set(xlim=(-2.7, 2.7), ylim=(-tall, tall), title=title, aspect="equal")
    axes.set_axis_off()

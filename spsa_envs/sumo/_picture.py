"""A map of the lanes, with the signals and the vehicles."""

from collections.abc import Mapping

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ._network import Scene

COLOURS = {"G": "limegreen", "g": "limegreen", "y": "gold", "Y": "gold", "r": "tab:red", "u": "tab:red"}
MARGIN = 120.0  # metres shown around the lights


def picture(scene: Scene, measures: Mapping[str, float]) -> np.ndarray:
    figure = Figure(figsize=(8, 5.6), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0.01, 0.07, 0.98, 0.85))
    lights = np.array([signal[:2] for signal in scene.signals])
    centre, span = (lights.min(axis=0) + lights.max(axis=0)) / 2, np.ptp(lights, axis=0) + 2 * MARGIN
    points = min(564 / span[0], 343 / span[1])  # to a metre
    lane = max(1.2, 3.2 * points)
    axes.add_collection(LineCollection(scene.roads, colors="0.85", linewidths=lane))
    for standing, colour, label in ((1, "tab:orange", "queue"), (0, "tab:blue", "moving")):
        x, y, _ = scene.vehicles[scene.vehicles[:, 2] == standing].T
        axes.scatter(x, y, s=max(5, lane**2), color=colour, linewidths=0, label=label, zorder=3)
    colours = [COLOURS.get(signal[2], "0.4") for signal in scene.signals]
    axes.scatter(lights[:, 0], lights[:, 1], s=max(7, lane**2), c=colours, marker="s", linewidths=0, zorder=4)
    half = np.array([564, 343]) / points / 2
    axes.set(xlim=(centre[0] - half[0], centre[0] + half[0]), ylim=(centre[1] - half[1], centre[1] + half[1]))
    axes.set_axis_off()
    figure.legend(loc="lower center", ncols=2, frameon=False, markerscale=6 / max(5**0.5, lane))
    figure.suptitle(
        f"{measures['seconds']:,.0f} s: {measures['on_road']:,} on the road, {measures['waiting_to_enter']:,} waiting "
        f"to enter, mean delay {measures['delay']:.0f} s a trip"
    )
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()

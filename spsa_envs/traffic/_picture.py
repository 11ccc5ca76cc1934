"""A map of the roads, with each lane's signal and queue, and the vehicles in motion."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from . import _kernel as kernel
from ._layout import Layout


def draw(
    layout: Layout, model: kernel.TrafficModel, state: kernel.TrafficState, measures: dict[str, Any], figure: Figure
) -> None:
    roads = layout.network.roads
    everywhere = np.concatenate([road.points for road in roads.values()])
    gap = max(np.ptp(everywhere, axis=0) * (0.65, 1)) / 110  # between drawn lanes: about four pixels
    queues, lights, colours, moving = [], [], [], []
    for index, lane in enumerate(layout.lanes):
        road, own = roads[lane.road], state.lanes[index]
        line = _beside(np.array(road.points), gap * (0.7 + min(lane.physical, default=0)))
        stop = max(0.5, 1 - 3.5 * gap / max(road.length, 1e-9))
        if lane.junction >= 0:
            lights.append(_along(line, [stop])[0])
            colours.append("tab:red" if own[kernel.RED] else "limegreen")
        capacity = model.lanes[index, kernel.CAPACITY]
        tail = stop * (1 - own[kernel.STOPPED] / capacity)
        if own[kernel.STOPPED]:
            queues.append(_along(line, np.linspace(tail, stop, 6)))
        ring = (own[kernel.HEAD] + np.arange(own[kernel.STOPPED], own[kernel.COUNT])) % capacity
        ready, leg = state.slots[model.lanes[index, kernel.FIRST_SLOT] + ring].T
        to_go = 1000 * (ready - measures["seconds"]) / np.maximum(1, model.legs[leg, kernel.TRAVEL])
        moving.append(_along(line, tail * np.clip(1 - to_go, 0, 1)))
    main = {lane.road for lane in layout.lanes if lane.main}
    axes = figure.subplots()
    streets = [_beside(np.array(road.points), gap) for road in roads.values()]
    shades = ["0.76" if name in main else "0.89" for name in roads]
    axes.add_collection(LineCollection(streets, colors=shades, linewidths=7))
    axes.add_collection(LineCollection(queues, colors="tab:orange", linewidths=3, label="queue"))
    vehicles, signals = np.concatenate(moving).T, np.array(lights).T
    axes.scatter(vehicles[0], vehicles[1], s=4, color="tab:blue", label="moving", zorder=3)
    axes.scatter(signals[0], signals[1], s=9, c=colours, marker="s", zorder=4)
    axes.set_aspect("equal")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(
        f"{measures['seconds']:,} s: {measures['on_road']:,} on the road, {measures['waiting_to_enter']:,} waiting "
        f"to enter, mean wait {measures['trip_waiting_time']:.0f} s a trip"
    )


def _beside(points: np.ndarray, offset: float) -> np.ndarray:
    """The line moved to its right."""
    heading = points[-1] - points[0]
    return points + offset * heading[::-1] * (1, -1) / max(1e-9, float(np.linalg.norm(heading)))


def _along(points: np.ndarray, fractions: Any) -> np.ndarray:
    distance = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    return np.column_stack([np.interp(np.multiply(fractions, distance[-1]), distance, axis) for axis in points.T])

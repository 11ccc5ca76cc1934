"""The recent queue and commanded rate."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ._kernel import STEPS, TRACE, ABRState
from ._settings import ABRSettings


def draw(settings: ABRSettings, state: ABRState, measures: dict[str, Any], figure: Figure) -> None:
    seen = int(state.counts[STEPS]) * settings.periods
    shown = np.arange(max(0, seen - TRACE), seen)
    queue, rate = state.trace[shown % TRACE].T
    time = (shown + 1) * settings.period
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    top.axhspan(*settings.band_range, color="tab:green", alpha=0.2, label="target band")
    top.step(time, queue, where="post", label="queue")
    top.set(
        ylabel="packets",
        ylim=(0, 1.15 * max(1.0, 2 * settings.free_range[1], queue.max(initial=0))),
        title=f"ABR node: cost {measures['cost']:.2f}, in band {measures['p_band']:.0%}, "
        f"throughput {sum(measures['throughput']):.2f}",
    )
    top.legend(loc="upper right", ncols=2)
    bottom.step(time, rate, where="pre", color="tab:orange")
    bottom.set(
        xlabel="time",
        ylabel="commanded rate",
        ylim=(0, 1.05 * settings.rate_range[1]),
        xlim=(max(0, seen - TRACE) * settings.period, max(seen, TRACE) * settings.period),
    )

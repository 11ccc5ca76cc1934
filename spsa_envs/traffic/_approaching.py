"""Traffic-v1's kernel: the same dynamics, with the vehicles that near a stop line in the observation."""

import numpy as np

from .._shared.kernel import jitable
from .._signals.junctions import HORIZONS
from . import _kernel as kernel
from ._kernel import COUNT, NOW, READY, STOPPED, TrafficModel, TrafficState, advance, slot_at, start

__all__ = ["advance", "observe", "start"]

_observe_queues = kernel.observe
_IMMINENT, _NEAR, _FAR = HORIZONS


@jitable
def observe(model: TrafficModel, state: TrafficState, i: int, obs: np.ndarray) -> None:
    _observe_queues(model, state, i, obs)
    n, now, stretch = model.signalled, state.totals[i, NOW], max(1.0, model.interval / 10)
    first = len(obs) - 3 * n
    for lane in range(n):
        imminent = near = far = 0
        for position in range(state.lanes[i, lane, STOPPED], state.lanes[i, lane, COUNT]):
            seconds = state.slots[i, slot_at(model, state, i, lane, position), READY] - now
            imminent += seconds <= _IMMINENT * stretch
            near += seconds <= _NEAR * stretch
            far += seconds <= _FAR * stretch
        obs[first + lane], obs[first + n + lane], obs[first + 2 * n + lane] = imminent, near - imminent, far - near

"""The node's long-run measures under a table of rates, without delay."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ._chain import Interval, interval_matrices, rows_of, stationary
from ._settings import ABRSettings

TAIL = 1e-10  # probability left beyond the longest queue modelled


class LongRun:
    def __init__(self, settings: ABRSettings) -> None:
        self._s, self._phases = settings, len(settings.background_rates)
        transitions = np.array(settings.background_transitions)
        if connected_components(transitions, connection="strong")[0] > 1:
            raise ValueError("the exact solver needs background_transitions to reach every state from every other")
        self._periodic = np.sum(np.abs(np.linalg.eigvals(transitions)) > 1 - 1e-9) > 1
        self._shares = stationary(sparse.csr_array(transitions))
        background = float(self._shares @ settings.background_rates)
        self.capacity = (settings.service_rate - background) / settings.sources  # stable below this rate
        self._recent: dict[float, Interval] = {}

    def length(self, last_rate: float, peak_rate: float, last_cut: float) -> int:
        """Queue lengths to model: past the last threshold and any overshoot, the tail is near geometric."""
        s = self._s
        if self._periodic:
            raise ValueError("the exact solver needs background_transitions that are not periodic")
        load = 1 - (self.capacity - last_rate) * s.sources / s.service_rate
        if load >= 1 and s.buffer > 10_000:
            raise ValueError(
                f"θ is unstable: its last rate, {last_rate:g}, is not below the spare capacity of "
                f"{self.capacity:g}, so the queue climbs to the buffer of {s.buffer:,}"
            )
        tail = math.log(TAIL) / math.log(max(load, 0.1)) if load < 1 else s.buffer
        window = len(self._matrices(peak_rate)[0]) // self._phases
        return min(s.buffer + 1, int(max(last_cut, 0) + tail) + window)

    def _matrices(self, rate: float) -> Interval:
        if rate not in self._recent:
            if len(self._recent) > 2 * self._s.levels + 16:
                del self._recent[next(iter(self._recent))]
            self._recent[rate] = interval_matrices(self._s, rate)
        self._recent[rate] = self._recent.pop(rate)
        return self._recent[rate]

    def distance(self, length: int) -> np.ndarray:
        low, high = self._s.free_range
        queue = np.arange(length)
        return np.abs(queue - np.clip(queue, low, high))

    def measures(self, rates: np.ndarray, cuts: np.ndarray) -> dict[str, Any]:
        """`rates` has a row for each level that `cuts` makes, and one column or one for each background state."""
        s, phases = self._s, self._phases
        rates = np.broadcast_to(rates, (len(rates), phases))
        length = self.length(float(self._shares @ rates[-1]), rates.max(), cuts.max(initial=0))
        while True:
            if length * phases > 1_000_000:
                raise ValueError(f"θ is too near instability for the exact solver: its last rate is {rates[-1, 0]:g}")
            sent = rates[np.searchsorted(cuts, np.arange(length))].ravel()
            parts, blocked = [], np.zeros(len(sent))
            for rate in np.unique(sent):
                *matrices, full = self._matrices(rate)
                parts.append([rows_of(m, phases, length, np.flatnonzero(sent == rate)) for m in matrices])
                if length > s.buffer:
                    blocked[-len(full) :] += full * (sent[-len(full) :] == rate)
            step, observed = (sum(matrices[1:], matrices[0]) for matrices in zip(*parts, strict=True))
            at_feedback = stationary(step)
            seen = (at_feedback @ observed).reshape(length, phases).sum(axis=1)
            if length > s.buffer or seen[-1] < 10 * TAIL:
                break
            length = min(s.buffer + 1, 2 * length)  # bursty background makes the tail heavier
        queue = np.arange(length)
        mean, throughput = float(seen @ queue), float(at_feedback @ (sent * (1 - blocked)))
        return {
            "cost": -s.sources * throughput if s.cost == "throughput" else float(seen @ self.distance(length)),
            "mean_queue": mean,
            "queue_variance": float(seen @ (queue - mean) ** 2),
            "p_band": float(seen[(queue >= s.band_range[0]) & (queue <= s.band_range[1])].sum()),
            "p_idle": float(seen[0]),
            "throughput": [throughput] * s.sources,
        }

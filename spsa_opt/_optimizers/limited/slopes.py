"""A running local model of the cost (column 0) and the limited outputs, where every parameter's range is 1."""

import math

import numpy as np

from ..._state import Stateful

TINY = 1e-300
DOUBT = 1.0
LOCAL = 0.02  # of a range: a move that is no reason to forget, however narrow the probes
RIDGE = 0.05  # of a probe's mean squared length
MEMORY, LEAST_RATE = 0.15, 0.02  # estimates remember this share of the iterations so far
UNEXPLAINED = 0.1  # the share of raw variation that counts as slope, so that a slope is never quite zero


class Slopes(Stateful):
    saved = ("count", "slopes", "headings", "modelled", "raw", "gauged", "rises", "biases", "centre", "radius")

    def __init__(self, size: int, columns: int) -> None:
        self.count = self.gauged = 0
        self.slopes = np.zeros((size, columns))
        # Covariances with the probes. These point only where probes may go, and less where the cost is stiff.
        self.headings = np.zeros((size, columns))
        self.modelled, self.raw = np.zeros((2, columns))  # sizes of slopes along the probes
        self.rises = np.zeros((3, columns))  # running means of the rise, its square and the squared radius
        self.biases = np.zeros(columns)  # of the probes' mean over the value at their centre, per squared radius
        self.centre, self.radius = np.zeros(size), 0.0

    @property
    def bends(self) -> np.ndarray:
        """The mean second derivative along a parameter."""
        return 2 * self.biases / len(self.centre)

    @property
    def steepness(self) -> np.ndarray:
        return np.maximum(self.modelled, UNEXPLAINED * self.raw)

    def on_one_seed(self, points: np.ndarray, values: np.ndarray, seeds: np.ndarray, centred: bool) -> np.ndarray:
        """The values without the noise by which their seeds differ, which would swamp the slopes of narrow probes."""
        probes = slice(None, -1 if centred and len(points) > 1 else None)
        residuals, shifted = (values - points @ self.slopes)[probes], values.copy()
        for seed in np.unique(seeds[probes]):
            shifted[seeds == seed] -= residuals[seeds[probes] == seed].mean(axis=0) - residuals.mean(axis=0)
        return shifted

    def learn(self, points: np.ndarray, values: np.ndarray, centred: bool, rate: float) -> np.ndarray:
        """Returns the values at the probes' centre. If `centred`, the last point is no probe, but lies near there."""
        probes = slice(None, -1 if centred and len(points) > 1 else None)
        centre, level = points[probes].mean(axis=0), values[probes].mean(axis=0)
        moved, self.centre = float(np.square(centre - self.centre).mean()), centre
        rate = max(rate, moved / (moved + max(self.radius, LOCAL) ** 2))  # what was learnt elsewhere is stale
        self._fit(points - points.mean(axis=0), values - values.mean(axis=0), rate)
        if centred and len(points) > 2 and self.radius:
            self._gauge(level - values[-1] + (points[-1] - self.centre) @ self.slopes, rate)
        return level - self.biases * self.radius**2

    def _gauge(self, rise: np.ndarray, rate: float) -> None:
        """`rise` is the probes' mean less the value at their centre. What may be noise is shrunk away."""
        self.gauged += 1
        rate = max(rate, 1 / self.gauged)
        self.rises = self.rises + rate * (np.array([rise, rise**2, 0 * rise + self.radius**2]) - self.rises)
        mean, square, width = self.rises
        doubt = DOUBT * rate * np.maximum(square - mean**2, 0)
        self.biases = mean / width * (1 - doubt / np.maximum(mean**2 + TINY, doubt))

    def _fit(self, offsets: np.ndarray, values: np.ndarray, rate: float) -> None:
        """Offsets and values are from their means, which takes out the noise that a shared seed makes common."""
        rows, size = offsets.shape
        square = float(np.square(offsets).mean())
        if square < 1e-28:
            return
        self.count += 1
        self.radius = math.sqrt(square)
        rate = max(rate, 1 / self.count)
        surprise, ridge = values - offsets @ self.slopes, RIDGE * square * size
        if rows <= size:
            change = offsets.T @ np.linalg.solve(offsets @ offsets.T + ridge * np.eye(rows), surprise)
        else:
            change = np.linalg.solve(offsets.T @ offsets + ridge * np.eye(size), offsets.T @ surprise)
        before = offsets @ self.slopes
        self.slopes = self.slopes + rate * change
        self.headings = self.headings + rate * (offsets.T @ values / (rows * square) - self.headings)
        modelled = np.sqrt(np.square(before if self.count > 1 else values).mean(axis=0) / square)
        self.modelled = self.modelled + rate * (modelled - self.modelled)
        self.raw = self.raw + rate * (np.sqrt(np.square(values).mean(axis=0) / square) - self.raw)

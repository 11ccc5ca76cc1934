"""What SPSA infers as it goes: the noise, the curvature, and whether the search has settled."""

import math

import numpy as np

from ...._state import Stateful

TINY = 1e-300
OUTLIER = 2.0  # times the usual size
AGEING, RENEWAL, TURNING, AGREEMENT = 0.04, 1.15, 1.45, 0.7
LEAST_KEPT = 0.5
OUTER_RATE = 0.15
MEMORY = 0.15  # running estimates remember this share of the age


def blend(old: float, new: float, rate: float) -> float:
    """A running mean of sizes, which starts at its first sample."""
    return old + rate * (new - old) if old else new


class Clock(Stateful):
    """`age` stands where plain SPSA has the iteration count. It grows while successive sweeps disagree, as they
    do around an optimum, and falls back while they keep pointing one way."""

    saved = ("age", "pending", "last", "path", "square")

    def __init__(self, size: int) -> None:
        self.age = self.square = 0.0
        self.pending, self.last, self.path = np.zeros((3, size))

    @property
    def rate(self) -> float:
        return 1 / (1 + MEMORY * self.age)

    def add(self, gradient: np.ndarray, share: float) -> None:
        self.pending = self.pending + gradient
        self.age += AGEING * share

    def end_sweep(self) -> None:
        gradient, fade = self.pending, 1 / (1 + self.age)
        square = float(gradient @ gradient)
        self.square = blend(self.square, square, self.rate)
        # Under pure noise the path's squared length averages 1.
        self.path = (1 - fade) * self.path + math.sqrt(fade * (2 - fade) / (self.square + TINY)) * gradient
        self.age *= math.exp(-RENEWAL * fade * min(max(float(self.path @ self.path) - 1, 0), 3))
        heading = gradient / math.sqrt(square + TINY)
        self.age += TURNING * max(0.0, AGREEMENT / math.sqrt(len(heading)) - float(heading @ self.last))
        self.last, self.pending = heading, np.zeros(len(heading))


class Landscape(Stateful):
    saved = ("noise", "curvature", "slope", "gauged", "outer_noise")

    def __init__(self) -> None:
        self.noise = 0.0  # whatever a parabola cannot explain, so kinks and steps count too
        self.curvature = 0.0  # the second difference along a probe, per squared width
        self.slope = 0.0  # the usual size of a first difference, per width
        self.gauged = 0
        self.outer_noise = 0.0  # a running mean of the log of the noise at the probes, over that near the centre

    def bend(self, width: float) -> float:
        return max(self.curvature, 0.0) * width**2

    def gauge(self, residual: float, bend: float, difference: float, width: float, clock: Clock) -> None:
        self.gauged += 1
        rate, known = max(1 / self.gauged, clock.rate), self.curvature * width**2
        # The floor keeps rounding error from passing for noise.
        self.noise += rate * (residual + 1e-6 * difference - self.noise)
        most = 2 * _outlier(clock) * (abs(known) + 2 * self.noise) + difference if self.gauged > 1 else math.inf
        updated = self.curvature + rate * min(max(bend - known, -most), most) / width**2
        # One odd seed must not wipe out a clear curvature, or the next step would be as long as any may be.
        self.curvature = max(updated, LEAST_KEPT * self.curvature) if known > 10 * self.noise else updated

    def compare(self, gap: float, residual: float) -> None:
        """`gap` is between two calls at one probe."""
        if gap > 0 < residual:
            self.outer_noise += OUTER_RATE * (min(max(math.log(gap / residual), -3), 3) - self.outer_noise)

    def without_outliers(self, differences: np.ndarray, width: float, clock: Clock) -> np.ndarray:
        if self.slope:
            most = _outlier(clock) * self.slope * width
            differences = np.minimum(np.maximum(differences, -most), most)
        self.slope = blend(self.slope, float(np.abs(differences).sum()) / (len(differences) * width), clock.rate / 2)
        return differences


def _outlier(clock: Clock) -> float:
    """Clipping loosens with age, or skewed noise would bias the answer for ever."""
    return OUTLIER * (1 + clock.age) ** (1 / 3)

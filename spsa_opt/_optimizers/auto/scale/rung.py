"""What probes at one length show."""

import math

import numpy as np
from scipy import special

SIGNIFICANCE = 0.01
WILD = 8.0  # times the median gap between a probe's samples


class Rung:
    """`changes` are probes × seeds: each cost less the centre's. The rays of the second half mirror the first's."""

    def __init__(self, changes: np.ndarray) -> None:
        self.failing = bool(changes.size and np.isnan(changes).mean() >= 0.75)
        self.seeds = max(1, changes.shape[1])
        self.means = changes.sum(axis=1) / self.seeds if changes.size else np.full(len(changes), np.nan)
        self.noise, self.significant = 0.0, False  # the deviation of one sample; whether the probes differ by more
        kept = ~np.isnan(self.means)
        if self.seeds > 1 and kept.any():
            gaps = np.ptp(changes, axis=1)
            kept &= (gaps <= WILD * np.median(gaps[kept])) | (gaps < gaps[kept].max())  # one wild cost is no noise
            self.means[~kept] = np.nan
            self._analyse(changes[kept])
        plus, minus = np.split(self.means, 2)
        self.odd, self.even = (plus - minus) / 2, (plus + minus) / 2
        self.size = self.signal(self.means)

    def _analyse(self, changes: np.ndarray) -> None:
        """An analysis of variance. What one seed does to one point is noise, whether or not it would repeat."""
        probes, seeds = changes.shape
        table = np.vstack([changes, np.zeros(seeds)])
        table -= table.mean(axis=0)
        between, freedom = seeds * float((table.mean(axis=1) ** 2).sum()) / probes, probes * (seeds - 1)
        within = seeds * float(table.var(axis=1).sum()) / freedom
        self.noise = math.sqrt(within)
        if between:
            self.significant = bool(special.fdtrc(probes, freedom, between / (within + 1e-30 * between)) < SIGNIFICANCE)

    def signal(self, values: np.ndarray) -> float:
        """Their root mean square, less the noise's share. Of four or more, the greatest is left out."""
        squares = np.sort(values[~np.isnan(values)] ** 2)
        squares = squares[:-1] if len(squares) > 3 else squares
        return math.sqrt(max(float(squares.mean()) - self.noise**2 / self.seeds, 0)) if len(squares) else math.nan

"""The measurements that the surface is fitted to."""

import numpy as np

from ...._state import Stateful

MOST_PROBES = 200  # the fit's time is cubic in their number
KNEE = 7.0  # times the first round's median rise
DIGITS = 10
COLUMNS = ("z", "y", "count", "group", "height", "doubt")


class Probes(Stateful):
    """Costs are held as (cost - zero) / unit, rounded so that the path is the same in any units."""

    saved = (*COLUMNS, "zero", "unit", "levelled")

    def __init__(self, size: int) -> None:
        self.z = np.zeros((0, size))
        self.y = np.zeros(0)  # the mean of `count` samples
        self.count = np.zeros(0)
        self.group = np.zeros(0)  # the same for probes that shared their seeds
        self.height = np.zeros(0)  # of the fitted cost above the least
        self.doubt = np.zeros(0)  # extra variance, for an outlier
        self.zero = self.unit = 0.0  # set by the first round whose costs differ
        self.levelled = False  # whether each group's mean is taken out, since groups cannot be compared

    def add(self, z: np.ndarray, costs: np.ndarray, count: np.ndarray, group: np.ndarray, relative: bool) -> None:
        fitted, y = bool(self.unit), self._scaled(costs, relative)
        # Seeds that shift every cost by far more than x does would use up the precision of the fit.
        self.levelled |= relative or bool(fitted and abs(y.min() - self.y.min()) > 30)
        full = len(self.y) + len(y) > 1.2 * MOST_PROBES
        kept = np.sort(np.argsort(self.height, kind="stable")[: MOST_PROBES - len(y) if full else None])
        new = (z, y, count, group + self.group.max(initial=0) + 1, y - y.min(), 0 * y)
        for name, rows in zip(COLUMNS, new, strict=True):
            setattr(self, name, np.concatenate([getattr(self, name)[kept], rows]))
        if self.levelled:
            _, groups, sizes = np.unique(self.group, return_inverse=True, return_counts=True)
            self.y = self.y - (np.bincount(groups, self.y) / sizes)[groups]

    def _scaled(self, costs: np.ndarray, relative: bool) -> np.ndarray:
        """Rises beyond a knee are compressed, or a steep wall would be all that the surface fitted."""
        if not self.unit:
            rises = costs - costs.min()
            if not rises.any():
                return rises
            self.zero, self.unit = float(costs.min()), KNEE * float(np.median(rises[rises > 0]))
            # Earlier rounds were a plateau, whose level is taken to be this round's usual one.
            self.y = self.y + np.round((np.median(costs) - self.zero) / self.unit, DIGITS)
        y = np.round((costs - self.zero) / self.unit, DIGITS)
        if relative:
            return y
        knee = 1 if self.levelled else 1 + min(max(-float(y.min()), 0), 30)
        over = np.maximum(y - y.min() - knee, 0)
        return y - over + knee * np.log1p(over / knee)

"""Lengthens the scale of each parameter that has had next to no effect, where others have set the common one."""

import numpy as np

from ...._state import Stateful

GROWTH, LEAST_ROOM = 5.0, 12.0  # of a length in one go; and that the bounds must leave for it
SLIGHT, ENOUGH = 0.05, 0.25  # of the change when all parameters move


class Axes(Stateful):
    """Each axis is probed alone, further and further, until its effect is like the others' or stops growing."""

    saved = ("searching", "trial", "factors", "last", "most", "change", "noise")

    def __init__(self, size: int) -> None:
        self.searching = np.zeros(size, np.bool_)
        self.trial, self.factors, self.most = np.ones((3, size))
        self.last = np.zeros(size)  # each axis's effect at its latest length
        self.change = self.noise = 0.0

    def begin(self, most: np.ndarray, change: float, noise: float) -> None:
        self.searching, self.most, self.change, self.noise = most > LEAST_ROOM, most, change, noise

    def tell(self, changes: np.ndarray) -> None:
        """For each axis that is being searched: the cost a step up, and a step down, less the centre's."""
        effects, axes = np.zeros(len(self.trial)), self.searching
        effects[axes] = np.fmax(*np.abs(changes).reshape(2, -1))
        first, heard = self.trial == 1, self.last > 4 * self.noise
        levelled = heard & (effects < 2 * self.last)
        reached = effects > np.maximum(np.where(first, SLIGHT, ENOUGH) * self.change, 4 * self.noise)
        self.factors = np.where(axes & ~levelled & (effects > 4 * self.noise), self.trial, self.factors)
        self.searching = axes & ~(reached | levelled | np.isnan(effects)) & (self.trial < self.most)
        self.trial = np.where(self.searching, np.minimum(GROWTH * self.trial, self.most), self.trial)
        self.last = effects

"""The length in which each parameter is probed and stepped. It is guessed from the start, and then measured."""

import numpy as np

from .._parameters.box import Box
from .._state import Stateful

LOOSE = 30  # times the start's size: a wider range says nothing of the scale
MANY = 8  # entries of one array, from which they may be taken as alike
BAND = 5.0  # effects within this factor of the median are left alone
NEGLIGIBLE = 30.0  # times less than the residuals
ALIGNED = 0.3  # the cosine between a parameter's slopes and the residuals, from which it can do much alone
MOST_CHANGE = 30.0  # of a unit, at one time
MOST_UNKNOWN = 1e6  # the largest unit of a parameter that starts at zero and has not moved
MOST_LOG = 3.0  # the largest unit of a logarithm
LEAST_WHOLE = 4.0  # the unit of an integer, where its range allows


class Units(Stateful):
    """`scales` measure the distance from the start. They follow `sizes` only for parameters that prove to matter.
    `unseen` is, for the others, the effect per unit that noise may hide."""

    saved = ("sizes", "scales", "unseen")

    def __init__(self, box: Box, given: np.ndarray | None) -> None:
        """`given` are the user's own, in the searched box."""
        searched = box.searched
        with np.errstate(over="ignore"):
            width = searched.high - searched.low
        size = np.abs(searched.start)
        for place in [part.place for part in box.layout.parts.values()] or [slice(None)]:
            size[place] = _pooled(searched.start[place], width[place])
        size = np.where(box.log | (size == 0), 1.0, size)
        guess = np.where(width < LOOSE * size, np.minimum(width / 3, 2 * size), size)
        guess = guess if given is None else given
        guess = np.where(searched.integer, np.maximum(guess, np.minimum(LEAST_WHOLE, width)), guess)
        self.sizes = self.scales = np.where(width > 0, guess, 1.0)
        self._start, self._first, self._widest = searched.start, self.sizes, np.where(box.log, MOST_LOG, width / 3)
        self._plausible = np.where(searched.start == 0, MOST_UNKNOWN, 1.0)
        self.unseen = np.zeros(box.size)
        self._least = np.where(searched.integer, self.sizes, 0)

    def balance(
        self, centre: np.ndarray, seen: np.ndarray, hidden: np.ndarray, gradient: np.ndarray, misfit: float
    ) -> np.ndarray:
        """From the norm of each parameter's slopes, what noise may hide of it, the gradient, and the residuals' norm.

        A unit grows if it would have to be taken many times over, or if noise hides an effect that is far below the
        others' or the residuals. It shrinks if its effect is far above both. Returns the factors of the change.
        """
        effects = np.hypot(seen, hidden)
        if not (known := effects > 0).any():
            return np.ones(len(effects))
        usual, effects = np.exp(np.median(np.log(effects[known]))), np.maximum(effects, 1e-100)
        needed = np.abs(gradient) / effects**2 / BAND * (np.abs(gradient) > ALIGNED * effects * misfit)
        negligible = misfit / (NEGLIGIBLE * np.sqrt(known.sum()) * effects)
        faint = np.maximum(np.minimum(usual / effects / BAND, 3), np.minimum(negligible, 10)) * (hidden > seen)
        growth = np.minimum(np.maximum(needed, faint), MOST_CHANGE)
        factors = np.where(known & (growth > 1), growth, np.minimum(1, BAND * max(usual, misfit) / effects))
        # A start that is not tiny states its own scale, until the parameter has travelled beyond it.
        most = np.minimum(self._widest, np.maximum(self._plausible, 3 * np.abs(centre - self._start)))
        most = np.maximum.reduce([most, self._first, self.sizes])
        before, self.sizes = self.sizes, np.clip(self.sizes * factors, self._least, most)
        self.scales = np.where(seen > hidden, np.maximum(self.scales, self.sizes / BAND), self.scales)
        self.unseen = np.where(seen > hidden, 0, hidden) * self.sizes / before
        return self.sizes / before


def _pooled(start: np.ndarray, width: np.ndarray) -> np.ndarray:
    """In a long array of like entries, one that happens to be near zero is no smaller in scale than the rest."""
    size = np.abs(start)
    alike = (start < 0).any() or (np.isfinite(width[0]) and (width == width[0]).all())
    if len(size) < MANY or not size.any():
        return size
    usual = np.median(size[size > 0])
    return np.where(alike | (size == 0), np.maximum(size, usual), size)

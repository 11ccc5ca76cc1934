"""How bad a point is: the loss of its residuals, and a slight cost for having left the start."""

import numpy as np

from .response import Response
from .units import Units

LOSSES = ("squares", "robust")
HOMESICKNESS = 1e-3  # the share of the loss that it is worth to be e times nearer to the start, in squared distance
MOST_PULL = 0.01
CAUCHY = 2.0  # times the residuals' upper quartile; for Gaussian errors, 2.3 standard deviations


def reported(loss: str, residuals: np.ndarray) -> float:
    """A figure that can be compared from run to run: the RMS or, if robust, the mean absolute residual."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.square(residuals).mean()) if loss == "squares" else np.abs(residuals).mean())


class Misfit:
    """Fixed for one step, from the fit at its centre. `home` leads from there to the start, in units."""

    def __init__(self, loss: str, response: Response, units: Units, home: np.ndarray) -> None:
        stretch = units.sizes / units.scales
        residuals, noise = response.centre, response.noise
        self.home, self.robust = home, loss == "robust"
        self._width = np.inf
        if self.robust:
            sizes = np.abs(residuals)
            self._width = max(CAUCHY * float(np.quantile(sizes, 0.75, method="lower")), 1e-3 * sizes.mean(), 1e-100)
        self.level = self.loss(residuals)
        self.noise = float(self.weights(residuals) @ noise)  # what noise adds to the loss of one call
        worth = HOMESICKNESS * self.level + 0.1 * self.noise / len(noise)
        # However far the data are, the pull stays well below what the slopes can do.
        steepness = float(self.weights(residuals) @ response.steepness)
        self.pull = stretch**2 * min(worth / (1 + np.square(stretch * home).sum()), MOST_PULL * steepness)
        self.pull += units.unseen**2 / (1 + home**2)  # else slopes that are only noise would lead them astray

    def loss(self, residuals: np.ndarray) -> float:
        if not self.robust:
            return float(residuals @ residuals)
        return self._width**2 * float(np.log1p(np.square(residuals / self._width)).sum())

    def weights(self, residuals: np.ndarray) -> np.ndarray:
        """For iteratively reweighted least squares."""
        return 1 / (1 + np.square(residuals / self._width))

    def gain(self, residuals: np.ndarray, step: np.ndarray) -> float:
        """Of a step that ends with these residuals."""
        return self.level - self.loss(residuals) - float(self.pull @ (step * (step - 2 * self.home)))

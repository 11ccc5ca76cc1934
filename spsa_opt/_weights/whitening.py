"""The mean and deviation of a policy's inputs, so that probes can be drawn for whitened ones."""

from collections.abc import Sequence

import numpy as np

from .._policies.moments import Moments
from .._state import Stateful

REMEMBERED = 12  # generations
OUTLYING = 3  # times the median departure


class Whitening(Stateful):
    """The statistics are robust ones over the latest generations, so what an unstable policy saw soon stops counting.

    A layer of weights has a row for each output, and each row's offset last.
    """

    saved = ("mean", "deviation", "recent")

    def __init__(self, inputs: int) -> None:
        self.mean, self.deviation = np.zeros((2, inputs))
        self.recent = np.zeros((0, 2, inputs))  # each generation's means and variances

    def inherit(self, other: "Whitening") -> None:
        """For the inputs that both have. The rest are taken from the first runs that show them."""
        shared = min(len(self.mean), len(other.mean))
        self.recent = np.full((len(other.recent), 2, len(self.mean)), np.nan)
        self.recent[..., :shared] = other.recent[..., :shared]
        self._summarise()

    def forget(self, first: int) -> None:
        """What was seen of the inputs from `first` on."""
        self.recent[..., first:] = np.nan
        self._summarise()

    def see(self, seen: Sequence[Moments]) -> None:
        inputs = len(self.mean)
        if rows := [[each.mean[:inputs], each.variance[:inputs]] for each in seen if each.count]:
            self.recent = np.concatenate([self.recent, rows])[-REMEMBERED:]
            self._summarise()

    def _summarise(self) -> None:
        self.mean, self.deviation = np.zeros((2, len(self.mean)))
        ages = (~np.isnan(self.recent[:, 0])).sum(axis=0)  # for how many generations each input has been seen
        for age in set(ages.tolist()) - {0}:
            inputs = ages == age
            means, variances = self.recent[-age:, :, inputs].swapaxes(0, 1)
            self.mean[inputs] = mean = np.median(means, axis=0)
            # An input may vary within a run, or only from seed to seed, as a goal does.
            squares = variances + (means - mean) ** 2
            usual = np.median(squares, axis=0)
            most = np.where(usual > 0, OUTLYING**2 * usual, np.inf)
            self.deviation[inputs] = np.sqrt(np.minimum(squares, most).mean(axis=0))

    @property
    def divisor(self) -> np.ndarray:
        """An input that has not varied says nothing, so its weight stays."""
        return np.where(self.deviation > 1e-7 * np.abs(self.mean) + 1e-150, self.deviation, np.inf)

    def raw(self, layers: np.ndarray) -> np.ndarray:
        """Layers for whitened inputs, as layers for inputs in their own units."""
        weights = layers[..., :-1] / self.divisor
        return np.concatenate([weights, (layers[..., -1] - weights @ self.mean)[..., None]], axis=-1)

    def whitened(self, layer: np.ndarray) -> np.ndarray:
        """The inverse of `raw`."""
        return np.column_stack([layer[:, :-1] * self.deviation, layer[:, -1] + layer[:, :-1] @ self.mean])

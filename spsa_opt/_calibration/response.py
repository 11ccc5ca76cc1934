"""What the calls so far say of each output near the centre: its value without noise, its slopes and its curvature."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from . import supports
from .kernel import CUBIC, CURVATURE, NOISE, SEED_NOISE, Factor, Kernel
from .slopes import Slopes
from .supports import Explanation

STRAY = 0.003  # the share of a sparse output's variance that its other parameters may have
LOUDNESS = (1.0, 0.01, 0.1, 10.0, 100.0)  # an output's noise, as a multiple of the usual
FEW_PARAMETERS, FEW_CALLS = 10, 6  # with fewer, no pursuit is tried
MANY_OUTPUTS = 20  # a parameter: the errors of so many dense slopes average out, so the pursuit is not worth its time
SAMPLE = 24  # outputs that stand for all
BLOCK = 2**21  # numbers in a temporary array


class Rival(NamedTuple):
    explain: Callable[[np.ndarray, np.ndarray], Explanation]
    share: float
    loudness: float = 1.0


def sample(outputs: int) -> np.ndarray:
    return np.linspace(0, outputs - 1, min(outputs, SAMPLE)).round().astype(np.intp)


class Response:
    """`values` are calls × outputs, the centre's first. Each output takes the likeliest of a few explanations: it
    depends on all parameters, with more or less noise; or on a few; or as `guess` says."""

    def __init__(self, kernel: Kernel, ratios: np.ndarray, values: np.ndarray, guess: sparse.csr_array | None) -> None:
        self.kernel, self.ratios, self.values, self.guess = kernel, ratios, values, guess
        (calls, size), outputs = kernel.offsets.shape, values.shape[1]
        self.entries = guess
        self.duals = np.zeros((calls, outputs))  # the covariance, solved for what the entries leave unexplained
        self.shares = np.ones(outputs)  # of the slopes' variance that is spread over all parameters
        self.loudness = np.ones(outputs)
        self.amplitudes = np.zeros(outputs)  # each output's variance of a slope
        self._noise = kernel.noise(ratios)
        plenty = calls >= size and outputs > MANY_OUTPUTS * size
        self._pursue = size >= FEW_PARAMETERS and calls >= FEW_CALLS and not plenty
        self._whitenings: dict[tuple[float, float], tuple[Factor, np.ndarray]] = {}
        if calls:
            if self._pursue and outputs > SAMPLE:
                self._pursue = self._explain(sample(outputs))[1]
            block = max(1, BLOCK // max(size * self._pursue, calls * supports.MOST_ENTRIES))
            parts = [self._explain(np.arange(k, min(outputs, k + block)))[0] for k in range(0, outputs, block)]
            self.entries = None if parts[0] is None else sparse.vstack(parts, "csr")
        self._whitenings.clear()
        self.centre = self.smoothed(0)

    def _whitening(self, share: float, loudness: float) -> tuple[Factor, np.ndarray]:
        """The factor of that covariance, and the offsets as it whitens them."""
        if (share, loudness) not in self._whitenings:
            ratios = self.ratios * (1, 1, loudness, loudness)
            factor = Factor(share * self.kernel.linear + self.kernel.beyond_slopes(ratios))
            needed = share != 1 or self.guess is not None
            self._whitenings[share, loudness] = factor, factor.whiten(self.kernel.offsets[:, : None if needed else 0])
        return self._whitenings[share, loudness]

    def _rivals(self, outputs: np.ndarray) -> list[Rival]:
        calls, size = self.kernel.offsets.shape
        if self.guess is not None:  # a wrong guess can be corrected, so it needs no rival without one
            by_guess = functools.partial(supports.by_guess, guess=self.guess[outputs])
            rivals = [Rival(by_guess, 1.0), Rival(by_guess, STRAY)]
        else:
            varied = self.ratios[NOISE] > 0 and calls > size + 2
            rivals = [Rival(supports.by_all, 1.0, loudness) for loudness in (LOUDNESS if varied else [1.0])]
        return rivals + [Rival(supports.by_pursuit, STRAY)] * self._pursue

    def _explain(self, outputs: np.ndarray) -> tuple[sparse.csr_array | None, bool]:
        """Fills in these outputs' duals. Returns their entries, and whether the last rival won for any."""
        changes = self.values[1:, outputs] - self.values[0, outputs]
        least, entries = np.full(len(outputs), np.inf), None
        for explain, share, loudness in self._rivals(outputs):
            factor, design = self._whitening(share, loudness)
            found = explain(design, factor.whiten(changes))
            surprise = found.surprise + factor.log_determinant + 2 * abs(np.log10(loudness))
            won, least = surprise < least, np.minimum(surprise, least)
            if won.any():
                taken, rest = outputs[won], found.rest[:, won]
                self.duals[:, taken], self.amplitudes[taken] = factor.finish(rest), np.square(rest).mean(axis=0)
                self.shares[taken], self.loudness[taken] = share, loudness
            if found.entries is not None:
                new = found.entries.multiply(won[:, None])
                entries = sparse.csr_array(new if entries is None else entries.multiply(~won[:, None]) + new)
        return entries, bool(won.any())

    def smoothed(self, call: int) -> np.ndarray:
        """That call's outputs, less their likely noise."""
        return self.values[call] - self.loudness * (self._noise[call] @ self.duals)

    def at(self, step: np.ndarray) -> np.ndarray:
        along = self.kernel.offsets @ step
        bend = (self.ratios[CURVATURE] + self.ratios[CUBIC] * along) * along**2
        values = self.centre + self.shares * (along @ self.duals) + bend @ self.duals
        return values if self.entries is None else values + self.entries @ step

    def slopes(self, step: np.ndarray) -> Slopes:
        along = self.kernel.offsets @ step
        bend = (2 * self.ratios[CURVATURE] + 3 * self.ratios[CUBIC] * along) * along
        return Slopes(self.entries, self.duals * (self.shares + bend[:, None]), self.kernel.offsets)

    @property
    def noise(self) -> np.ndarray:
        """Each output's variance from call to call."""
        return self.amplitudes * self.loudness * (self.ratios[NOISE] + self.ratios[SEED_NOISE])

    @functools.cached_property
    def steepness(self) -> np.ndarray:
        """Each output's mean squared slope, roughly."""
        size = self.kernel.offsets.shape[1]
        signs, slopes = np.random.default_rng(0).choice([-1.0, 1.0], (4, size)), self.slopes(np.zeros(size))
        return np.mean([slopes.times(row) ** 2 for row in signs], axis=0) / size

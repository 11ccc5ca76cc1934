"""How the differences between calls covary: slopes, curvature and noise, in sizes that the calls themselves give.

Each output is a Taylor series about the centre with random coefficients, plus noise. All outputs share the ratios
of these parts, and each has an amplitude of its own. So one factorization serves every output.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

# The logarithms of four variances, as ratios to that of a slope.
CURVATURE, CUBIC, NOISE, SEED_NOISE = range(4)
USUAL = np.log([0.3, 0.1, 1e-3, 1e-3])
DOUBT = np.array([3.0, 3.0, 8.0, 8.0])  # the standard deviations of those logarithms
UNSEEN = 0.1  # a few calls always fit a quadratic, so higher terms are assumed in proportion to its curvature
OUTLYING = 4.0  # standard deviations
JITTER = 1e-12
INDEPENDENT_OUTPUTS = 8  # more than so many are taken to repeat one another's evidence
STRIDES, MOST_STRIDES = (2.0, 0.7), 6


class Kernel:
    """`offsets` lead from the centre to each other call. `seeds` has the centre's first. `distrust` is a further
    variance for each difference, which keeps one call that the series cannot follow from bending it."""

    def __init__(self, offsets: np.ndarray, seeds: np.ndarray, distrust: np.ndarray) -> None:
        self.offsets, self.distrust = offsets, distrust
        self.linear = offsets @ offsets.T
        self.quadratic = self.linear * self.linear
        self.cubic = self.quadratic * self.linear
        self._sharing = seeds[:, None] == seeds

    def noise(self, ratios: np.ndarray) -> np.ndarray:
        """The covariance of each call's noise, the centre's first, with that of each difference."""
        each = ratios[SEED_NOISE] * self._sharing + ratios[NOISE] * np.eye(len(self._sharing))
        return each[:, 1:] - each[:, :1]

    def beyond_slopes(self, ratios: np.ndarray) -> np.ndarray:
        """Terms past the cubic act as noise that grows with the distance, so that far calls count for little."""
        noise = self.noise(ratios)
        higher = (ratios[CUBIC] + UNSEEN * ratios[CURVATURE] ** 2) * self.cubic.diagonal() + self.distrust
        curved = ratios[CURVATURE] * self.quadratic + ratios[CUBIC] * self.cubic + np.diag(higher)
        return curved + noise[1:] - noise[0]

    def doubt(self, ratios: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplies rows by the covariance of a dense output's slopes, which was the identity before any call."""
        design = Factor(self.linear + self.beyond_slopes(ratios)).whiten(self.offsets)
        return lambda rows: rows - (rows @ design.T) @ design

    def slope_noise(self, ratios: np.ndarray) -> np.ndarray:
        """The covariance that noise gives the estimate of a dense output's slopes."""
        factor, noise = Factor(self.linear + self.beyond_slopes(ratios)), self.noise(ratios)
        estimator = factor.finish(factor.whiten(self.offsets))
        return estimator.T @ (noise[1:] - noise[0]) @ estimator

    def outliers(self, changes: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        """The next `distrust`: for a call that the others predict far worse than they should, its squared error."""
        factor = Factor(self.linear + self.beyond_slopes(ratios))
        inverse = factor.whiten(np.eye(len(changes)))
        whitened, precisions = inverse @ changes, np.square(inverse).sum(axis=0)
        errors = (inverse.T @ whitened) / precisions[:, None]  # with that call left out
        # The amplitude leaves it out too.
        squares = np.square(whitened).sum(axis=0)
        others = np.maximum(squares - errors**2 * precisions[:, None], 1e-3 * squares) / (len(changes) - 1)
        squared = (errors**2 / (others + 1e-300)).mean(axis=1)
        expected = np.maximum(1 / precisions - self.distrust, 0)
        return np.where(squared > OUTLYING**2 * expected, squared, 0)

    def likeliest(self, changes: np.ndarray, logs: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Climb from `logs` in the marginal likelihood of `changes` (calls × outputs). Only `present` parts count."""
        changes = changes[:, changes.any(axis=0)]
        if not changes.size:
            return logs

        def surprise(logs: np.ndarray) -> float:
            ratios = np.exp(logs) * present
            factor = Factor(self.linear + self.beyond_slopes(ratios))
            squares = np.square(factor.whiten(changes)).sum(axis=0)
            each = len(changes) * np.log(squares + 1e-300).mean() + factor.log_determinant
            expected = USUAL + np.array([0, 2 * (logs[CURVATURE] - USUAL[CURVATURE]), 0, 0])
            return min(changes.shape[1], INDEPENDENT_OUTPUTS) * each + np.square((logs - expected) / DOUBT).sum()

        least = surprise(logs)
        for stride in STRIDES:
            for move in stride * np.eye(len(logs))[present]:
                for sign in (1, -1):
                    strides = 0
                    while strides < MOST_STRIDES and (found := surprise(logs + sign * move)) < least:
                        logs, least, strides = logs + sign * move, found, strides + 1
                    if strides:
                        break
        return logs


class Factor:
    """The Cholesky factor of a covariance whose diagonal may span many decades."""

    def __init__(self, covariance: np.ndarray) -> None:
        self._sizes = np.sqrt(covariance.diagonal() + 1e-200)[:, None]
        scaled, jitter = covariance / self._sizes / self._sizes.T, JITTER
        while True:
            np.fill_diagonal(scaled, 1 + jitter)
            self._lower, failed = linalg.lapack.dpotrf(scaled, lower=True)
            if not failed or jitter > len(scaled):
                break
            jitter *= 100
        self.log_determinant = 2 * float(np.log(self._lower.diagonal() * self._sizes[:, 0]).sum())

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        return linalg.blas.dtrsm(1.0, self._lower, columns / self._sizes, lower=True)

    def finish(self, whitened: np.ndarray) -> np.ndarray:
        """`finish(whiten(b))` solves the covariance for b."""
        return linalg.blas.dtrsm(1.0, self._lower, whitened, lower=True, trans_a=True) / self._sizes

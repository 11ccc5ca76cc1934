"""A Gaussian process over the probes so far, whose covariance is a weighted sum of fixed parts."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...._state import Stateful
from ..units import Units
from . import kernels
from .kernels import OF_A_SEED, ROUGH_PARTS, SHAPES, Sites
from .probes import Probes

# The weights, in order: the shapes; what a seed adds to every point that shares it (an offset, a slope, a bowl and
# a rough part); and each probe's own error (constant noise, noise that grows with the height, and misfit that does).
FIRST_WEIGHTS = np.array([*SHAPES.values(), 0.1, 0.003, 0.003, 0.003, 0.01, 0.001, 0.001])
OFFSET, NOISE, GROWING, MISFIT = len(SHAPES), -3, -2, -1
STEPS = OFFSET - 1
WALL_WIDTH = 0.02  # of a range
SEED_SHARE, SMOOTHLY = 0.2, 8.0  # times the mean landscape's variance, and times the noise
MOST_OF_SEEDS = 10.0  # times the variance that repeated samples have shown
OVERWHELMED = 2.0
CONSTANT = 10.0  # the variance of the mean cost
JAGGED, SLIGHT = 200.0, 0.013  # times the variance of a sample; and a scatter too small to matter
PASSES = 2
OPENNESS = 0.1  # degrees of freedom that each part keeps when the data do not ask for it
OUTLIER = 3.5  # standard deviations
STRETCH = 0.7  # the power of the contours' shape by which distances are measured


class Forecast(NamedTuple):
    """For some points, of which the first is the present answer."""

    mean: np.ndarray
    covariance: np.ndarray  # of the true costs
    shared: np.ndarray  # the covariance of the errors that measuring a point again would repeat
    noise: np.ndarray  # the variance of the rest

    @property
    def spread(self) -> np.ndarray:
        """The standard deviation of each point's cost less the first's."""
        return np.sqrt(np.maximum(self.covariance.diagonal() + self.covariance[0, 0] - 2 * self.covariance[0], 1e-14))


class Surface(Stateful):
    """Costs are in units of `unit`. Error that grows with the height above the least cost lets the fit be loose on
    walls so that it can be close on the floor."""

    saved = (
        *("centre", "rounding", "scaling", "radius", "z", "base", "unit", "weights", "root", "alpha", "least"),
        *("stepped", "seeds_differ", "heard"),
    )

    def __init__(self, units: Units) -> None:
        self.low, self.high = units.low, units.high
        self.centre, self.rounding, self.scaling, self.z, self.root, self.alpha = np.zeros((6, 0))
        self.base = self.unit = self.least = self.radius = 0.0
        self.seeds_differ = False  # whether repeated samples have borne out `seeds_matter`
        self.stepped = False  # whether the data have shown steps
        self.heard = 0.0  # the greatest variance of a sample that they have shown of late
        self.weights = FIRST_WEIGHTS

    def fit(self, probes: Probes, centre: np.ndarray, shape: np.ndarray) -> None:
        """MacKay's fixed-point updates of the weights."""
        self._look_for_steps()
        self._rescale(probes, centre, shape)
        y, count, sites = (probes.y - self.base) / self.unit, len(probes.y), self._sites(self.z)
        shapes = kernels.parts(sites, sites)
        shared = (probes.group[:, None] == probes.group) / np.sqrt(np.outer(probes.count, probes.count))
        parts = np.concatenate([shapes, [shared], shapes[OF_A_SEED] * shared]).reshape(-1, count**2)
        discrete = len(np.unique(probes.y)) < 0.7 * count  # then the rarer values are no outliers
        for remaining in range(PASSES, -1, -1):
            weights = self.weights = np.clip(self.weights, 1e-14, 1e4)
            # The centre was chosen for having no slope, so the fitted weight would hold it where it is.
            weights[0] = max(weights[0], 1.5 * weights[1:4].sum())
            weights[STEPS] *= self.stepped
            # Each round has its own place as well as its own seed, so the fit alone may blame the seed for a wall.
            if (seeds := weights[OFFSET + 1 : NOISE].sum() * self.unit**2) > MOST_OF_SEEDS * self.heard > 0:
                weights[OFFSET + 1 : NOISE] *= MOST_OF_SEEDS * self.heard / seeds
            if probes.levelled:
                weights[OFFSET] = CONSTANT * probes.count.max()
            squares, doubt = (probes.height / self.unit) ** 2, probes.doubt / self.unit**2
            diagonals = np.array([1 / probes.count, squares / probes.count, squares])
            covariance = (weights[:NOISE] @ parts).reshape(count, count) + CONSTANT
            covariance.flat[:: count + 1] += weights[NOISE:] @ diagonals + doubt + self._jitter(covariance.diagonal())
            root = self.root = _inverse_root(covariance)
            alpha = self.alpha = root.T @ (root @ y)
            precision, pulls = np.einsum("ij,ij->j", root, root), (parts.reshape(-1, count) @ alpha).reshape(-1, count)
            # A probe that the others predict badly gets the extra variance that makes it just plausible.
            miss, expected = alpha / precision, np.maximum(1 / precision - doubt, 0)
            usual = (
                1.0 if discrete else min(1.0, 1.2 * float(np.quantile(np.abs(alpha) / np.sqrt(precision), 0.7)) + 1e-9)
            )
            probes.doubt = np.maximum((miss / (OUTLIER * max(usual, 0.5))) ** 2 - expected, 0) * self.unit**2
            fitted = weights[:OFFSET] @ pulls[:OFFSET]
            self.least = float(fitted.min())
            probes.height = (fitted - self.least) * self.unit
            if remaining:
                used = weights * np.append(pulls @ alpha, diagonals @ alpha**2)
                allowed = weights * np.append(parts @ (root.T @ root).ravel(), diagonals @ precision)
                self.weights = weights * np.clip((used + OPENNESS) / np.maximum(allowed, 1e-9), 0.05, 10)

    @property
    def overwhelmed(self) -> bool:
        """Whether its error at a point is greater than the point's height."""
        return bool(self.weights[GROWING] + self.weights[MISFIT] > OVERWHELMED)

    @property
    def seeds_matter(self) -> bool:
        """Whether the fit gives each seed a smooth landscape of its own, nearly as marked as the mean one."""
        seeds = self.weights[OFFSET + 1 : NOISE].sum()
        return bool(seeds > SEED_SHARE * self.weights[1:OFFSET].sum() and seeds > SMOOTHLY * self.weights[NOISE])

    def hear(self, noise: float) -> None:
        """Take the variance of a sample, as repeated samples show it."""
        if not math.isnan(noise):
            self.heard = max(0.7 * self.heard, float(f"{noise:.2g}"), 1e-12)  # rounded, as the probes are
        share = noise / self.unit**2  # misfit can pass for the seeds' doing, but only seeds make samples differ
        self.seeds_differ = self.seeds_matter and bool(share > max(SEED_SHARE / 2, SMOOTHLY * self.weights[NOISE]))

    def _look_for_steps(self) -> None:
        """If the fit needs far more noise than repeated samples have shown, the cost is jagged. Steps need this
        evidence, since noise that passed for them would pin x to a lucky probe."""
        needed = self.weights[NOISE] * self.unit**2
        if self.heard and not self.stepped and needed > JAGGED * self.heard + SLIGHT**2:
            self.stepped, self.weights = True, self.weights.copy()
            self.weights[STEPS] = self.weights[NOISE]
            self.weights[NOISE] /= 20

    def _rescale(self, probes: Probes, centre: np.ndarray, shape: np.ndarray) -> None:
        self.centre, self.z, offsets = centre, probes.z, probes.z - centre
        axes, lengths, _ = np.linalg.svd(shape)
        rounding = axes / lengths**STRETCH
        self.rounding = rounding / (math.sqrt(((offsets @ rounding) ** 2).sum(axis=1).mean()) or 1.0)
        spread = (offsets**2).mean(axis=0)
        self.radius = math.sqrt(spread.sum()) or 1.0
        self.scaling = 1 / np.sqrt(len(centre) * spread + 1e-6 * self.radius**2)
        unit = float(probes.y.std()) or 1.0
        if self.unit:
            self.weights = np.append(self.weights[:GROWING] * (self.unit / unit) ** 2, self.weights[GROWING:])
        self.base, self.unit = float(probes.y.mean()), unit

    def _sites(self, z: np.ndarray) -> Sites:
        offsets, room = z - self.centre, np.maximum(np.concatenate([z - self.low, self.high - z], axis=1), 0)
        return Sites(offsets @ self.rounding, offsets * self.scaling, WALL_WIDTH / (WALL_WIDTH + room))

    def _jitter(self, variance: np.ndarray) -> np.ndarray:
        """The rounding error of a covariance, whose rough parts are in single precision."""
        return 1e-11 * variance + 1e-6 * (self.weights[ROUGH_PARTS].sum() + self.weights[NOISE - 1])

    def _sum(self, parts: np.ndarray) -> np.ndarray:
        return (self.weights[:OFFSET] @ parts.reshape(OFFSET, -1)).reshape(parts.shape[1:])

    def _cross(self, z: np.ndarray) -> np.ndarray:
        return self._sum(kernels.parts(self._sites(self.z), self._sites(z)))

    def mean(self, z: np.ndarray) -> np.ndarray:
        return self.alpha @ self._cross(z)

    def hollows(self, count: int) -> np.ndarray:
        """For each axis, the coordinates near the centre at which the stepped part is lowest; none if it is slight."""
        if not self.stepped:
            return self.z[:0]
        sites = self._sites(self.z)
        depths = self.alpha @ kernels.steps(sites, sites)
        depths += depths.std(axis=1, keepdims=True) * len(self.centre) * sites.axial.T**2
        return np.take_along_axis(self.z, np.argsort(depths, axis=1, kind="stable")[:, :count].T, axis=0)

    def cost(self, z: np.ndarray) -> float:
        return self.base + self.unit * float(self.mean(z[None])[0] + CONSTANT * self.alpha.sum())

    def forecast(self, z: np.ndarray, samples: int = 1) -> Forecast:
        """What is known of the costs at z, and how they would be measured, on `samples` shared seeds."""
        sites, cross, weights = self._sites(z), self._cross(z), self.weights
        own = kernels.parts(sites, sites)
        mean, prior, explained = self.alpha @ cross, self._sum(own) + CONSTANT, self.root @ (cross + CONSTANT)
        squares = np.maximum(mean - self.least, 0) ** 2
        shared = (weights[OFFSET] + np.tensordot(weights[OFFSET + 1 : NOISE], own[OF_A_SEED], 1)) / samples
        shared.flat[:: len(z) + 1] += weights[MISFIT] * squares
        noise = (weights[NOISE] + weights[GROWING] * squares) / samples + self._jitter(prior.diagonal())
        return Forecast(mean, prior - explained.T @ explained, shared, noise)


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor, with more on the diagonal if rounding has made that impossible."""
    factor, failed = lapack.dpotrf(covariance, lower=True)
    for extra in (1e-9, 1e-6, 1e-3, 1.0):
        if failed:
            factor, failed = lapack.dpotrf(covariance + np.diag(extra * covariance.diagonal()), lower=True)
    return lapack.dtrtri(factor, lower=True)[0]

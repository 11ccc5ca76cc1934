"""Where a fitted surface is least, and which probes would do most to settle that."""

import math

import numpy as np

from ..units import Units
from .hazards import Hazards
from .probes import Probes
from .surface import Forecast, Surface

CANDIDATES, SCALES = 100, 200.0  # the longest candidate step over the shortest
BRED = 25  # further candidates, made from the lowest probes
CAUTION = 0.15  # standard deviations added to a rise
NEARLY, EVIDENCE = 0.08, 2.0  # the room left at a bound, over the move there; and the deviations that it must gain
HOLLOWS = 6  # tried on each axis
DAMPINGS = np.array([1e-6, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30])
ELONGATION = 300.0  # the greatest curvature over the least, for the shape


def derivatives(surface: Surface, z: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Hessian of the mean, per step along each axis."""
    size, axes = len(z), np.diag(steps)
    i, j = np.triu_indices(size, 1)
    values = surface.mean(z + np.concatenate([0 * axes[:1], axes, -axes, axes[i] + axes[j]]))
    centre, up, down, both = np.split(values, [1, 1 + size, 1 + 2 * size])
    hessian = np.diag(up + down - 2 * centre)
    hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + centre
    return (up - down) / 2, hessian


def descend(
    surface: Surface, units: Units, starts: np.ndarray, reach: float, hazards: Hazards, approach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best point near the best of `starts`, and the Hessian there. Doubt counts against leaving starts[0]."""

    def best(points: np.ndarray) -> np.ndarray:
        points = points[hazards.safe(points, 2.0)]
        forecast = surface.forecast(points)
        return points[(forecast.mean + CAUTION * forecast.spread).argmin()]

    z, step = best(starts), 0.01 * surface.radius / math.sqrt(units.size) + 1e-12
    for integers_held in (False, True):
        gradient, hessian = derivatives(surface, z, np.full(units.size, step))
        held = ((z <= units.low) & (gradient > 0)) | ((z >= units.high) & (gradient < 0))
        free = ~(held | (integers_held & (units.step > 0)))
        if not gradient[free].any():
            break
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        pull, typical = gradient[free] @ axes, np.abs(curvatures).mean() + np.abs(gradient[free]).max() * step / reach
        moves = np.zeros((len(DAMPINGS), units.size))
        moves[:, free] = -step * pull / (np.abs(curvatures) + typical * DAMPINGS[:, None]) @ axes.T
        moves *= reach / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), reach)
        z = best(np.vstack([starts[0], z, units.approach(starts[0], z + np.vstack([moves, moves[:3] / 2]), approach)]))
    if len(hollows := surface.hollows(HOLLOWS)):
        z = best(np.vstack([starts[0], z, _axis_by_axis(surface, z, hollows)]))
    return z, hessian


def supported(surface: Surface, units: Units, z: np.ndarray, hazards: Hazards) -> np.ndarray:
    """z, with each move to a bound halved unless the surface shows that it gains.

    A parameter that has had no effect drifts to a bound, where it may do harm that is too rare to have shown.
    """
    for axis in np.flatnonzero(np.minimum(z - units.low, units.high - z) < NEARLY * np.abs(z)):
        move = z * (np.arange(len(z)) == axis)
        points = units.feasible(z - np.outer([0, 0.5, 1], move))
        forecast = surface.forecast(points)
        if (forecast.mean - forecast.mean[0] < EVIDENCE * forecast.spread).all() and hazards.safe(points, 1.0)[1]:
            z = points[1]
    return z


def _axis_by_axis(surface: Surface, z: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """z with the best of each axis's choices: on the axis that gains most, on the two, and so on."""
    axes = np.arange(len(z))
    trials = np.where(np.eye(len(z), dtype=np.bool_), choices[:, None], z)
    means = surface.mean(trials.reshape(-1, len(z))).reshape(choices.shape)
    ranks = np.argsort(np.argsort(means.min(axis=0), kind="stable"))
    return np.where(ranks <= axes[:, None], choices[means.argmin(axis=0), axes], z)


def contours(hessian: np.ndarray) -> np.ndarray:
    """The covariance of steps that raise the cost alike, with a determinant of 1."""
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.abs(curvatures)
    curvatures = curvatures / (curvatures.max() + 1e-300) + 1 / ELONGATION
    return axes * (np.exp(np.log(curvatures).mean()) / curvatures) @ axes.T


def candidates(rng: np.random.Generator, units: Units, z: np.ndarray, shape: np.ndarray, reach: float) -> np.ndarray:
    """Points on both sides of z at many distances: along the contours, in any direction, and on few axes."""
    count, size = CANDIDATES // 2, units.size
    steps = rng.standard_normal((count, size))
    steps[: count // 2] = steps[: count // 2] @ shape.T
    few = steps[-count // 4 :]
    few *= np.abs(few) >= np.abs(few).max(axis=1, keepdims=True) * rng.uniform(0.5, 1, (len(few), 1))
    steps *= reach * SCALES ** -(rng.random((count, 1)) ** 2) / np.linalg.norm(steps, axis=1, keepdims=True)
    steps += units.step * rng.uniform(-0.7, 0.7, (count, size))
    return z + np.concatenate([steps, -steps])


def bred(rng: np.random.Generator, probes: Probes) -> np.ndarray:
    """Low probes, each moved by part of the gap between two others. These follow a valley round its bends."""
    lowest = probes.z[np.argsort(probes.height, kind="stable")[: max(4, len(probes.y) // 3)]]
    base, plus, minus = lowest[rng.integers(len(lowest), size=(3, BRED))]
    return base + rng.random((BRED, 1)) * (plus - minus)


def regret(forecast: Forecast) -> float:
    """The most that doubt about any one direction may cost: σ²/4 over the rise, on a parabola."""
    spread = forecast.spread
    return float((spread**2 / np.maximum(4 * (forecast.mean - forecast.mean[0]), spread)).max())


def _telling(forecast: Forecast) -> np.ndarray:
    """The covariance of each point's rise over the first with each measurement, weighted by what that rise matters.

    The expected improvement grows with a rise's variance at the rate φ(rise / σ) / 2σ.
    """
    spread = forecast.spread
    surprise = ((forecast.mean - forecast.mean[0]) / spread) ** 2
    surprise[spread < 1e-6] = np.inf
    worth = np.exp(-0.5 * np.minimum(surprise - min(surprise.min(), 1e9), 60)) / spread
    return (forecast.covariance - forecast.covariance[0]) * np.sqrt(worth)[:, None]


def choose(forecast: Forecast, count: int, close: np.ndarray, checks: int) -> list[int]:
    """Rows to measure, each picked for how much it adds, after those before it, to the expected improvement."""
    telling, measured = _telling(forecast), forecast.covariance + forecast.shared
    rows = []
    for pick in range(count):
        variance = np.maximum(measured.diagonal(), 0) + forecast.noise
        row = int((np.einsum("ij,ij->j", telling, telling) / variance * (close | (pick >= checks))).argmax())
        most = np.sqrt(variance / variance[row])  # which only rounding could exceed
        gain = np.clip(measured[row] / variance[row], -most, most)
        telling -= telling[:, row, None] * gain
        measured -= variance[row] * gain[:, None] * gain
        rows.append(row)
    return rows


def choose_pairs(forecast: Forecast, count: int) -> list[int]:
    """The same where only differences are told: the first of each pair, then the second of each."""
    telling, measured = _telling(forecast), forecast.covariance + forecast.shared
    pairs = []
    for _ in range(count):
        each, together = measured.diagonal() + forecast.noise, telling.T @ telling
        variance = np.maximum(each[:, None] + each - 2 * measured, forecast.noise)
        worth = (together.diagonal()[:, None] + together.diagonal() - 2 * together) / variance
        a, b = divmod(int(worth.argmax()), len(each))
        contrast = measured[a] - measured[b]
        telling -= np.outer(telling[:, a] - telling[:, b], contrast / variance[a, b])
        measured -= np.outer(contrast, contrast / variance[a, b])
        pairs.append((a, b))
    return [pair[side] for side in (0, 1) for pair in pairs]

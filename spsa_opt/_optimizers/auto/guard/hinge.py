"""Fits the chance of a failed call: level up to a plane, and rising beyond it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

KNEES, SLOPES = 24, np.geomspace(0.03, 10, 12)  # the slopes are in chances for each deviation of the points
EVIDENCE = 7.0  # in log-likelihood, beyond 1 for each number that was fitted
PLAUSIBLE = 1.0  # log-likelihood short of the best
TOLERATED = 0.02  # over the chance at the start
AXES = 3


class Plane(NamedTuple):
    normal: np.ndarray
    offset: float  # calls fail too often where z @ normal is greater
    evidence: float


def fit_plane(z: np.ndarray, failed: np.ndarray, tried: np.ndarray) -> Plane | None:
    """The start is z = 0. None unless failures depend on z, and are clearly commoner somewhere than there."""
    deviations = z.std(axis=0) + 1e-100
    standard = (z - z.mean(axis=0)) / deviations
    pulls = standard.T @ (failed - tried * failed.sum() / tried.sum())
    axes = np.argsort(-np.abs(pulls), kind="stable")[:AXES]
    normals = [(np.sign(pulls[axis]) * (np.arange(len(pulls)) == axis), math.log(len(pulls))) for axis in axes]
    if 1 < len(pulls) <= len(z):
        normals.append((_logistic(standard, failed, tried) / deviations, len(pulls)))
    planes = [_hinge(z, normal, failed, tried, price) for normal, price in normals if normal.any()]
    best = max(planes, key=lambda plane: plane.evidence, default=None)
    return best if best and best.evidence > EVIDENCE and (z @ best.normal > best.offset).any() else None


def _logistic(standard: np.ndarray, failed: np.ndarray, tried: np.ndarray) -> np.ndarray:
    """The weights of a ridge logistic regression, by Newton's method."""
    features = np.column_stack([standard, np.ones(len(standard))])
    weights, ridge = np.zeros(features.shape[1]), 0.1 * np.eye(features.shape[1])
    for _ in range(6):
        chances = special.expit(features @ weights)
        curvature = features.T * (tried * chances * (1 - chances)) @ features + ridge
        weights = weights + np.linalg.solve(curvature, features.T @ (failed - tried * chances) - ridge @ weights)
    return weights[:-1]


def _hinge(z: np.ndarray, normal: np.ndarray, failed: np.ndarray, tried: np.ndarray, price: float) -> Plane:
    normal = normal / np.linalg.norm(normal)
    depths = z @ normal
    unit, shares = depths.std() + 1e-100, np.linspace(0, 1, KNEES // 2, endpoint=False)
    knees = np.append(np.quantile(depths, shares), depths.min() + np.ptp(depths) * shares)[:, None]
    inside = depths <= knees
    bases = ((inside @ failed + 0.1) / (inside @ tried + 1))[:, None]
    rises = SLOPES[:, None] / unit * np.maximum(depths - knees, 0)[:, None]
    fits = _likelihood(np.minimum(bases[:, None] + rises, 0.98), failed, tried)
    # Of the plausible fits, the one that forbids least: a plane too far in would get no calls to correct it.
    offsets = np.maximum(knees, 0) + TOLERATED * unit / SLOPES
    level = _likelihood(np.full(len(z), min(0.98, failed.sum() / tried.sum())), failed, tried)
    return Plane(normal, float(offsets[fits > fits.max() - PLAUSIBLE].max()), float(fits.max() - level) - price)


def _likelihood(chances: np.ndarray, failed: np.ndarray, tried: np.ndarray) -> np.ndarray:
    return np.log(chances) @ failed + np.log1p(-chances) @ (tried - failed)

"""A Gaussian process over ordered parameters, in [-0.5, 0.5], and unordered ones, by index.

Its kernel is a sum of terms, whose sizes are fitted along with each parameter's relevance:

    joint     Matérn 5/2 over all parameters: each combination of choices has a landscape, like its neighbours'
    shared    the same over the ordered parameters alone: a landscape that the choices leave as it is
    offsets   each choice adds a constant
    tilts     each choice adds a slope, which moves the best value of an ordered parameter
    bowl      a separable quadratic
    seed      what the calls of one round share
    noise
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

USUAL_SIZES = np.log([0.3, 0.1, 0.1, 0.3, 0.5, 0.01, 0.01])  # of the terms, for costs of variance 1
SIZE_DOUBTS = np.array([2.5, 2.5, 2.5, 2.5, 2.5, 5.0, 5.0])  # of their logarithms
RELEVANCE_DOUBT = 1.2
LEAST_SIZE, MOST_SIZE = 1e-6, 1e3
BENDS = (1.0, 0.1, 0.01)  # of the median's height over the least cost: where a logarithm begins to flatten the costs
STEPS = 15  # of L-BFGS, in each fit
TERMS = len(USUAL_SIZES)


class Points(NamedTuple):
    ordered: np.ndarray
    choices: np.ndarray


def usual_settings(ordered: int, unordered: int) -> np.ndarray:
    """Logarithms of the terms' sizes, and of each parameter's relevance: its inverse squared length scale."""
    return np.concatenate([USUAL_SIZES, np.full(ordered, np.log(6 / max(1, ordered))), np.full(unordered, -1.0)])


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation at each squared distance, and its derivative by that."""
    r = np.sqrt(5 * np.maximum(squares, 0))
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, -5 / 6 * (1 + r) * decay


def _trends(one: Points, other: Points, matches: np.ndarray) -> list[np.ndarray]:
    linear = one.ordered @ other.ordered.T
    return [matches, matches * linear, linear + 4 * one.ordered**2 @ other.ordered.T**2]


def _warps(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The costs as they are and on log scales, standardised, and the log of each map's Jacobian."""
    heights = costs - costs.min()
    heights /= np.median(heights) or heights.max() or 1.0
    columns = np.array([heights, *(np.log(heights + bend) for bend in BENDS)])
    spreads = np.maximum(columns.std(axis=1), 1e-12)
    jacobians = np.append(0, -columns[1:].sum(axis=1)) - len(costs) * np.log(spreads)
    return ((columns - columns.mean(axis=1, keepdims=True)) / spreads[:, None]).T, jacobians


def fit(points: Points, costs: np.ndarray, rounds: np.ndarray, settings: np.ndarray) -> np.ndarray:
    """Settings of greater posterior probability, from a few steps of L-BFGS."""
    count, ordered = points.ordered.shape
    gaps = [np.subtract.outer(column, column) ** 2 for column in points.ordered.T]
    squares = np.array(gaps + [np.not_equal.outer(column, column) for column in points.choices.T], float)
    trends, terms = _trends(points, points, 1 - squares[ordered:].mean(axis=0)), np.zeros((TERMS, count * count))
    # The first two terms depend on the relevances.
    terms[2:] = [term.ravel() for term in (*trends, np.equal.outer(rounds, rounds), np.eye(count))]
    squares = squares.reshape(len(squares), -1)
    usual = usual_settings(ordered, points.choices.shape[1])
    doubts, (warped, jacobians) = np.append(SIZE_DOUBTS, np.full(len(squares), RELEVANCE_DOUBT)), _warps(costs)

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        sizes, relevance = np.exp(logs[:TERMS]), np.exp(logs[TERMS:])
        near = relevance[:ordered] @ squares[:ordered]
        terms[0], joint_slope = _matern(near + relevance[ordered:] @ squares[ordered:])
        terms[1], shared_slope = _matern(near)
        factor = linalg.cholesky((sizes @ terms).reshape(count, count) + 1, lower=True, check_finite=False)
        inverse = linalg.cho_solve((factor, True), np.eye(count), check_finite=False)
        weights = inverse @ warped
        misfits = (weights * warped).sum(axis=0) / 2 - jacobians
        best = weights[:, misfits.argmin()]
        pull = (inverse - np.outer(best, best)).ravel() / 2  # the derivative by each entry of the covariance
        by_relevance = sizes[0] * (squares @ (pull * joint_slope))
        by_relevance[:ordered] += sizes[1] * (squares[:ordered] @ (pull * shared_slope))
        departures = (logs - usual) / doubts
        value = misfits.min() + np.log(factor.diagonal()).sum() + departures @ departures / 2
        return value, np.append(sizes * (terms @ pull), relevance * by_relevance) + departures / doubts

    bounds = [np.log([LEAST_SIZE, MOST_SIZE])] * len(settings)
    return optimize.minimize(loss, settings, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": STEPS}).x


class Process:
    """The posterior, in the standardised units of whichever warp of the costs is the most likely."""

    def __init__(self, points: Points, costs: np.ndarray, rounds: np.ndarray, settings: np.ndarray) -> None:
        self.points, self.sizes, self.relevance = points, np.exp(settings[:TERMS]), np.exp(settings[TERMS:])
        self.noise = float(self.sizes[-1])
        errors = self.sizes[-2] * np.equal.outer(rounds, rounds) + self.noise * np.eye(len(costs))
        self.factor = linalg.cholesky(self.kernel(points, points) + errors, lower=True, check_finite=False)
        warped, jacobians = _warps(costs)
        whitened = self._whiten(warped)
        best = (np.square(whitened).sum(axis=0) / 2 - jacobians).argmin()
        self.costs, self.warped, self.whitened = costs, warped[:, best], whitened[:, best]

    def warp(self, cost: float) -> float:
        """In the posterior's units, and within the range of the data."""
        return float(np.interp(cost, np.sort(self.costs), np.sort(self.warped)))

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(self.factor, columns, lower=True, check_finite=False)

    def kernel(self, one: Points, other: Points) -> np.ndarray:
        ordered = one.ordered.shape[1]
        a, b = (each.ordered * np.sqrt(self.relevance[:ordered]) for each in (one, other))
        near = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
        differ = one.choices.T[:, :, None] != other.choices.T[:, None]
        apart = np.tensordot(self.relevance[ordered:], differ, 1)
        terms = [_matern(near + apart)[0], _matern(near)[0], *_trends(one, other, 1 - differ.mean(axis=0))]
        return np.tensordot(self.sizes[:-2], terms, 1) + 1

    def predict(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means and variances; and columns whose inner products are what the data take from the prior covariance."""
        explained, squares = self._whiten(self.kernel(self.points, points)), np.square(points.ordered)
        linear = squares.sum(axis=1)
        prior = 1 + self.sizes[:3].sum() + self.sizes[3] * linear + self.sizes[4] * (linear + 4 * (squares**2).sum(1))
        return self.whitened @ explained, np.maximum(prior - np.square(explained).sum(axis=0), 1e-12), explained

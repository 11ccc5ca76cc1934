"""Which few parameters each output depends on, and the regression that favours them.

Everything here is whitened, so that noise and curvature are independent from call to call. `design` is calls ×
parameters, and `changes` is calls × outputs.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

MOST_ENTRIES = 24  # of one output
PATIENCE = 4  # further picks after the last that helped any output


class Explanation(NamedTuple):
    entries: sparse.csr_array | None  # slopes, outputs × parameters
    rest: np.ndarray  # what they leave of the changes
    surprise: np.ndarray  # for each output: -2 log likelihood, less the whitening's determinant


def surprise(squares: np.ndarray, calls: int) -> np.ndarray:
    """With the output's amplitude at its likeliest."""
    return calls * np.log(np.maximum(squares, 1e-300))


def by_all(design: np.ndarray, changes: np.ndarray) -> Explanation:
    """No parameter stands out."""
    return Explanation(None, changes, surprise(np.square(changes).sum(axis=0), len(changes)))


def by_pursuit(design: np.ndarray, changes: np.ndarray) -> Explanation:
    """Orthogonal matching pursuit for all outputs at once, stopped and pruned by the extended BIC."""
    (calls, size), outputs = design.shape, changes.shape[1]
    most = min(MOST_ENTRIES, calls // 3, size // 2)
    columns = design / (np.linalg.norm(design, axis=0) + 1e-300)
    quick, rest = columns.astype(np.float32), changes.T / (np.linalg.norm(changes, axis=0)[:, None] + 1e-300)
    picks, basis = np.zeros((outputs, most), np.intp), np.zeros((outputs, most, calls))
    least, counts = np.zeros(outputs), np.zeros(outputs, np.intp)
    for k in range(most):
        picks[:, k] = np.abs(rest.astype(np.float32) @ quick).argmax(axis=1)
        new = columns.T[picks[:, k]]
        new -= ((basis[:, :k] @ new[..., None]).mT @ basis[:, :k])[:, 0]
        basis[:, k] = new = new / np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-6)
        rest -= new * (new * rest).sum(axis=1, keepdims=True)
        criterion = surprise(np.square(rest).sum(axis=1) + 1e-12, calls) + _choices(size, k + 1) + 3 * (k + 1)
        counts, least = np.where(criterion < least, k + 1, counts), np.minimum(criterion, least)
        if k + 1 >= counts.max() + PATIENCE and k + 1 >= 2 * PATIENCE:
            break
    picks = picks[:, : max(1, counts.max())]
    kept = np.arange(picks.shape[1]) < counts[:, None]
    # An early pick may only have stood in for later ones.
    kept &= _regress(design.T[picks] * _prior(kept, size)[..., None], changes)[3] > np.log(size)
    prior = _prior(kept, size)
    weights, rest, found, _ = _regress(design.T[picks] * prior[..., None], changes)
    return Explanation(_scattered(weights * prior, picks, size), rest, found + _choices(size, kept.sum(axis=1)))


def by_guess(design: np.ndarray, changes: np.ndarray, guess: sparse.csr_array) -> Explanation:
    """The guess, corrected by a factor for each output and by one for each of its largest entries."""
    size, foreseen = design.shape[1], (guess @ design.T)
    picks, values = _largest(guess)
    scale = np.sqrt(size / (guess.power(2).sum(axis=1) + 1e-200))[:, None]
    features = np.concatenate([foreseen[:, None], design.T[picks] * values[..., None]], axis=1) * scale[..., None]
    factors, rest, found, _ = _regress(features, changes - foreseen.T)
    factors *= scale
    entries = guess.multiply(1 + factors[:, :1]) + _scattered(factors[:, 1:] * values, picks, size)
    return Explanation(sparse.csr_array(entries), rest, found)


def _prior(kept: np.ndarray, size: int) -> np.ndarray:
    """The few entries share the variance that dense slopes spread over all."""
    return kept * np.sqrt(size / np.maximum(1, kept.sum(axis=1, keepdims=True)))


def _choices(size: int, picked: np.ndarray | int) -> np.ndarray:
    return 2 * (special.gammaln(size + 1) - special.gammaln(picked + 1) - special.gammaln(size - picked + 1))


def _regress(features: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Ridge regression of each output on its own features (outputs × features × calls), with a unit prior.

    Returns the weights, the rest of the changes, the surprise, and each weight's squared t-statistic.
    """
    precision = features @ features.mT
    diagonal = np.arange(features.shape[1])
    precision[:, diagonal, diagonal] += 1 + 1e-12 * precision[:, diagonal, diagonal]
    covariance = np.linalg.inv(precision)
    weights = (covariance @ (features @ changes.T[..., None]))[..., 0]
    rest = changes - (weights[:, None] @ features)[:, 0].T
    squares = np.square(rest).sum(axis=0) + np.square(weights).sum(axis=1)
    evidence = len(changes) * weights**2 / (covariance[:, diagonal, diagonal] * squares[:, None] + 1e-300)
    return weights, rest, surprise(squares, len(changes)) + np.linalg.slogdet(precision)[1], evidence


def _largest(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The columns and values of each row's largest entries, padded with zeros."""
    lengths = np.diff(matrix.indptr)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    order = np.lexsort((-np.abs(matrix.data), rows))
    rank = np.arange(len(rows)) - matrix.indptr[rows]
    kept, shape = rank < MOST_ENTRIES, (len(lengths), min(MOST_ENTRIES, lengths.max()))
    picks, values = np.zeros(shape, np.intp), np.zeros(shape)
    picks[rows[kept], rank[kept]], values[rows[kept], rank[kept]] = (
        matrix.indices[order][kept],
        matrix.data[order][kept],
    )
    return picks, values


def _scattered(values: np.ndarray, picks: np.ndarray, size: int) -> sparse.csr_array:
    rows, places = np.nonzero(values)
    return sparse.csr_array((values[rows, places], (rows, picks[rows, places])), shape=(len(values), size))

"""Statistics over a contender's final costs, a matrix of training seeds × scoring runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # its submodules load when first used, and stats is slow to load

RESAMPLES = 2000


def mean(by_seed: np.ndarray) -> np.ndarray:
    return by_seed.mean(axis=-1)


def interquartile_mean(by_seed: np.ndarray) -> np.ndarray:
    return scipy.stats.trim_mean(by_seed, 0.25, axis=-1)


def interval(statistic: Callable[..., np.ndarray], *costs: np.ndarray) -> tuple[float, float]:
    """A 95% bootstrap interval for a statistic of each contender's per-seed costs.

    Training seeds are resampled for each contender, and scoring runs once for all, since all share them.
    """
    widened = [_widened(matrix) for matrix in costs]

    def resampled(runs: np.ndarray, *seeds: np.ndarray, axis: int) -> np.ndarray:
        by_seed = (np.moveaxis(matrix[:, runs].mean(axis=-1), 0, -1) for matrix in widened)
        return statistic(*(np.take_along_axis(each, s, axis=-1) for each, s in zip(by_seed, seeds, strict=True)))

    # SciPy wants two observations at least, so a lone seed stands twice.
    indices = [np.arange(costs[0].shape[1]), *(np.arange(max(2, len(matrix))) % len(matrix) for matrix in costs)]
    batch = max(1, 10**7 // max(matrix.size for matrix in costs))
    found = scipy.stats.bootstrap(
        indices, resampled, n_resamples=RESAMPLES, batch=batch, vectorized=True, method="percentile", rng=0
    )
    return float(found.confidence_interval.low), float(found.confidence_interval.high)


def _widened(costs: np.ndarray) -> np.ndarray:
    """The plain bootstrap is far too sure with few seeds. Spreading them first gives it Student's width."""
    seeds = len(costs)
    if seeds < 2:
        return costs
    factor = np.sqrt(seeds / (seeds - 1)) * scipy.stats.t.ppf(0.975, seeds - 1) / scipy.stats.norm.ppf(0.975)
    by_seed = costs.mean(axis=1, keepdims=True)
    return costs + (factor - 1) * (by_seed - by_seed.mean())


def chance_of_beating(costs: np.ndarray, other: np.ndarray) -> float:
    """That a run of one ends at a lower cost than a run of the other; a tie counts half."""
    return float(np.mean(np.sign(other.mean(axis=1) - costs.mean(axis=1)[:, None])) / 2 + 0.5)


def summary(costs: np.ndarray) -> dict[str, Any]:
    by_seed = costs.mean(axis=1)
    return {
        "mean": float(mean(by_seed)),
        "interval": interval(mean, costs),
        "iqm": float(interquartile_mean(by_seed)),
        "iqm_interval": interval(interquartile_mean, costs),
    }

"""Scales that can be had without a call. They are in the given units, for the parameters that are not fixed."""

import numpy as np

from ..units import Units

VAST = 256.0  # a length so many times another is no guide to it
LEAST_POOLED, SCATTER = 6, 1.5


def by_size(units: Units, chosen: np.ndarray | slice = slice(None), least: np.ndarray | float = 1.0) -> np.ndarray:
    """From the size of the start's entries, or `least`. Where many look like draws from one law, which scatters their
    logs by about 1, they are drawn together (James and Stein)."""
    logs = np.log(4 * np.maximum(least, np.abs(units.origin))[chosen])
    if len(logs) >= LEAST_POOLED:
        logs = logs.mean() + max(0.0, 1 - SCATTER / max(logs.var(), 1e-9)) * (logs - logs.mean())
    return np.exp(logs) / units.scale[chosen]


def least_sizes(units: Units) -> np.ndarray:
    """A small entry may stand for about zero, and so counts as 1; but not if it is just short of a lone bound."""
    rooms = np.minimum(-units.low, units.high) * units.scale
    return np.where((np.isinf(units.low) != np.isinf(units.high)) & (rooms > 0), np.minimum(rooms, 1), 1)


def by_results(units: Units, points: np.ndarray, costs: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Where the better earlier results are spread very unlike the guess, their spread is the scale."""
    order = np.argsort(costs, kind="stable")[: np.count_nonzero(~np.isnan(costs))]
    if len(order) <= units.size + 1:
        return guess
    spans = 4 * np.ptp(units.of(points[order[: max(units.size + 2, len(order) // 2)]]), axis=0)
    return np.where((spans > 0) & ((spans < guess / VAST) | (spans > 4 * guess)), spans, guess)

"""What a user must know of an answer besides its cost: how often it fails, and where it rests on a bound."""

import math

import numpy as np

from .._parameters.box import Box

CLEAR = 0.025  # a one-sided p-value, as of the 95% intervals
RESTING = 1e-3  # of the way from the start to the bound
NAMED = 6  # parameters


def fails_more(good: np.ndarray) -> bool:
    """Whether x fails clearly more often than the start, by Fisher's exact test. `good` has a row for each."""
    if len(good) < 2:
        return False
    runs, (at_x, at_start) = good.shape[1], np.count_nonzero(~good, axis=1).tolist()
    failed = at_x + at_start
    as_uneven = sum(math.comb(runs, k) * math.comb(runs, failed - k) for k in range(at_x, failed + 1))
    return as_uneven / math.comb(2 * runs, failed) < CLEAR


def failure_rates(good: np.ndarray, unit: str) -> str:
    runs, (at_x, *at_start) = good.shape[1], np.count_nonzero(~good, axis=1).tolist()
    beside = f", against {at_start[0] / runs:.0%} at the start" if at_start else ""
    return f"the failure rate at x is {at_x / runs:.0%} ({at_x} of {runs} {unit}){beside}"


def on_bounds(box: Box, x: np.ndarray) -> list[str]:
    """A parameter that is fixed, is a switch or has choices has nowhere else to be."""
    free = (box.high > box.low + box.integer) & ~box.listed
    ends, here, start = box.encode(np.array([box.low, box.high])), box.encode(x), box.encode(box.start)
    with np.errstate(over="ignore"):
        resting = free & np.isfinite(ends) & (np.abs(ends - here) <= RESTING * np.abs(ends - start))
    indices = np.flatnonzero(resting.any(axis=0))
    if not len(indices):
        return []
    named = [
        f"{box.names[i]} (low, {box.low[i]:g})" if resting[0, i] else f"{box.names[i]} (high, {box.high[i]:g})"
        for i in indices[:NAMED]
    ]
    more = f" and {len(indices) - NAMED:,} more" if len(indices) > NAMED else ""
    return [f"x rests on a bound in {', '.join(named)}{more}: the best may lie beyond"]

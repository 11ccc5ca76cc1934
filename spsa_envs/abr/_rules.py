"""The ABR node's policies."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable, to_action
from .._shared.rule import Reals, Rule, Sizes


class Levels(NamedTuple):
    rate_low: float
    rate_high: float
    cuts: Reals  # level k holds the queue lengths up to cuts[k]


@jitable
def _by_level(fixed: Levels, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    level = 0
    for k in range(len(fixed.cuts)):
        level += obs[0] > fixed.cuts[k]
    if len(theta) > len(fixed.cuts) + 1 and level == 2 and obs[0] < np.floor(theta[-1]):  # Eq. 4.1
        level = 1
    action[0] = to_action(theta[level], fixed.rate_low, fixed.rate_high)


def _levels_fit(fixed: Levels, sizes: Sizes) -> bool:
    counted = fixed.cuts.shape == (sizes.parameters - 1,) or (fixed.cuts.shape, sizes.parameters) == ((3,), 5)
    ordered = fixed.rate_low < fixed.rate_high and bool(np.all(np.diff(fixed.cuts) >= 0))
    return counted and ordered and sizes.actions == 1


class Feedback(NamedTuple):
    rate_low: float
    rate_high: float
    target: float
    interval: float
    sources: int
    service_rate: float
    mean_background: float
    uses_background: bool
    in_flight: Reals  # for each rate in flight, the time for which the node has yet to feel it, over all sources


@jitable
def _by_feedback(fixed: Feedback, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    """θ: the base rate, then gains on the queue's error, the packets in flight and the background, as they apply.

    A gain of 1 takes back its whole excess within one interval, whatever the units and the number of sources.
    """
    excess = theta[1] * (obs[0] - fixed.target)
    spare = (fixed.service_rate - fixed.mean_background) / fixed.sources
    for age in range(len(fixed.in_flight)):
        excess += theta[2] * fixed.in_flight[age] * (obs[3 + age] - spare)
    if fixed.uses_background:
        excess += theta[-1] * fixed.interval * (obs[2] - fixed.mean_background)
    action[0] = to_action(theta[0] - excess / (fixed.interval * fixed.sources), fixed.rate_low, fixed.rate_high)


def _feedback_fits(fixed: Feedback, sizes: Sizes) -> bool:
    counted = sizes == (2 + (len(fixed.in_flight) > 0) + fixed.uses_background, 3 + len(fixed.in_flight), 1)
    positive = min(fixed.rate_high - fixed.rate_low, fixed.interval, fixed.sources) > 0
    return counted and positive and fixed.in_flight.ndim == 1


LEVELS = Rule("levels", _by_level, Levels, _levels_fit)
FEEDBACK = Rule("feedback", _by_feedback, Feedback, _feedback_fits)

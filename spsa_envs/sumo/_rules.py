"""Sumo-v1's "score": it weighs each lane's counts by who waits and whether they can move, then scores the phases."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable
from .._shared.policy import Policy
from .._shared.rule import Integers, Reals, Rule, Sizes
from .._signals import policies
from .._signals.junctions import Junctions
from .._signals.rules import END_LANE, FIRST_LANE, FIRST_PHASE, KEEP, PHASE_COUNT, SCORE, ScoredSignals, phase_score

STREET_ROWS = ("pedestrians", "riders", "stalled", "occupancy")  # at the end of the observation
PEDESTRIAN, RIDER, STALLED, LOST_TIME, LEAST_GREEN, METER = range(KEEP + 1, KEEP + 7)
USUAL_COSTS = 3.0, 5.0  # seconds of lost time and of least green, which the other weights allow for

# Half-way between the plain weights and those tuned on Traffic-v1's grid. Its turns never yield, so those stay plain.
GENERAL_WEIGHTS = (0.6, 1.3, 1.2, 0.85, 2.0, 0.8, -0.8, 0.75, 0.3, 0.5, 0.5, 0.5, 0.4, 0.3, -0.6)
# Sumo-v1 looks less far ahead and minds a long red more, since its changes take longer. docs/sumo-results.md names the
# scenarios on which these were chosen.
CHANGED_WEIGHTS = {"red_minutes": 2.5, "within_6s": 1.2, "within_10s": 0.4}
STREET_WEIGHTS = {  # the lowest, the start and the highest
    "pedestrian": (0.0, 0.5, 3.0),
    "rider": (0.0, 0.5, 2.0),
    "stalled": (0.5, 1.0, 4.0),
    "lost_time": (0.0, 1.0, 4.0),
    "least_green": (0.0, 0.6, 2.0),
    "meter_occupancy": (0.0, 0.35, 0.7),
}


class StreetSignals(NamedTuple):
    green: Integers
    junctions: Integers
    protected: Integers
    discharge: Reals
    costs: Reals  # beyond the usual: the lost time and the least green, from each phase of each junction to each other
    meters: Integers  # 1 for a junction whose phases are its one green, and red


@jitable
def _by_street_score(fixed: StreetSignals, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    n, junctions = len(fixed.green), len(fixed.junctions)
    street = len(obs) - 4 * n
    _weigh(theta, obs, n)
    scored, seen = ScoredSignals(fixed.green, fixed.junctions, fixed.protected, fixed.discharge), obs[:street]
    for j in range(junctions):
        first, present = fixed.junctions[j, FIRST_PHASE], 0
        for phase in range(fixed.junctions[j, PHASE_COUNT]):
            if obs[2 * n + junctions + first + phase] > 0:
                present = phase
        best, action[j] = theta[KEEP] + phase_score(scored, theta, seen, j, present, present), present
        for phase in range(fixed.junctions[j, PHASE_COUNT]):
            score = phase_score(scored, theta, seen, j, present, phase)
            lost, bound = fixed.costs[0, first + present, phase], fixed.costs[1, first + present, phase]
            score /= 1 + (theta[LOST_TIME] * lost + theta[LEAST_GREEN] * bound) / 10
            if phase != present and score > max(best, 0.0):  # never for nobody
                best, action[j] = score, phase
        if fixed.meters[j]:
            action[j] = 0
            for lane in range(fixed.junctions[j, FIRST_LANE], fixed.junctions[j, END_LANE]):
                if fixed.green[lane] == 1 and np.float64(obs[street + 3 * n + lane]) > theta[METER]:
                    action[j] = 1


@jitable
def _weigh(theta: np.ndarray, obs: np.ndarray, n: int) -> None:
    """Overwrites the counts of `n` lanes in `obs`, which is the policy's own copy, since a kernel may not allocate."""
    street = len(obs) - 4 * n
    for lane in range(n):
        walkers, riders = np.float64(obs[street + lane]), np.float64(obs[street + n + lane])
        worth = 1 / (1 + theta[STALLED] * np.float64(obs[street + 2 * n + lane]) / 10) ** 2
        obs[lane] = np.float32(worth * (obs[lane] - walkers) + theta[PEDESTRIAN] * walkers)
        for horizon in range(3):
            at, more = street + (horizon - 3) * n + lane, theta[RIDER] * riders if horizon == 0 else 0.0
            obs[at] = np.float32(worth * (obs[at] + more))


def _fits(fixed: StreetSignals, sizes: Sizes) -> bool:
    scored = Sizes(sizes.parameters - len(STREET_WEIGHTS), sizes.observations - 4 * fixed.green.size, sizes.actions)
    shaped = fixed.costs.ndim == 3 and fixed.meters.shape == (sizes.actions,)
    return shaped and SCORE.fits(ScoredSignals(*fixed[:4]), scored)


STREET_SCORE = Rule("street-score", _by_street_score, StreetSignals, _fits, discrete=True)
NAMES = (*policies.WEIGHTS, *STREET_WEIGHTS)


def street_score(junctions: Junctions, costs: Sequence[np.ndarray], meters: Sequence[bool]) -> Policy:
    low, start, high = np.array([*policies.WEIGHTS.values(), *STREET_WEIGHTS.values()]).T
    start[: len(GENERAL_WEIGHTS)] = GENERAL_WEIGHTS
    start = np.array([CHANGED_WEIGHTS.get(name, weight) for name, weight in zip(NAMES, start, strict=True)])
    padded = [np.pad(each, ((0, 0), (0, 0), (0, junctions.phases.max() - each.shape[2]))) for each in costs]
    beyond = np.maximum(0.0, np.concatenate(padded, axis=1) - np.reshape(USUAL_COSTS, (2, 1, 1)))
    fixed = StreetSignals(*policies.scored_signals(junctions), beyond, np.array(meters, np.int64))
    both, limits = (junctions.observation_space(), junctions.action_space()), (np.where(low < 0, -1e9, 0), 1e9)
    return Policy(STREET_SCORE, fixed, *both, names=NAMES, box=(low, high), limits=limits, initial=start)

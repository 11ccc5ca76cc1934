"""How the signal policies choose a phase. `junctions.py` gives the observation's layout."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable
from .._shared.rule import Integers, Reals, Rule, Sizes

FIRST_LANE, END_LANE, PHASE_COUNT, FIRST_PHASE = range(4)  # columns of `junctions`
QUEUE, QUEUE_SERVED, ALL_SERVED, RED, IMMINENT, NEAR, FAR, JOINING, MOVING = range(9)  # score's θ: for each lane,
OPPOSED, STUCK, DEMOTED = range(9, 12)  # for a lane that must yield,
LONGEST, MOST_SERVED, KEEP = range(12, 15)  # and for the phase
NO_GAPS = 8.0  # vehicles with priority at or near the line, from which more make yielding no harder


class Signals(NamedTuple):
    green: Integers  # for each lane, a bit for each phase in which it is green
    junctions: Integers


class ScoredSignals(NamedTuple):
    green: Integers
    junctions: Integers
    protected: Integers  # as `green`, where it need not yield
    discharge: Reals  # vehicles that a lane passes in a step: if its green starts then, and if it goes on


@jitable
def grades(theta: np.ndarray, queue: float, red: float) -> tuple[int, int]:
    """How many of L1..L5 the queue has reached, and how many of T1..T3 the red time has (Table 1)."""
    queue_grade = time_grade = 0
    for k in range(5):
        queue_grade += queue >= theta[k]
    for k in range(5, 8):
        time_grade += red >= theta[k]
    return queue_grade, time_grade


@jitable
def _by_priority(fixed: Signals, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    """PTLC: the phase whose lanes have the greatest sum of priorities. A tie keeps the present phase."""
    n, junctions = len(fixed.green), len(fixed.junctions)
    for j in range(junctions):
        best = -1
        for phase in range(fixed.junctions[j, PHASE_COUNT]):
            score = int(obs[2 * n + junctions + fixed.junctions[j, FIRST_PHASE] + phase] > 0)
            for lane in range(fixed.junctions[j, FIRST_LANE], fixed.junctions[j, END_LANE]):
                if fixed.green[lane] >> phase & 1:
                    queue_grade, time_grade = grades(theta, obs[lane], obs[n + lane])
                    score += 2 * (1 + queue_grade) * (1 + time_grade)
            if score > best:
                best, action[j] = score, phase


@jitable
def _by_score(fixed: ScoredSignals, theta: np.ndarray, obs: np.ndarray, action: np.ndarray) -> None:
    """The phase with the greatest score. A tie keeps the present phase."""
    junctions = len(fixed.junctions)
    for j in range(junctions):
        present, one_hot = 0, 2 * len(fixed.green) + junctions + fixed.junctions[j, FIRST_PHASE]
        for phase in range(fixed.junctions[j, PHASE_COUNT]):
            if obs[one_hot + phase] > 0:
                present = phase
        best, action[j] = theta[KEEP] + phase_score(fixed, theta, obs, j, present, present), present
        for phase in range(fixed.junctions[j, PHASE_COUNT]):
            if phase != present:
                score = phase_score(fixed, theta, obs, j, present, phase)
                if score > best:
                    best, action[j] = score, phase


@jitable
def phase_score(fixed: ScoredSignals, theta: np.ndarray, obs: np.ndarray, j: int, present: int, phase: int) -> float:
    n, total, longest, most_served = len(fixed.green), 0.0, 0.0, 0.0
    yielding = with_priority = 0.0  # the score of the lanes that yield, and the vehicles on the others
    coming = len(obs) - 3 * n
    for lane in range(fixed.junctions[j, FIRST_LANE], fixed.junctions[j, END_LANE]):
        if not fixed.green[lane] >> phase & 1:
            continue
        right = 1 + (fixed.protected[lane] >> phase & 1)
        had = (fixed.green[lane] >> present & 1) + (fixed.protected[lane] >> present & 1)
        goes_on = 0 < had <= right  # with no yellow
        queue, room = np.float64(obs[lane]), fixed.discharge[lane, 1 if goes_on else 0]
        imminent, near = np.float64(obs[coming + lane]), np.float64(obs[coming + n + lane])
        far, served = np.float64(obs[coming + 2 * n + lane]), min(queue + imminent + near, room)
        score = theta[QUEUE] * queue + theta[QUEUE_SERVED] * min(queue, room) + theta[ALL_SERVED] * served
        score += theta[IMMINENT] * imminent + theta[NEAR] * near + theta[FAR] * far
        if served > 0:
            score -= theta[JOINING] * min(far, room - served)
        if queue > 0:
            score += theta[RED] * obs[n + lane] * (1 / 60)
        if goes_on:
            score += theta[MOVING] * (imminent + near + far)
        if right == 2:
            total += score
            with_priority += queue + imminent + near
            longest, most_served = max(longest, queue), max(most_served, served)
        else:
            yielding += score
            if had == 1:
                total -= theta[STUCK] * min(queue, room)
            elif had == 2:
                total -= theta[DEMOTED] * (imminent + near)
    total += yielding * (1 - theta[OPPOSED] * min(1.0, with_priority / NO_GAPS))
    return total + theta[LONGEST] * longest + theta[MOST_SERVED] * most_served


def _seen(fixed: Signals | ScoredSignals, sizes: Sizes) -> int:
    """The length of the observation before the approaching vehicles, or past any if the tables are out of shape."""
    if fixed.green.ndim != 1 or fixed.junctions.shape != (sizes.actions, 4) or fixed.junctions.min() < 0:
        return sizes.observations + 1
    return 2 * len(fixed.green) + len(fixed.junctions) + fixed.junctions[:, PHASE_COUNT].sum()


def _ptlc_fits(fixed: Signals, sizes: Sizes) -> bool:
    return sizes.parameters == 8 and sizes.observations >= _seen(fixed, sizes)


def _score_fits(fixed: ScoredSignals, sizes: Sizes) -> bool:
    n = len(fixed.green)
    shaped = fixed.protected.shape == (n,) and fixed.discharge.shape == (n, 2)
    return shaped and sizes.parameters == KEEP + 1 and sizes.observations == _seen(fixed, sizes) + 3 * n


PTLC = Rule("ptlc", _by_priority, Signals, _ptlc_fits, discrete=True)
SCORE = Rule("score", _by_score, ScoredSignals, _score_fits, discrete=True)

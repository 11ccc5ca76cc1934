"""How the signal policies choose a phase. `junctions.py` gives the observation's layout."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable
from .._shared.rule import Integers, Reals, Rule, Sizes

FIRST_LANE, END_LANE, PHASE_COUNT, FIRST_PHASE = range(4)  # columns of `junctions`
QUEUE, SERVED, CLEARED, LONGEST, RED, IMMINENT, NEAR, FAR, FLOWING, KEEP, YIELDING, STUCK = range(12)  # score's θ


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
        best, action[j] = theta[KEEP] + _phase_score(fixed, theta, obs, j, present, present), present
        for phase in range(fixed.junctions[j, PHASE_COUNT]):
            if phase != present:
                score = _phase_score(fixed, theta, obs, j, present, phase)
                if score > best:
                    best, action[j] = score, phase


@jitable
def _phase_score(fixed: ScoredSignals, theta: np.ndarray, obs: np.ndarray, j: int, present: int, phase: int) -> float:
    n, total, longest = len(fixed.green), 0.0, 0.0
    approaching = len(obs) - 3 * n
    for lane in range(fixed.junctions[j, FIRST_LANE], fixed.junctions[j, END_LANE]):
        if not fixed.green[lane] >> phase & 1:
            continue
        right = 1 + (fixed.protected[lane] >> phase & 1)
        had = (fixed.green[lane] >> present & 1) + (fixed.protected[lane] >> present & 1)
        goes_on = 0 < had <= right  # with no yellow
        queue, room = np.float64(obs[lane]), fixed.discharge[lane, 1 if goes_on else 0]
        imminent, near = np.float64(obs[approaching + lane]), np.float64(obs[approaching + n + lane])
        score = theta[QUEUE] * queue + theta[SERVED] * min(queue, room)
        score += theta[CLEARED] * min(queue + imminent + near, room)
        score += theta[IMMINENT] * imminent + theta[NEAR] * near + theta[FAR] * obs[approaching + 2 * n + lane]
        if queue > 0:
            score += theta[RED] * obs[n + lane] * (1 / 60)
        if goes_on:
            score += theta[FLOWING] * (imminent + near)
        if right == 1:
            score *= theta[YIELDING]
        if right == had == 1:
            score -= theta[STUCK] * min(queue, room)
        else:
            longest = max(longest, queue)
        total += score
    return total + theta[LONGEST] * longest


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
    return shaped and sizes.parameters == STUCK + 1 and sizes.observations == _seen(fixed, sizes) + 3 * n


PTLC = Rule("ptlc", _by_priority, Signals, _ptlc_fits, discrete=True)
SCORE = Rule("score", _by_score, ScoredSignals, _score_fits, discrete=True)

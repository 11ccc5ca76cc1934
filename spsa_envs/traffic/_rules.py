"""The signal policies."""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import jitable
from .._shared.rule import Integers, Rule, Sizes
from ._kernel import END_LANE, FIRST_LANE, FIRST_PHASE, PHASE_COUNT, grades


class Signals(NamedTuple):
    green: Integers  # for each signalled lane, a bit for each phase in which it is green
    junctions: Integers  # the first four columns of the model's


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


def _ptlc_fits(fixed: Signals, sizes: Sizes) -> bool:
    seen = 2 * len(fixed.green) + len(fixed.junctions) + fixed.junctions[:, PHASE_COUNT].sum()
    shaped = fixed.green.ndim == 1 and fixed.junctions.shape == (sizes.actions, 4)
    return shaped and fixed.junctions.min() >= 0 and sizes.parameters == 8 and sizes.observations >= seen


PTLC = Rule("ptlc", _by_priority, Signals, _ptlc_fits, discrete=True)

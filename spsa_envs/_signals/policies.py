"""The signal policies of a set of junctions: their θ, its box and its start."""

from collections.abc import Sequence

import numpy as np

from .._shared.policy import Policy
from .junctions import PROTECTED, Junctions
from .rules import PTLC, SCORE, ScoredSignals, Signals

RULES = (SCORE, PTLC)

# Bands that do not touch keep L1 < ... < L5 (vehicles) and T1 < T2 < T3 (seconds) for every θ in the box.
BANDS = {
    "L1": (0.1, 3.9),
    "L2": (4.0, 7.9),
    "L3": (8.0, 11.9),
    "L4": (12.0, 17.9),
    "L5": (18.0, 26.0),
    "T1": (10.0, 89.0),
    "T2": (90.0, 179.0),
    "T3": (180.0, 300.0),
}
MIDDLE_OF_BANDS = np.mean(list(BANDS.values()), axis=1)

# In the order of the indices in rules.py: the lowest, a plain start and the highest.
WEIGHTS = {
    "queue": (-0.5, 0.25, 1.5),
    "queue_served": (-0.5, 1.0, 2.5),
    "all_served": (-0.5, 0.5, 3.0),
    "red_minutes": (0.0, 0.5, 3.0),
    "within_6s": (-0.5, 1.0, 3.0),
    "within_10s": (-1.0, 0.5, 2.0),
    "within_20s": (-2.0, 0.0, 1.0),
    "wait_for_more": (-1.0, 0.0, 2.0),
    "keep_moving": (-1.0, 0.25, 1.5),
    "yield_to_traffic": (0.0, 0.5, 1.0),
    "yield_queue": (-0.5, 0.5, 2.5),
    "yield_again": (-0.5, 0.5, 2.5),
    "longest_queue": (-1.0, 0.0, 2.0),
    "most_served": (-1.0, 0.0, 2.0),
    "keep_phase": (-3.0, 0.25, 3.0),
}


def ptlc(junctions: Junctions) -> Policy:
    low, high = np.array(list(BANDS.values())).T
    fixed, both = _signals(junctions), (junctions.observation_space(), junctions.action_space())
    return Policy(PTLC, fixed, *both, names=list(BANDS), box=(low, high), limits=(0, 1e9), initial=MIDDLE_OF_BANDS)


def score(junctions: Junctions, initial: Sequence[float] | None = None) -> Policy:
    low, plain, high = np.array(list(WEIGHTS.values())).T
    fixed = scored_signals(junctions)
    both, start = (junctions.observation_space(), junctions.action_space()), plain if initial is None else initial
    return Policy(SCORE, fixed, *both, names=list(WEIGHTS), box=(low, high), limits=(-1e9, 1e9), initial=start)


def scored_signals(junctions: Junctions) -> ScoredSignals:
    starting = np.maximum(junctions.interval - junctions.lost[junctions.owner], junctions.headway)
    seconds = np.column_stack([starting, np.maximum(starting, junctions.interval)])
    discharge = seconds * junctions.width[:, None] / junctions.headway
    return ScoredSignals(*_signals(junctions), _bits(junctions.rights == PROTECTED), discharge)


def _signals(junctions: Junctions) -> Signals:
    first = junctions.first_lanes
    table = np.column_stack(
        [first, np.append(first[1:], len(junctions.owner)), junctions.phases, junctions.first_phases]
    )
    return Signals(_bits(junctions.rights > 0), table.astype(np.int64))


def _bits(marked: np.ndarray) -> np.ndarray:
    return (marked.astype(np.int64) << np.arange(marked.shape[1])).sum(axis=1)

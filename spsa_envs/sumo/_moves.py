"""A light as a state machine that moves once in each decision. Times are ticks from the present decision."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ._change import Change, Changes, ticks
from ._intergreens import Intergreens, signals
from ._program import LEAST_GREEN, Program
from ._settings import SumoSettings

REMEMBERED = 20_000  # results of one kind, for each light


class Position(NamedTuple):
    """All that decides what a light may do next. A time that has passed is 0, so that positions recur."""

    stage: int
    held: int  # until the stage's minimum green has run
    may_end: bytes  # these two are a `Change`'s arrays, in a form that can be hashed
    may_start: bytes

    def later(self, ticks: int) -> "Position":
        may_end, may_start = ((np.frombuffer(times) + ticks).tobytes() for times in (self.may_end, self.may_start))
        return Position(self.stage, self.held + ticks, may_end, may_start)


class Moves:
    def __init__(self, program: Program, own: Intergreens, settings: SumoSettings, tick: float) -> None:
        self._stages, self._size, self._tick = program.stages, program.size, tick
        self._changes, self.interval = Changes(program, own, settings, tick), round(settings.decision_interval / tick)
        self._least = [int(ticks(_least_green(program, stage, settings), tick)) for stage in program.stages]
        # Under the street's rules a change may begin as soon as the minimum green ends, and otherwise with a decision.
        # A staggered program waits too, or it would leave a brief stage before any of its green had been seen.
        staggered = any(_least_green(program, stage, settings) < LEAST_GREEN for stage in program.stages)
        self._window = self.interval if settings.street_rules and not staggered else 1
        self.after = functools.lru_cache(REMEMBERED)(self._after)

    def beginning(self, stage: int, *, cleared: bool) -> Position:
        """The stage starts now. Unless the junction is `cleared`, any other link may have only just ended."""
        on = signals(self._stages[stage])
        may_start = np.zeros(len(on)) if cleared else self._changes.intergreen[~on].max(axis=0, initial=0)
        may_end = self._changes.least * on[: self._size]
        return Position(stage, self._least[stage], may_end.tobytes(), may_start.tobytes())

    def is_free(self, position: Position) -> bool:
        """Whether the minimum green lets this decision choose."""
        return position.held < self._window

    def _after(self, position: Position, stage: int) -> tuple[Change | None, Position]:
        """If this stage is asked for. A change that could not begin before the next decision is left for that one."""
        may_end, may_start, held = np.frombuffer(position.may_end), np.frombuffer(position.may_start), position.held
        change = None
        if stage != position.stage and self.is_free(position):
            change = self._changes.between(self._stages[position.stage], self._stages[stage], held, may_end, may_start)
        if change is None or change.showings[0][0] >= self.interval:
            change, stage = None, position.stage
        else:
            may_end, may_start, held = change.may_end, change.may_start, change.showings[-1][0] + self._least[stage]
        later = (np.maximum(0.0, times - self.interval).tobytes() for times in (may_end, may_start))
        return change, Position(stage, max(0, held - self.interval), *later)

    def costs(self) -> np.ndarray:
        """Two tables of seconds, from each stage to each, after a long green.

        The first runs from the vehicles' last green to the new stage, and the second until that stage may end.
        """
        costs, passed = np.zeros((2, len(self._stages), len(self._stages))), np.zeros(2 * self._size)
        for (i, old), (j, new) in itertools.permutations(enumerate(self._stages), 2):
            change = self._changes.between(old, new, 0, passed[: self._size], passed)
            done, last_green = change.showings[-1][0], change.ends[~self._changes.walks].max(initial=0)
            costs[:, i, j] = done - last_green, max(self._least[j], change.may_end.max() - done)
        return costs * self._tick


def _least_green(program: Program, stage: str, settings: SumoSettings) -> float:
    """A stage of a staggered program may be brief, since each of its links keeps a least green of its own."""
    if settings.min_green != "own":
        return settings.min_green
    phases = [phase for phase in program.phases if phase.state == stage]
    usual = min(LEAST_GREEN, sum(phase.duration for phase in phases)) if phases and program.main_only else LEAST_GREEN
    return max([usual, *(phase.least or 0.0 for phase in phases)])

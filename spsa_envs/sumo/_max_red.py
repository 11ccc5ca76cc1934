"""Keeps a light's maximum red, by allowing a move only if some way on from it serves every link in time."""

import functools
from collections import Counter

import numpy as np

from ._change import NEVER
from ._moves import REMEMBERED, Moves, Position
from ._program import GREEN, Program

Turns = tuple[int, ...]  # the groups of links, from the one that has waited longest


class MaxRed:
    """There are two ways on: always the most urgent stage, or the stages in the program's order.

    Times are ticks, and yellow counts as red.
    """

    def __init__(self, program: Program, moves: Moves) -> None:
        self._moves, self._stages = moves, range(len(program.stages))
        columns = zip(*program.stages, strict=True)
        served = (frozenset(k for k, letter in enumerate(column) if letter in GREEN) for column in columns)
        self._groups = [group for group in dict.fromkeys(served) if group]  # of links, by the stages that serve them
        self._turns: Turns = tuple(range(len(self._groups)))
        self._ages = np.zeros(program.size)  # since each link's green last ended
        self._ending_reds = np.zeros(2)  # the longest in each of the last two changes, which may be under way
        self._outlook = functools.lru_cache(REMEMBERED)(self._look_ahead)

    def least_from(self, position: Position) -> float:
        """The shortest maximum red that the light can keep."""
        return min(self._longest(position, turns, self._ages) for turns in (self._turns, None))

    def decide(self, position: Position, stage: int, limit: float) -> int:
        """This stage, or one that overrules it. Call it once in each decision, and make the move that it returns."""
        if self._moves.is_free(position) and not self._keeps(position, stage, limit):
            urgent, following = (self._next(position.stage, turns) for turns in (self._turns, None))
            stage = urgent if self._keeps(position, urgent, limit) else following
        self._turns, self._ages, ending = self._moved(position, stage)
        if ending > NEVER:
            self._ending_reds = np.array([self._ending_reds[1], ending])
        return stage

    def postpone(self, position: Position, ticks: int, limit: float) -> bool:
        """Whether the changes under way can be put off by so long. If so, they are taken to be."""
        if max(self._ending_reds.max() + ticks, self.least_from(position.later(ticks))) > limit:
            return False
        self._ending_reds += ticks
        return True

    def _moved(self, position: Position, stage: int) -> tuple[Turns, np.ndarray, float]:
        """The turns and the ages at the next decision, and the longest red that this move ends."""
        change, _ = self._moves.after(position, stage)
        if change is None:
            return self._turns, self._ages + self._moves.interval, NEVER
        ages, turns = np.minimum(self._ages, -change.ends), self._after_leaving(position.stage, self._turns)
        return turns, ages + self._moves.interval, (ages + change.starts).max()

    def _keeps(self, position: Position, stage: int, limit: float) -> bool:
        (_, moved), (turns, ages, ending) = self._moves.after(position, stage), self._moved(position, stage)
        return ending <= limit and any(self._longest(moved, each, ages) <= limit for each in (turns, None))

    def _after_leaving(self, stage: int, turns: Turns) -> Turns:
        waiting = [group for group in turns if stage not in self._groups[group]]
        return (*waiting, *sorted(set(turns) - set(waiting)))

    def _next(self, stage: int, turns: Turns | None) -> int:
        """A stage for the links that have been red longest, or with no `turns`, the next in the program's order."""
        if turns is None:
            return (stage + 1) % len(self._stages)
        waiting = [self._groups[group] for group in turns if stage not in self._groups[group]]
        return max(self._stages, key=lambda each: [each in group for group in waiting]) if waiting else stage

    def _longest(self, position: Position, turns: Turns | None, ages: np.ndarray) -> float:
        waits, later = self._outlook(position, turns)
        return float(max((ages + waits).max(), later))

    def _look_ahead(self, position: Position, turns: Turns | None) -> tuple[np.ndarray, float]:
        """When each link that is red now turns green, and the longest red that begins later.

        The light falls into a cycle of positions, so twice round that is all that can ever happen.
        """
        waits, ended = np.full((2, len(self._ages)), NEVER)
        now, longest, visits = 0, 0.0, Counter[tuple[Position, Turns | None]]()
        while visits[position, turns] < 2:
            visits[position, turns] += 1
            leaving = position.stage
            change, position = self._moves.after(position, self._next(leaving, turns))
            if change is not None:
                turns = None if turns is None else self._after_leaving(leaving, turns)
                ended = np.maximum(ended, now + change.ends)
                starts, again = now + change.starts, ended > NEVER
                waits = np.where(again, waits, np.maximum(waits, starts))
                longest = max(longest, (starts[again] - ended[again]).max(initial=0))
            now += self._moves.interval
        return waits, longest

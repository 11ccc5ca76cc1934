"""Measures a run of signal states: the shortest of each safety time, and which risky things it ever shows."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .files import Junction, Shown

RIGHT = {"G": 2, "O": 2, "g": 1, "o": 1}  # of way
USUAL_GREEN, LONG_PHASE = 5.0, 10.0  # seconds

Key = tuple[Any, ...]  # a kind, then its links, and for some kinds their rights of way


class Least(NamedTuple):
    seconds: float
    time: float  # when it was shown
    interrupted: bool = False  # whether a phase that serves other traffic fills part of this time


class Timings:
    """`least` has the shortest of each time. `seen` has the first time of each thing that has no length."""

    def __init__(self, states: Sequence[Shown], junction: Junction) -> None:
        self.least: dict[Key, Least] = {}
        self.seen: dict[Key, float] = {}
        self._states, self._junction = states, junction
        self._rights = [[RIGHT.get(letter, 0) for letter in shown.state] for shown in states]
        size = min(map(len, self._rights))
        self._foes = [(i, j) for i, j in junction.foes if max(i, j) < size]
        for link in range(size):
            self._follow(link)
        self._pair_up()

    def _note(self, key: Key, found: Least) -> None:
        if key not in self.least or found.seconds < self.least[key].seconds:
            self.least[key] = found

    def _follow(self, link: int) -> None:
        """One link's colours. The first and the last are cut short by the log, so they are not measured."""
        colours = ["g" if shown.state[link] in RIGHT else shown.state[link].lower() for shown in self._states]
        runs = [(colour, list(steps)) for colour, steps in itertools.groupby(range(len(colours)), colours.__getitem__)]
        for k, (colour, steps) in enumerate(runs[1:-1], 1):
            began, ended, before = self._states[steps[0]].time, self._states[steps[-1] + 1].time, runs[k - 1][0]
            if before == "g":
                self._note(("yellow", link), Least(ended - began if colour == "y" else 0.0, began))
            if runs[k + 1][0] == "g":
                self._note(("red-amber", link), Least(ended - began if colour == "u" else 0.0, ended))
            if colour == "g":
                self._note(("green", link), Least(ended - began, began))
                self._note(("minimum", link), Least(self._minimum([self._states[step] for step in steps]), began))
            if colour == "y" and before == "g" and self._rights[steps[0] - 1][link] == 1:
                for (turning, other), step in itertools.product(self._junction.oncoming, steps):
                    if turning == link and self._rights[step][other]:
                        self.seen.setdefault(("trap", link, other), self._states[step].time)

    @staticmethod
    def _minimum(phases: list[Shown]) -> float:
        """What a program asks of one green: its `minDur`, or else the usual."""
        shortest = [each.seconds if each.minimum is None else min(each.seconds, each.minimum) for each in phases]
        stated = (seconds for seconds, each in zip(shortest, phases, strict=True) if each.minimum is not None)
        return max(min(USUAL_GREEN, sum(shortest)), max(stated, default=0.0))

    def _pair_up(self) -> None:
        started: dict[int, int] = {}  # by link, the step at which its green last did so
        ended: dict[int, int] = {}
        stopped: dict[int, int] = {}  # and at which a foe's yellow last ended, or will
        for step, (before, now) in enumerate(itertools.pairwise(self._rights), 1):
            time = self._states[step].time
            for link, (old, new) in enumerate(zip(before, now, strict=False)):
                if bool(old) != bool(new):
                    (started if new else ended)[link] = step
                if (old, new) == (2, 1):
                    self.seen.setdefault(("demotion", link), time)
            for i, j in self._foes:
                if self._states[step].state[i] in "yY":
                    stopped[j] = step + 1
            for j, last in stopped.items():
                for right in range(before[j] + 1, now[j] + 1):
                    if last > step or not self._serves_others(last, step):
                        self._note(("all-red", j, right), Least(time - self._states[min(last, step)].time, time))
            for i, j in self._foes:
                if now[i] and now[j]:
                    self.seen.setdefault(("together", i, j, now[i], now[j]), time)
                    if not before[j] and i in started:
                        self._note(("head start", i, j), Least(time - self._states[started[i]].time, time))
                    elif not before[i]:
                        self._note(("head start", i, j), Least(0.0, time))
                elif not now[i] and i in ended:
                    for right in range(before[j] + 1, now[j] + 1):
                        key, seconds = ("intergreen", i, j, right), time - self._states[ended[i]].time
                        if seconds < self.seconds(key, math.inf):
                            self.least[key] = Least(seconds, time, self._serves_others(ended[i], step))

    def _serves_others(self, first: int, end: int) -> bool:
        for step in range(first, end):
            _, state, seconds, minimum = self._states[step]
            more = any(new > old for old, new in zip(self._rights[first - 1], self._rights[step], strict=False))
            steady = any(self._rights[step]) and not set(state) & set("yYu")
            if steady and (seconds > LONG_PHASE or (more and (seconds >= USUAL_GREEN or minimum is not None))):
                return True
        return False

    def seconds(self, key: Key, default: float = 0.0) -> float:
        return self.least[key].seconds if key in self.least else default

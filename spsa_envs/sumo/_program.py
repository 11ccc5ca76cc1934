"""Reads a light's signal program as stages to choose between, and says what must be shown between two of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

GREEN, CHANGING = "GgOo", "yYu"  # a signal that is off lets vehicles through too
DEFAULT_YELLOW = 3.0  # seconds, where a program has none
LONGEST_PAUSE = 5.0  # seconds: a phase that gives nobody more right of way is clearance up to here, and a stage beyond
LONGEST_PRELUDE = 10.0  # the same, if nothing starts in it and it only holds back some links of the next green


class Phase(NamedTuple):
    state: str  # SUMO's letter for each signal link
    duration: float
    least: float | None = None  # minDur and maxDur, where the program gives a range
    most: float | None = None
    next: tuple[int, ...] = ()


class Clearance(NamedTuple):
    """Seconds, in the order in which they are shown."""

    walk: float  # the crossings are red already, and the vehicles still have green
    yellow: float
    all_red: float


def rank(letter: str) -> int:
    """2 for a protected green, 1 for one that must yield, and 0 for no green."""
    return {"G": 2, "g": 1, "O": 2, "o": 1}.get(letter, 0)


@dataclass(frozen=True)
class Program:
    light: str
    phases: tuple[Phase, ...]
    offset: float = 0.0
    crossings: frozenset[int] = frozenset()  # the links that pedestrians use
    fixed: bool = True  # or else it reacts to traffic
    names: tuple[str, ...] = ()  # of all the light's programs

    @cached_property
    def greens(self) -> tuple[int, ...]:
        """The phases that are not part of a change."""
        signalled = any("g" in phase.state.lower() for phase in self.phases)
        return tuple(k for k in range(len(self.phases)) if signalled and self._is_green(k))

    @cached_property
    def stages(self) -> tuple[str, ...]:
        """The states that an action chooses between."""
        stages = list(dict.fromkeys(self.phases[k].state for k in self.greens))
        for state, *_ in self.phases if stages else ():  # a link that is green only while others change needs one too
            if any(
                letter in GREEN and not any(stage[k] in GREEN for stage in stages) for k, letter in enumerate(state)
            ):
                stages.append("".join("r" if letter in CHANGING else letter for letter in state))
        return tuple(stages)

    def _is_green(self, index: int) -> bool:
        before, (state, duration, *_) = self.phases[index - 1].state, self.phases[index]
        if any(letter in CHANGING for letter in state) or not any(letter in GREEN for letter in state):
            return False
        if self._is_prelude(index):
            return False
        if self._gains(before, state):
            return True
        changed = {k for k, letter in enumerate(state) if letter != before[k]}
        if not changed:
            return self._repeats_a_green(index)
        serves = any(letter in GREEN and not self._always_green(k) for k, letter in enumerate(state))
        return serves and duration > LONGEST_PAUSE and not changed <= self.crossings

    @staticmethod
    def _gains(before: str, after: str) -> bool:
        return any(rank(new) > rank(old) for old, new in zip(before, after, strict=True))

    def _is_prelude(self, index: int) -> bool:
        """A short first part of the next green. The links that it holds back may need that time to be clear."""
        before, state, after = (self.phases[(index + step) % len(self.phases)].state for step in (-1, 0, 1))
        if any(letter in CHANGING for letter in state + after) or self._gains(after, state):
            return False
        starts = any(new in GREEN and old not in GREEN for old, new in zip(before, state, strict=True))
        return self._gains(state, after) and self.phases[index].duration <= (
            LONGEST_PAUSE if starts else LONGEST_PRELUDE
        )

    def _repeats_a_green(self, index: int) -> bool:
        earlier = ((index - back) % len(self.phases) for back in range(1, len(self.phases)))
        first = next((k for k in earlier if self.phases[k - 1].state != self.phases[index].state), None)
        return first is None or self._is_green(first)

    def _always_green(self, link: int) -> bool:
        return all(phase.state[link] in GREEN for phase in self.phases)

    def _after(self, green: int) -> Clearance:
        """What the program itself shows between this green and its next."""
        walk = yellow = all_red = 0.0
        moving = self._vehicle_greens(self.phases[green].state)
        for step in range(1, len(self.phases)):
            index = (green + step) % len(self.phases)
            state, duration, *_ = self.phases[index]
            if index in self.greens:
                break
            if "y" in state.lower():
                yellow += duration
            elif yellow or self._vehicle_greens(state) != moving:
                all_red += duration
            elif state != self.phases[green].state:
                walk += duration
        return Clearance(walk, yellow, all_red)

    def _vehicle_greens(self, state: str) -> set[int]:
        return {k for k, letter in enumerate(state) if letter in GREEN} - self.crossings

    def clearance(self, stage: int) -> Clearance:
        """The program's own times for leaving a stage.

        A program may run one stage into a related one with no all-red. An action may jump to any, so where a time is
        missing it takes the next that the cycle has.
        """
        own = [self._after(green) for green in self.greens]
        starts = [n for n, green in enumerate(self.greens) if self.phases[green].state == self.stages[stage]]
        cycles = [own[n:] + own[:n] for n in starts or range(len(own))]
        walk, yellow, all_red = (
            max((next(filter(None, (times[kind] for times in cycle)), 0.0) for cycle in cycles), default=0.0)
            for kind in range(3)
        )
        return Clearance(walk, yellow or DEFAULT_YELLOW, all_red)

    def least_green(self, stage: int) -> float:
        return max((phase.least or 0.0 for phase in self.phases if phase.state == self.stages[stage]), default=0.0)

    def as_cycle(self) -> "Program":
        """Itself, or if it jumps between phases or has no yellow, its stages in turn with a change after each."""
        has_yellow = any("y" in phase.state.lower() for phase in self.phases)
        if (has_yellow or len(self.stages) == 1) and not any(phase.next for phase in self.phases):
            return self
        phases = []
        for k, state in enumerate(self.stages):
            own = next((phase for phase in self.phases if phase.state == state), Phase(state, LONGEST_PAUSE))
            change = self.change(k, (k + 1) % len(self.stages), self.clearance(k))
            phases += [own._replace(next=()), *(Phase(*each) for each in change)]
        return replace(self, phases=tuple(phases))

    def change(self, old: int, new: int, times: Clearance) -> Sequence[tuple[str, float]]:
        """The states to show, with their seconds, between two stages. A link that keeps its green is left alone."""
        before, after = self.stages[old], self.stages[new]
        losing = {k for k, letter in enumerate(before) if rank(after[k]) < rank(letter)}
        walkers, drivers = losing & self.crossings, losing - self.crossings

        def shown(to_drivers: str) -> str:
            letters = dict.fromkeys(walkers, "r") | (dict.fromkeys(drivers, to_drivers) if to_drivers else {})
            return "".join(letters.get(k, letter) for k, letter in enumerate(before))

        steps = [
            (shown(""), times.walk if walkers else 0.0),
            (shown("y"), times.yellow if losing else 0.0),
            (shown("r"), times.all_red if losing else 0.0),
        ]
        return [(state, seconds) for state, seconds in steps if seconds > 0]

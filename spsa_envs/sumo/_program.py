"""Reads a light's signal program as stages to choose between."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

GREEN, CHANGING = "GgOo", "yYu"  # a signal that is off lets vehicles through too
LEAST_GREEN = 5.0  # seconds, unless the program or the user asks for another time
LONGEST_PAUSE = 5.0  # seconds: a phase that gives nobody more right of way is clearance up to here, and a stage beyond
LONGEST_PRELUDE = 10.0  # the same, if nothing starts in it and it only holds back some links of the next green
LONGEST_HEAD_START = 15.0  # and if only crossings start in it

Pairs = frozenset[tuple[int, int]]


class Phase(NamedTuple):
    state: str  # SUMO's letter for each signal link
    duration: float
    least: float | None = None  # minDur and maxDur, where the program gives a range
    most: float | None = None
    next: tuple[int, ...] = ()


@dataclass(frozen=True)
class Links:
    """What the network says of a light's signal links. A pair in neither `foes` nor `apart` may be either."""

    crossings: Mapping[int, float] = field(default_factory=dict)  # the links that pedestrians use, with their metres
    footways: frozenset[int] = frozenset()  # those of them that no vehicle uses
    straight: frozenset[int] = frozenset()
    inside: tuple[tuple[str, ...], ...] = ()  # for each link, its lanes across the junction
    foes: Pairs = frozenset()  # their paths cross or merge
    apart: Pairs = frozenset()  # at one junction, and no foes
    oncoming: Pairs = frozenset()  # foes that come from opposite sides


def rank(letter: str) -> int:
    """2 for a protected green, 1 for one that must yield, and 0 for no green."""
    return {"G": 2, "g": 1, "O": 2, "o": 1}.get(letter, 0)


def green_links(state: str) -> set[int]:
    return {k for k, letter in enumerate(state) if letter in GREEN}


def gains(before: str, after: str) -> bool:
    return any(rank(new) > rank(old) for old, new in zip(before, after, strict=True))


def _is_changing(state: str) -> bool:
    return any(letter in CHANGING for letter in state)


@dataclass(frozen=True)
class Program:
    light: str
    phases: tuple[Phase, ...]
    offset: float = 0.0
    links: Links = field(default_factory=Links)
    fixed: bool = True  # or else it reacts to traffic
    name: str = "0"
    names: tuple[str, ...] = ()  # of all the light's programs
    main_only: bool = False  # whether the stages are the main greens, or all greens
    meters: bool = False  # whether red is a stage, if there is only one green

    def following(self, index: int) -> tuple[int, ...]:
        """The phases that may come next."""
        return self.phases[index].next or ((index + 1) % len(self.phases),)

    def shortest(self, index: int) -> float:
        """The least time for which the program itself shows this phase."""
        phase = self.phases[index]
        return phase.duration if self.fixed or phase.least is None else phase.least

    @cached_property
    def greens(self) -> tuple[int, ...]:
        """The phases that are not part of a change."""
        signalled = any("g" in phase.state.lower() for phase in self.phases)
        return tuple(k for k in range(len(self.phases)) if signalled and self._is_green(k))

    @cached_property
    def main_greens(self) -> tuple[int, ...]:
        """The greens less pedestrians' clearances and head starts, and less the brief steps of a staggered change."""
        greens = [k for k in self.greens if not self._clears_a_walk(k) and not self._is_head_start(k)]
        main = [k for k in greens if self.is_long(k)]

        def added(k: int) -> tuple[int, float]:
            best = [max((rank(self.phases[m].state[link]) for m in main), default=0) for link in range(self.size)]
            more = sum(rank(letter) > had for letter, had in zip(self.phases[k].state, best, strict=True))
            return more, self.phases[k].duration

        while greens and added(max(greens, key=added))[0]:
            main.append(max(greens, key=added))
        return tuple(sorted(main)) or self.greens

    @cached_property
    def stages(self) -> tuple[str, ...]:
        """The states that an action chooses between."""
        stages = list(dict.fromkeys(self.phases[k].state for k in self.timed))
        for state, *_ in self.phases if stages else ():  # a link that is green only while others change needs one too
            if green_links(state).difference(*map(green_links, stages)):
                stages.append("".join("r" if letter in CHANGING else letter for letter in state))
        if self.meters and len(stages) == 1:
            stopped = green_links(stages[0]) - self.always_green or self.always_green
            stages.append("".join("r" if k in stopped else letter for k, letter in enumerate(stages[0])))
        return tuple(stages)

    @property
    def timed(self) -> tuple[int, ...]:
        """The phases that stand for the stages, and whose times a plan sets."""
        return self.main_greens if self.main_only else self.greens

    @property
    def is_meter(self) -> bool:
        """Its stages are its one green, and red."""
        return (
            len(self.stages) == 2
            and self.stages[1] not in (self.phases[k].state for k in self.timed)
            and (not gains(*self.stages))
        )

    @property
    def size(self) -> int:
        return len(self.phases[0].state)

    @cached_property
    def always_green(self) -> set[int]:
        return set.intersection(*(green_links(phase.state) for phase in self.phases))

    def is_long(self, index: int) -> bool:
        return self.phases[index].duration >= LEAST_GREEN or self.phases[index].least is not None

    def _before(self, index: int) -> int:
        leading = (k for k in range(len(self.phases)) if k != index and index in self.following(k))
        return next(leading, (index - 1) % len(self.phases))

    def _around(self, index: int) -> tuple[str, str, str]:
        after = next((k for k in self.following(index) if k != index), (index + 1) % len(self.phases))
        return self.phases[self._before(index)].state, self.phases[index].state, self.phases[after].state

    def _is_green(self, index: int) -> bool:
        before, state, _ = self._around(index)
        if _is_changing(state) or not green_links(state) or self._is_prelude(index):
            return False
        if gains(before, state):
            return True
        changed = {k for k, letter in enumerate(state) if letter != before[k]}
        if not changed:
            return self._repeats_a_green(index)
        serves = bool(green_links(state) - self.always_green)
        return serves and self.phases[index].duration > LONGEST_PAUSE and not changed <= set(self.links.crossings)

    def _repeats_a_green(self, index: int) -> bool:
        for _ in self.phases:
            index = self._before(index)
            before, state, _ = self._around(index)
            if before != state:
                return self._is_green(index)
        return True

    def _leads_into_more(self, index: int) -> bool:
        _, state, after = self._around(index)
        return not _is_changing(state + after) and not gains(after, state) and gains(state, after)

    def _starting(self, index: int) -> set[int]:
        before, state, _ = self._around(index)
        return green_links(state) - green_links(before)

    def _is_prelude(self, index: int) -> bool:
        """A short first part of the next green. The links that it holds back may need that time to be clear."""
        longest = LONGEST_PAUSE if self._starting(index) else LONGEST_PRELUDE
        return self._leads_into_more(index) and self.phases[index].duration <= longest

    def _is_head_start(self, index: int) -> bool:
        """The next phase adds a turn across a walk that begins in this one."""
        _, state, after = self._around(index)
        walks, added = self._starting(index) & set(self.links.crossings), green_links(after) - green_links(state)
        crossed = any((walk, link) not in self.links.apart for walk in walks for link in added)
        return crossed and self._leads_into_more(index) and self.phases[index].duration <= LONGEST_HEAD_START

    def _clears_a_walk(self, index: int) -> bool:
        before, state, _ = self._around(index)
        ended = green_links(before) - green_links(state)
        return bool(ended) and ended <= self.links.footways and not self._starting(index) and not _is_changing(before)

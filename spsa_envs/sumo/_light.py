"""Stands between an action and a signal, so that no action shows anything unsafe."""

import math
from collections.abc import Sequence

from ._program import GREEN, Clearance, Program
from ._settings import SumoSettings

LEAST_GREEN = 5.0  # seconds, unless the program or the user asks for another time

Showing = tuple[float, str]  # from this time, this state


class Light:
    """Times are seconds from the episode's start."""

    def __init__(self, program: Program, settings: SumoSettings, tick: float) -> None:
        self.program = program
        stages = range(len(program.stages))
        self._interval, self._max_red = settings.decision_interval, settings.max_red
        self.clearances = [_clearance(program.clearance(stage), settings, tick) for stage in stages]
        self._changes = [[program.change(old, new, self.clearances[old]) for new in stages] for old in stages]
        own = (max(LEAST_GREEN, program.least_green(stage)) for stage in stages)
        self._least = [_whole(least if settings.min_green == "own" else settings.min_green, tick) for least in own]
        columns = zip(*program.stages, strict=True)
        served = (frozenset(k for k, letter in enumerate(column) if letter in GREEN) for column in columns)
        self._groups = [group for group in dict.fromkeys(served) if group]  # of links, by the stages that serve them
        self.restart()
        if self._max_red is not None and len(stages) > 1:
            needed = max(self._longest_red(first, first, self._red_since, self._least[first]) for first in stages)
            if needed > self._max_red:
                raise ValueError(
                    f"max_red={self._max_red:g} is too short: light {program.light!r} needs {needed:g} s "
                    f"to serve its {len(stages)} greens in turn"
                )

    def restart(self) -> None:
        self.stage = 0
        self._held_until = self._least[0]
        self._red_since = [0.0] * len(self._groups)

    def request(self, stage: int, now: float) -> Sequence[Showing]:
        """What to show from now on. The minimum green and the maximum red overrule the request."""
        if now < self._held_until - 1e-6:
            return ()
        if self._max_red is not None and self._longest_red(self.stage, stage, self._red_since, now) > self._max_red:
            stage = self._most_urgent(self.stage, self._red_since)
        if stage == self.stage:
            return ()
        self._red_since = self._stamped(self.stage, self._red_since, now)
        showings = []
        for state, seconds in self._changes[self.stage][stage]:
            showings.append((now, state))
            now += seconds
        self.stage, self._held_until = stage, now + self._least[stage]
        return [*showings, (now, self.program.stages[stage])]

    def _stamped(self, leaving: int, since: list[float], now: float) -> list[float]:
        return [now if leaving in group else time for group, time in zip(self._groups, since, strict=True)]

    def _most_urgent(self, stage: int, since: list[float]) -> int:
        """A stage for the links that have been red longest; of several, that which serves the next longest too."""
        waiting = [group for _, _, group in sorted(zip(since, range(len(since)), self._groups, strict=True))]
        waiting = [group for group in waiting if stage not in group]
        return max(range(len(self._least)), key=lambda each: [each in group for group in waiting]) if waiting else stage

    def _longest_red(self, stage: int, following: int, since: list[float], now: float) -> float:
        """If `following` is chosen now, and from then on always the most urgent stage. Yellow counts as red."""
        longest = 0.0
        for _ in range(2 * len(self._least) + 1):
            since = self._stamped(stage, since, now)
            lost = sum(seconds for _, seconds in self._changes[stage][following])
            starting = (time for group, time in zip(self._groups, since, strict=True) if stage not in group)
            longest = max(longest, now + lost - min(starting, default=now))
            free = now + (self._interval if following == stage else lost + self._least[following])
            stage, now = following, _whole(free, self._interval)
            following = self._most_urgent(stage, since)
        return longest


def _clearance(own: Clearance, settings: SumoSettings, tick: float) -> Clearance:
    yellow = own.yellow if settings.yellow == "own" else settings.yellow
    all_red = own.all_red if settings.all_red == "own" else settings.all_red
    walk = own.walk + max(0.0, own.yellow + own.all_red - yellow - all_red)  # people are no faster
    return Clearance(_whole(walk, tick), _whole(yellow, tick), _whole(all_red, tick))


def _whole(seconds: float, unit: float) -> float:
    return unit * math.ceil(seconds / unit - 1e-6)

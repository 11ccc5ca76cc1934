"""Builds the change between any two stages from the intergreen matrix. Times are whole ticks from now."""

from typing import NamedTuple

import numpy as np

from ._intergreens import Intergreens, marked, signals
from ._program import GREEN, Program
from ._settings import SumoSettings

NEVER = -np.inf


class Change(NamedTuple):
    showings: tuple[tuple[int, str], ...]  # from this time, this state; the last is the new stage
    ends: np.ndarray  # when each link's green ends, or NEVER
    starts: np.ndarray  # and when it starts
    may_end: np.ndarray  # afterwards, the earliest that each link's green may end
    may_start: np.ndarray  # and that each signal may start


def ticks(seconds: np.ndarray | float, tick: float) -> np.ndarray:
    return np.ceil(np.asarray(seconds) / tick - 1e-6) + 0.0


class Changes:
    def __init__(self, program: Program, own: Intergreens, settings: SumoSettings, tick: float) -> None:
        self._size = size = program.size
        self.walks, driven = marked(program.links.crossings, size), ~marked(program.links.footways, size)
        yellow, red, least = own.yellow.copy(), own.red.copy(), own.least_green.copy()
        if settings.yellow != "own":
            yellow[driven] = settings.yellow
        if settings.all_red != "own":
            red[np.tile(driven, 2)] = settings.all_red
        if settings.min_green != "own":
            least[:] = settings.min_green
        on_foot = np.tile(self.walks, 2)  # no setting makes people faster
        red[on_foot] = np.maximum(red, own.red + np.tile(own.yellow - yellow, 2)[:, None])[on_foot]
        self.least = ticks(np.maximum(least, own.walk) if settings.street_rules else least, tick)
        self._yellow, self._red_amber = ticks(yellow, tick), ticks(own.red_amber, tick)
        self.intergreen = np.tile(self._yellow, 2)[:, None] + ticks(red, tick)
        self._head_start, self._traps = ticks(own.head_start, tick), own.traps

    def between(self, old: str, new: str, now: int, may_end: np.ndarray, may_start: np.ndarray) -> Change:
        """The quickest change that begins no sooner than `now`. Vehicles keep their green for as long as it allows."""
        size, before, after = self._size, signals(old), signals(new)
        ending = self._ending(before, after)
        lost = before & np.tile(ending, 2)
        gained = after & (~before | lost)
        starting, gaining = gained[:size], gained[:size] | gained[size:]
        intergreen = self._by_link(np.where(np.outer(lost, gained), self.intergreen, NEVER))
        head_start = np.where(np.outer(starting, starting), self._head_start, NEVER)
        # A link's yellow may not come before that of the oncoming traffic that it yields to.
        no_sooner = np.where(self._traps & np.outer(ending & ~before[size:], ending), 0.0, NEVER).T
        allowed = np.maximum(now + starting * self._red_amber, np.where(gained, may_start, NEVER).reshape(2, -1).max(0))

        def earliest_starts(ends: np.ndarray) -> np.ndarray:
            cleared = np.maximum(allowed, (ends[:, None] + intergreen).max(axis=0))
            cleared = np.maximum(cleared, ends + self._yellow + self._red_amber)  # for a link that starts again
            return _pushed_later(np.where(gaining, cleared, NEVER), head_start)

        earliest = _pushed_later(np.where(ending, np.maximum(now, may_end), NEVER), no_sooner)
        done = max(now, earliest_starts(earliest).max(), (earliest + self._yellow).max())
        latest_starts = _pulled_earlier(np.full(size, done), head_start)
        latest = np.minimum((latest_starts - intergreen).min(axis=1), done - self._yellow)
        latest = np.where(starting, np.minimum(latest, latest_starts - self._yellow - self._red_amber), latest)
        latest[self.walks] = np.minimum(latest, earliest[self.walks].max(initial=NEVER))[self.walks]
        ends = _pulled_earlier(np.where(ending, np.maximum(latest, earliest), np.inf), no_sooner)
        ends[~ending] = NEVER
        gains = earliest_starts(ends)
        starts = np.where(starting, gains, NEVER)
        waits = (np.where(lost, np.tile(ends, 2), NEVER)[:, None] + self.intergreen).max(axis=0)
        waits[:size] = np.maximum(waits[:size], (starts[:, None] + self._head_start).max(axis=0))
        showings = self._showings(old, new, ends, gains, done)
        return Change(showings, ends, starts, np.maximum(may_end, gains + self.least), np.maximum(may_start, waits))

    def _ending(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The links that lose their green or their priority, and those that must stop and start again."""
        size = self._size
        ending = (before & ~after).reshape(2, -1).any(axis=0)
        while True:
            trapping = self._traps[ending & ~before[size:]].any(axis=0)
            overtaking = (self._head_start[after[:size] & (~before[:size] | ending)] > 0).any(axis=0)
            more = before[:size] & (trapping | overtaking) & ~ending
            if not more.any():
                return ending
            ending |= more

    def _by_link(self, by_signal: np.ndarray) -> np.ndarray:
        return by_signal.reshape(2, self._size, 2, self._size).max(axis=(0, 2))

    def _showings(
        self, old: str, new: str, ends: np.ndarray, gains: np.ndarray, done: float
    ) -> tuple[tuple[int, str], ...]:
        """`gains` is when each link starts, or is given priority."""
        reds, ambers = ends + self._yellow, gains - self._red_amber
        times = np.concatenate([ends, reds, ambers[gains > NEVER], gains])

        def letter(k: int, time: float) -> str:
            if time >= gains[k] > NEVER:
                return new[k]
            if old[k] in GREEN and (ends[k] == NEVER or time < reds[k]):
                return "y" if time >= ends[k] > NEVER else old[k]
            if time >= ambers[k] > NEVER:
                return "u"
            return old[k] if old[k] == new[k] and old[k] not in GREEN else "r"

        showings: list[tuple[int, str]] = []
        for time in sorted(set(times[(times > NEVER) & (times < done)].tolist())):
            state = "".join(letter(k, time) for k in range(self._size))
            if state != (showings[-1][1] if showings else old):
                showings.append((int(time), state))
        return (*showings, (int(done), new))


def _pushed_later(times: np.ndarray, least_gaps: np.ndarray) -> np.ndarray:
    """The earliest times at which each j is at least `least_gaps[i, j]` after each i."""
    for _ in times:
        times, before = np.maximum(times, (times[:, None] + least_gaps).max(axis=0)), times
        if (times == before).all():
            break
    return times


def _pulled_earlier(times: np.ndarray, least_gaps: np.ndarray) -> np.ndarray:
    """The latest such times."""
    return -_pushed_later(-times, least_gaps.T)

"""The green times that one light's cycle may have in a fixed plan."""

from bisect import bisect_left

import numpy as np

from ._cycle import green_range, safe_leasts, timed_phases
from ._intergreens import Intergreens
from ._program import GREEN, Phase, Program
from ._settings import SumoSettings

LONGEST_GREEN = 90.0  # seconds, where the program gives no maximum


class Splits:
    """Each array has an entry for each phase in `timed`."""

    def __init__(self, program: Program, own: Intergreens, settings: SumoSettings) -> None:
        self.program, self.timed = program, list(timed_phases(program))
        self._seconds = np.array([phase.duration for phase in program.phases])
        self.least = safe_leasts(program, own, settings)
        asked, self.most = np.array([green_range(program.phases[k], settings, LONGEST_GREEN) for k in self.timed]).T
        self._lowest = self.least if settings.street_rules else asked  # Sumo-v0's θ may ask for less than it gets
        self.own, self.own_cycle = np.maximum(self.least, self._seconds[self.timed]), float(self._seconds.sum())
        self._changing = self.own_cycle - self._seconds[self.timed].sum()
        self.shortest_cycle = self._changing + self.least.sum()
        red = np.array([[letter not in GREEN for letter in phase.state] for phase in program.phases])
        self._red, self._max_red = red[:, ~red.all(axis=0)], settings.max_red or np.inf
        if settings.street_rules and self._longest_red(self.least) > self._max_red:
            self._max_red = np.inf

    def phases(self, greens: np.ndarray) -> list[Phase]:
        phases = [phase._replace(least=None, most=None) for phase in self.program.phases]
        for k, seconds in zip(self.timed, np.maximum(self.least, greens).tolist(), strict=True):
            phases[k] = phases[k]._replace(duration=seconds)
        return phases

    def _longest_red(self, greens: np.ndarray) -> float:
        seconds = self._seconds.copy()
        seconds[self.timed] = np.maximum(self.least, greens)
        return (seconds @ self._red).max(initial=0)

    def free_ranges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each green's start, least and most, in a cycle of its own. No plan in that box passes the maximum red."""
        for shorter in (*np.linspace(self.most, self.own), *np.linspace(self.own, self._lowest)):
            most = np.maximum(self._lowest, self.own + np.floor(shorter - self.own + 1e-9))
            if self._longest_red(most) <= self._max_red:
                break
        return np.minimum(self.own, most), self._lowest, most

    def longest_cycle(self, shortest: float, longest: float) -> float:
        """In this range, the longest at which its own splits keep the maximum red."""
        cycles = np.arange(longest, shortest, -1.0)
        kept = bisect_left(
            cycles, True, key=lambda each: self._longest_red(self._scaled(each, self.own)) <= self._max_red
        )
        return float(cycles[kept]) if kept < len(cycles) else shortest

    def filling(self, cycle: float, greens: np.ndarray) -> np.ndarray:
        """These greens in this cycle, moved towards the program's own splits as far as the maximum red needs."""
        for shares in np.linspace(greens, self._scaled(cycle, self.own), 21):
            scaled = self._scaled(cycle, shares)
            if self._longest_red(scaled) <= self._max_red:
                break
        return scaled

    def _scaled(self, cycle: float, greens: np.ndarray) -> np.ndarray:
        """By one factor, each within its range, and in whole seconds above its least if the program's own times are."""
        total = cycle - self._changing
        most = self.most if self.most.sum() >= total else np.full(len(greens), total)
        corners = np.sort(np.concatenate([self.least / greens, most / greens]))
        totals = np.clip(corners[:, None] * greens, self.least, most).sum(axis=1)
        scaled = np.clip(np.interp(total, totals, corners) * greens, self.least, most)
        spare, decimals = np.cumsum(scaled - self.least), 1 if ((self.own - self.least) % 1).any() else 0
        rounded = np.append(np.minimum(spare[:-1].round(decimals), spare[-1]), spare[-1])
        return (self.least + np.diff(rounded, prepend=0)).round(3)

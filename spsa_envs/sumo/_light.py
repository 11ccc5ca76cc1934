"""Stands between an action and a signal, so that no action shows anything unsafe."""

from collections.abc import Sequence

import numpy as np

from ._intergreens import Intergreens
from ._max_red import MaxRed
from ._moves import Moves
from ._program import Program
from ._settings import STREET_MAX_RED, SumoSettings

Showing = tuple[float, str]  # from this time, this state
SLACK = 1.5  # a light that cannot keep the default maximum red keeps this many times the least that it can


class Light:
    """Times are seconds from the episode's start. There is one request in every decision."""

    def __init__(self, program: Program, own: Intergreens, settings: SumoSettings, tick: float) -> None:
        self.program, self.moves, self._tick = program, Moves(program, own, settings, tick), tick
        self._position, self._guard = self.moves.beginning(0, cleared=True), MaxRed(program, self.moves)
        self.max_red = self._keepable(settings) if len(program.stages) > 1 else None

    def _keepable(self, settings: SumoSettings) -> float | None:
        if settings.max_red is None:
            return None
        needed = self._guard.least_from(self._position) * self._tick
        if needed <= settings.max_red + 1e-6:
            return settings.max_red
        if settings.street_rules and settings.max_red == STREET_MAX_RED:
            return float(np.ceil(SLACK * needed))
        raise ValueError(
            f"max_red={settings.max_red:g} is too short: light {self.program.light!r} needs {needed:g} s "
            f"to serve its {len(self.program.stages)} greens in turn"
        )

    def take_over(self, stage: int) -> None:
        """From the light's program, which shows this stage now."""
        self._position = self.moves.beginning(stage, cleared=False)

    @property
    def stage(self) -> int:
        """The one that it shows, or is changing to."""
        return self._position.stage

    def request(self, stage: int, now: float) -> Sequence[Showing]:
        """What to show from now on. The least greens and the maximum red overrule the request."""
        if self.max_red is not None:
            stage = self._guard.decide(self._position, stage, self._limit)
        change, self._position = self.moves.after(self._position, stage)
        return [(now + time * self._tick, state) for time, state in change.showings] if change else []

    def postpone(self, seconds: float) -> bool:
        """Put off all that it has yet to show by so long, unless the maximum red forbids it."""
        ticks = round(seconds / self._tick)
        if self.max_red is not None and not self._guard.postpone(self._position, ticks, self._limit):
            return False
        self._position = self._position.later(ticks)
        return True

    @property
    def _limit(self) -> float:
        return (self.max_red or 0) / self._tick + 1e-6

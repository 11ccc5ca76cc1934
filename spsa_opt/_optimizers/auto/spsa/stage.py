"""When SPSA ends, and what it hands back."""

import numpy as np

from ...stages.stage import Ending, Outcome
from ..knowledge import Knowledge
from .recursion import Recursion

SETTLED_AGE = 10.0
PATIENCE, LEAST_CALLS = 0.2, 40  # before a lack of gain counts; the first is a share of the calls that are left
FAR = 3.0  # scales from where it began


class SPSA(Recursion):
    """It suits any problem, so it is where every path through the table ends."""

    saved = (*Recursion.saved, "held")

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record)
        self.held = False  # whether x stays the final selection's choice, which the last few steps could only undo
        self.whole_budget = 0

    @property
    def x(self) -> np.ndarray:
        return self.record.best if self.held else super().x

    @property
    def _settled(self) -> bool:
        old = self.clock.age > SETTLED_AGE and self.calls >= self.record.search_calls
        return old or "SPSA" in self.record.finished

    @property
    def _floor(self) -> float:
        """The cost at the centre; `level` is that of the probes around it."""
        return self.level - self.landscape.bend(self.width) / 2

    def _stalled(self, left: int) -> bool:
        """Where a cost saturates, too long a scale shows no slope at all. So one that brings no gain is doubted."""
        record = self.record
        if not record.saturates or record.second_opinion or record.age or record.moving:
            return False
        return max(LEAST_CALLS, PATIENCE * left) <= self.calls <= left and self._floor > record.level - record.spread

    def ending(self, spent: int, budget: int) -> Ending | None:
        record, left = self.record, budget - spent
        self.held, self.whole_budget = record.checked(budget), budget
        if record.reserve(budget) and left < 2 + record.reserve(budget):
            return Ending(Outcome.OUT_OF_BUDGET, "the rest is for the final selection")
        if self.held:
            return None
        if self._settled and record.may_restart(spent, budget):
            return Ending(Outcome.CONVERGED, "x has settled")
        if self.clock.age > SETTLED_AGE and np.abs(self.answer).max() > FAR and not record.moving:
            return Ending(Outcome.OUT_OF_RANGE, f"x has moved by over {FAR} scales")
        return Ending(Outcome.STALLED, "x is little better than where it began") if self._stalled(left) else None

    def hand_back(self) -> None:
        record, x, settled, outcome = self.record, self.x, self._settled, self.outcome
        if outcome is Outcome.STALLED:
            record.second_opinion, record.scale = True, record.scale / 4
            record.best = x if self._floor < record.level else record.best
            return
        if outcome is Outcome.OUT_OF_RANGE:
            self.stretch_scale()
            record.best = x
            return
        record.best, record.level = x, self._floor
        record.width, record.age, record.finished = self.width, self.clock.age, ["SPSA"] * settled
        record.shape = record.shape if self.frame.shape is None else self.frame.shape
        if outcome is Outcome.OUT_OF_BUDGET:
            # A point that was already good can be made worse by a few noisy steps.
            rivals = [record.fallback, (record.fallback + x) / 2, record.box.start]
            working = [self.units.point(self.measured_best)] * self.failed
            record.enter_final_selection(self.whole_budget, *rivals, *working)

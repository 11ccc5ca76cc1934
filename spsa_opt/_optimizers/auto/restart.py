"""Once a search has settled: picks the region, and the point in it, from which an evolution strategy begins."""

import numpy as np

from ..stages.stage import Ending, Outcome
from .knowledge import Knowledge
from .local import LocalStage, row_means

WIDENINGS = (1, 4, 16)  # of the scale, by turns, as far as the bounds allow
SHARE_AFTER_A_WIN, CLOSE_WIDTH = 0.7, 0.02  # of the calls that are left; and of a scale
CYCLE = 3  # restarts, of which the first is broad


def region(record: Knowledge, number: int) -> np.ndarray:
    return record.region(WIDENINGS[number % len(WIDENINGS)])


def is_broad(number: int) -> bool:
    """Whether a restart is to find the shape that ripples lie on, and not another basin (as in BIPOP-CMA-ES)."""
    return number % CYCLE == 0


class Restart(LocalStage):
    """It is from the best of some points far from the answer; or, if broad and free of noise, from that."""

    saved = ("asked", "chosen", "until")

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record, region(record, record.restarts))
        self.chosen, self.until = np.zeros((int(record.exact and is_broad(record.restarts)), self.size)), 0

    def ending(self, spent: int, budget: int) -> Ending | None:
        record = self.record
        if not self.until:
            if record.restarts and not record.exact and not record.finished:
                self._follow_a_win(spent, budget)
            if not record.may_restart(spent, budget):
                return Ending(Outcome.OUT_OF_BUDGET, "there is no call to spare for one")
            self.until = record.restart_end(spent, budget)
        return Ending(Outcome.CONVERGED, f"number {self.record.restarts + 1}") if len(self.chosen) else None

    def _follow_a_win(self, spent: int, budget: int) -> None:
        """The last restart has beaten SPSA, so the cost is rugged: restarts get more, and SPSA must keep close."""
        record = self.record
        record.restart_until = spent + int(SHARE_AFTER_A_WIN * (budget - spent))
        record.width, record.age, record.fallback, record.finished = CLOSE_WIDTH, 3.0, record.best, ["SPSA"]

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        count = max(2 * (4 + self.size), self.record.batch)
        drawn = self.units.drawn(rng, self.answer, 2 * count)
        self.asked = drawn[np.argsort(-np.linalg.norm(drawn, axis=1), kind="stable")[:count]]
        return self.units.points(self.asked), 1

    def tell(self, costs: np.ndarray) -> None:
        self.chosen = self.asked[[np.nan_to_num(row_means(costs)[0], nan=np.inf).argmin()]]

    def hand_back(self) -> None:
        record = self.record
        if self.until:
            record.rivals = self.units.points(self.chosen)
            record.restarts, record.restart_until = record.restarts + 1, self.until

"""`auto` as users get it: the search, and near the end a check that it has beaten the start."""

import math

import numpy as np

from ..._parameters.box import Box
from ..search import Search
from .descent import Descent

CHECK_SHARE = 0.06  # of the budget, at most
CLEAR = 4  # standard errors
SHARES_OF_THE_WAY = np.array([1.0, 0.5, 0.0])


class Auto(Search):
    """A start that was already good can be made worse by a few noisy steps. So the answer races the start and the
    point halfway, on shared seeds. A clear win ends the race, and the search gets the rest of the budget."""

    saved = ("descent", "racing", "cleared", "failures_seen", "raced", "answer_fails", "rounds", "totals", "squares")
    takes_differences = True

    def __init__(self, box: Box, samples: int) -> None:
        self.start, self.descent = box.start, Descent(box, samples)
        self.racing = self.cleared = self.failures_seen = False
        self._forget_race()

    def _forget_race(self) -> None:
        self.rounds, self.squares = 0, 0.0
        self.raced = self.answer_fails = False
        self.totals = np.zeros(3)  # of each point's cost less the start's

    @property
    def x(self) -> np.ndarray:
        if self.answer_fails:
            return self.descent.points(self.descent.haven[None])[0]
        if self.totals[0] <= 0:
            return self.descent.x
        return self.start + SHARES_OF_THE_WAY[self.totals.argmin()] * (self.descent.x - self.start)

    @property
    def pairs(self) -> np.ndarray:
        return np.array([[0, 2]]) if self.racing else self.descent.pairs

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.descent.level

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        reserve = 0 if self.cleared or CHECK_SHARE * budget < 3 else int(CHECK_SHARE * budget)
        self.racing = reserve > 0 and spent + 2 > budget - reserve
        if not self.racing:
            return self.descent.propose(rng, spent, budget - reserve)
        rounds = min(max(2, budget // 1000), (budget - spent) // 3, 2**20 // len(self.start))
        return self.start + np.outer(SHARES_OF_THE_WAY, self.descent.x - self.start), max(1, rounds)

    def learn(self, costs: np.ndarray) -> bool:
        if not self.racing:
            if self.raced:
                self._forget_race()
            self.failures_seen |= bool(np.isnan(costs).any())
            return self.descent.learn(costs)
        self.answer_fails = bool(np.isnan(costs[0]).all()) and (self.answer_fails or not self.raced)
        self.raced = True
        costs = costs[:, ~np.isnan(costs).any(axis=0)]
        gaps = costs - costs[2]
        self.rounds += gaps.shape[1]
        self.totals = self.totals + gaps.sum(axis=1)
        self.squares += float(gaps[0] @ gaps[0])
        if self.rounds > 1:
            mean = float(self.totals[0]) / self.rounds
            error = math.sqrt(max(self.squares / self.rounds - mean**2, 0) / (self.rounds - 1))
            # Where points can fail, the answer must stay the one that was measured.
            self.cleared = mean < -CLEAR * error and not self.failures_seen
        return True

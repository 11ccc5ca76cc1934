"""Near the end, a check that the answer has beaten the start."""

import math

import numpy as np

from ..search import Search

CHECK_SHARE = 0.06  # of the budget, at most
CLEAR = 4  # standard errors
SHARES_OF_THE_WAY = np.array([1.0, 0.5, 0.0])


class Race(Search):
    """A start that was already good can be made worse by a few noisy steps. So the answer races the start and the
    point halfway, on shared seeds. A clear win ends the race, and the search gets the rest of the budget."""

    saved = ("start", "cleared", "raced", "answer_fails", "rounds", "totals", "squares", "paired", "handicap", "level")

    def __init__(self, start: np.ndarray) -> None:
        self.start, self.cleared, self.paired = start, False, False
        self.handicap = 0.0  # standard errors by which the answer must lose
        self.forget()

    def forget(self) -> None:
        self.rounds, self.squares = 0, 0.0
        self.raced = self.answer_fails = False
        self.totals = np.zeros(3)  # of each point's cost less the start's

    def reserve(self, budget: int) -> int:
        return 0 if self.cleared or CHECK_SHARE * budget < 3 else int(CHECK_SHARE * budget)

    def meet(self, earlier: np.ndarray) -> None:
        """Race a point that the search has had every chance to improve on: it must win clearly."""
        self.start, self.handicap = earlier, 2.0

    @property
    def _error(self) -> float:
        """Of the answer's mean gap."""
        if self.rounds < 2:
            return 0.0
        return math.sqrt(max(self.squares / self.rounds - (self.totals[0] / self.rounds) ** 2, 0) / (self.rounds - 1))

    def winner(self, answer: np.ndarray) -> np.ndarray:
        if self.totals[0] <= self.handicap * self._error * self.rounds:
            return answer
        return self.start + SHARES_OF_THE_WAY[self.totals.argmin()] * (answer - self.start)

    @property
    def pairs(self) -> np.ndarray:
        return np.array([[0, 2], [1, 3]] if self.paired else [[0, 2]])

    def entries(self, answer: np.ndarray, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.paired = self.relative
        shares = np.append(SHARES_OF_THE_WAY, [0] * self.paired)
        rounds = min(max(2, budget // 1000), (budget - spent) // len(shares), 2**20 // len(self.start))
        return self.start + np.outer(shares, answer - self.start), max(1, rounds)

    def judge(self, costs: np.ndarray, may_clear: bool) -> None:
        if not costs.size:
            return
        self.answer_fails = bool(np.isnan(costs[0]).all()) and (self.answer_fails or not self.raced)
        self.raced = True
        costs = costs[:, ~np.isnan(costs).any(axis=0)]
        gaps = costs[:3] - (costs[[2, 3, 2]] if self.paired else costs[2])
        self.rounds += gaps.shape[1]
        self.totals = self.totals + gaps.sum(axis=1)
        self.squares += float(gaps[0] @ gaps[0])
        if self.rounds > 1:
            self.cleared = may_clear and bool(self.totals[0] < -CLEAR * self._error * self.rounds)

"""For a jagged cost with little noise, whose slopes mislead: move a few parameters at a time, and keep what gains."""

import numpy as np

from ..search import Search, halves
from .units import Units

LONGEST, SHORTEST = 0.2, 0.001  # moves, in ranges
PAIRED = 0.4  # the share of moves that shift a second parameter as far
RETRIED = 2  # of an iteration's best moves
LEAST_RETRIES, REPEATED = 4, 0.3  # the second is the share of a gain that must show again
WORTHWHILE = 0.01  # of all that the climb has gained


class Climb(Search):
    """A move must gain on two seeds in a row. The moves that gained are also tried together."""

    saved = ("answer", "asked", "promising", "gained", "idle", "patience", "level", "promised", "retries", "repeats")

    def __init__(self, units: Units, batch: int) -> None:
        self.units, self.count = units, max(batch, 8 + units.size)
        self.patience = max(40 + 20 * units.size, 4 * batch)
        self.answer = np.zeros(units.size)
        self.asked, self.promising = np.zeros((2, 0, units.size))
        self.gained, self.idle = 0.0, 0  # the second counts calls since a worthwhile gain
        self.promised = 0.0  # the gain of the last iteration's best move
        self.retries = self.repeats = 0  # of such moves, and how many gained again

    @property
    def x(self) -> np.ndarray:
        return self.units.point(self.answer)

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.asked) // 2)

    @property
    def misled(self) -> bool:
        """Whether most gains have been the luck of one seed."""
        return self.retries >= LEAST_RETRIES and 2 * self.repeats <= self.retries

    @property
    def stalled(self) -> bool:
        return self.idle >= self.patience or self.misled

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        fresh = self._moves(rng, self.count - 1 - len(self.promising))
        points = np.vstack([self.answer, self.promising, self.answer + fresh])
        self.asked = self.units.feasible(points[: max(2, budget - spent)])
        return self.units.points(self.asked), 1

    def _moves(self, rng: np.random.Generator, count: int) -> np.ndarray:
        size = self.units.size
        lengths = LONGEST * (SHORTEST / LONGEST) ** rng.random((count, 1))
        moved = rng.random((count, size)).argsort(axis=1) <= (rng.random((count, 1)) < PAIRED)
        return moved * rng.choice([-1, 1], (count, size)) * np.maximum(lengths, self.units.step)

    def learn(self, costs: np.ndarray) -> bool:
        costs, tried = costs.mean(axis=1), 1 + len(self.promising)
        gains, moves = np.nan_to_num(costs[0] - costs), self.asked - self.answer
        if 1 < tried <= len(gains):
            self.retries, self.repeats = self.retries + 1, self.repeats + bool(gains[1] > REPEATED * self.promised)
        best = int(gains[:tried].argmax())
        self.level, self.answer = float(costs[best]), self.asked[best]
        self.gained += float(gains[best])
        self.idle = 0 if gains[best] > WORTHWHILE * self.gained else self.idle + len(costs)
        order = tried + np.argsort(-gains[tried:], kind="stable")
        good = moves[order[gains[order] > 0]]
        if len(good):
            self.promised = float(gains[order[0]])
            leading = good[(good != 0).argmax(axis=0), np.arange(self.units.size)]  # each axis's best move
            good = np.vstack([good[:RETRIED], 2 * good[0], leading])
        self.promising = self.answer + good
        return True

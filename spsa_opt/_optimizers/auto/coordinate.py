"""For a jagged cost with little noise, whose slopes mislead: move a few parameters at a time, and keep what gains."""

import numpy as np

from ..stages.stage import Ending, Outcome
from .knowledge import Knowledge
from .local import LocalStage

LONGEST, SHORTEST = 0.2, 0.001  # moves, in widths of the region
LEAPS, LEAP = 0.5, 0.5  # the share of moves whose length is uniform, and up to what
PAIRED = 0.4  # the share of moves that shift a second parameter as far
RETRIED = 2  # of an iteration's best moves
LEAST_RETRIES, REPEATED = 4, 0.3  # the second is the share of a gain that must show again
PATIENCE = 0.5  # of the calls that a new local search needs
LUCK = 1.0  # or so many times the calls that its gains have taken
SHARE = 0.25  # of the calls that are left for other stages
WORTHWHILE = 0.01  # of all that the stage has gained


class CoordinateSearch(LocalStage):
    """A move must gain on two seeds in a row. The moves that gained are also tried together."""

    saved = ("answer", "asked", "promising", "gained", "idle", "level", "promised", "retries", "repeats", "calls")

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record, record.region())
        self.count = max(record.batch, 8 + self.size)
        self.promising = np.zeros((0, self.size))
        self.gained, self.idle = 0.0, 0  # the second counts calls since a worthwhile gain
        self.promised = 0.0  # the gain of the last iteration's best move
        self.retries = self.repeats = 0  # of such moves, and how many gained again
        self.calls = 0

    def ending(self, spent: int, budget: int) -> Ending | None:
        record = self.record
        record.exact = record.seems_exact
        if record.relative or (self.retries >= LEAST_RETRIES and 2 * self.repeats <= self.retries):
            return Ending(Outcome.OUT_OF_DEPTH, "most of its gains were the luck of one seed")
        if "coordinate search" in record.finished:
            return Ending(Outcome.CONVERGED, "it has searched here already")
        if budget - spent < record.search_calls:
            return None
        if self.idle >= max(PATIENCE * record.search_calls, LUCK * (self.calls - self.idle)):
            return Ending(Outcome.CONVERGED, f"no gain in {self.idle} calls")
        if "quasi-Newton" in record.finished and self.calls > max(SHARE * (budget - spent), 2 * record.search_calls):
            return Ending(Outcome.CONVERGED, "it has had its share of the calls")
        return None

    def hand_back(self) -> None:
        super().hand_back()
        self.record.fallback = self.record.best
        self.record.finished = sorted({*self.record.finished, "coordinate search"})

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        fresh = self._moves(rng, self.count - 1 - len(self.promising))
        points = np.vstack([self.answer, self.promising, self.answer + fresh])
        self.asked = self.units.feasible(points[: max(2, budget - spent)])
        return self.units.points(self.asked), 1

    def _moves(self, rng: np.random.Generator, count: int) -> np.ndarray:
        size = self.units.size
        lengths = LONGEST * (SHORTEST / LONGEST) ** rng.random((count, 1))
        lengths = np.where(rng.random((count, 1)) < LEAPS * self.record.exact, LEAP * rng.random((count, 1)), lengths)
        moved = rng.random((count, size)).argsort(axis=1) <= (rng.random((count, 1)) < PAIRED)
        return moved * rng.choice([-1, 1], (count, size)) * np.maximum(lengths, self.units.step)

    def tell(self, costs: np.ndarray) -> None:
        self.calls += costs.size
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

"""A model finds the best few combinations of choices. Each has its ordered parameters tuned, and the best goes on.

choices -> (a short search for each contender -> selection) -> the winner's search
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._parameters.box import Box
from ..auto.search import Auto
from ..search import Search, halves
from .bayesian import Bayesian
from .playoff import Playoff
from .space import Space

LEAST_MODELLED, MOST_MODELLED, MODELLED_SHARE = 150, 2000, 0.35  # calls, and their share of the budget
REPEATS = 8  # calls for each combination, which are enough for a model that has only choices in it
LEAST_SEARCH, LEAST_SHORT = 15, 25  # calls for each ordered parameter, and for one more
MOST_CONTENDERS = 6
SHORT_SHARE, SELECTION_SHARE = 0.45, 0.05  # of what the model leaves
MOST_LOGGED, MOST_NUMBERS = 2000, 10**6  # results that are kept for the searches to start from
SEEDS_APART = 2**22  # rounds, between one search's seeds and the next's


class Mixed(Search):
    saved = ("bayesian", "selection", "phase", "contenders", "runs", "began", "allowed", "points", "costs", "asked")

    def __init__(self, box: Box, unordered: np.ndarray, batch: int | None) -> None:
        self.box, self.batch, self.space = box, batch, Space(box, unordered)
        self.bayesian, self.selection = Bayesian(self.space, batch), Playoff(box.size, batch)
        self.phase = "choices"  # or "short searches", "selection" or "final"
        self.contenders = np.zeros((0, box.size))  # best first, each at its best point so far
        self.auto: Search | None = None
        self.runs = 0  # the searches begun
        self.began = self.allowed = 0  # the calls spent when the present search or selection began, and its own
        self.points, self.costs = np.zeros((0, box.size)), np.zeros(0)
        self.asked = self.points

    @property
    def _running(self) -> Search:
        return self.auto or (self.bayesian if self.phase == "choices" else self.selection)

    @property
    def _tuned(self) -> int:
        """Which contender the present search is for."""
        return self.runs - 1 if self.phase == "short searches" else 0

    @property
    def x(self) -> np.ndarray:
        if self.auto is None:
            return self._running.x
        return self.contenders[0] if self._tuned else self._whole(self.auto.x[None])[0]

    @property
    def level(self) -> float:  # type: ignore[override]
        return self._running.level

    @property
    def stage(self) -> str:  # type: ignore[override]
        return self._running.stage

    @property
    def scale(self) -> np.ndarray | None:  # type: ignore[override]
        if self.auto is None or self.auto.scale is None:
            return None
        scale = self.box.scale.copy()
        scale[self.space.free] = self.auto.scale
        return scale

    @property
    def pairs(self) -> np.ndarray:
        return halves(0) if self.auto is None else self.auto.pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        rounds = self._running.seed_rounds
        return None if rounds is None else rounds + SEEDS_APART * self.runs

    def _whole(self, points: np.ndarray) -> np.ndarray:
        """The present search's points, with its contender's choices."""
        rows = np.tile(self.contenders[self._tuned], (len(points), 1))
        rows[:, self.space.free] = points
        return rows

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        self._log(points, costs)
        self.bayesian.know(points, costs)

    def _log(self, points: np.ndarray, costs: np.ndarray) -> None:
        most = max(1, min(MOST_LOGGED, MOST_NUMBERS // self.box.size))
        self.points, self.costs = np.vstack([self.points, points])[-most:], np.append(self.costs, costs)[-most:]

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if self.phase == "choices":
            if not self._model_is_done(spent, budget):
                return self._asking(*self.bayesian.propose(rng, spent, budget))
            self._enter_contenders(spent, budget)
        while True:
            last = self.phase == "final" or not len(self.space.free)
            used, allowed = max(0, spent - self.began), budget - self.began if last else self.allowed
            if last or (used < allowed if self.auto else not self.selection.is_over(used, allowed)):
                self._running.drifting, self._running.cheap = self.drifting, self.cheap
                points, samples = self._running.propose(rng, used, allowed)
                if used + len(points) * samples <= allowed or last:
                    return self._asking(points if self.auto is None else self._whole(points), samples)
            self._move_on(spent, budget)

    def _asking(self, rows: np.ndarray, samples: int) -> tuple[np.ndarray, int]:
        self.asked = self.box.feasible(rows)
        return rows, samples

    def _model_is_done(self, spent: int, budget: int) -> bool:
        space = self.space
        share = min(max(LEAST_MODELLED, MODELLED_SHARE * budget), MOST_MODELLED)
        if len(space.free) > len(space.ordered):
            share = min(share, MODELLED_SHARE * budget)
        elif budget - spent < LEAST_SEARCH * (len(space.free) + 1):
            return False
        if not len(space.ordered):
            share = min(share, REPEATS * math.prod(space.counts.tolist()))
        return spent >= share and bool(self.bayesian.models.processes)

    def _enter_contenders(self, spent: int, budget: int) -> None:
        space, calls = self.space, SHORT_SHARE * (budget - spent)
        least = min(LEAST_SHORT * (len(space.free) + 1), max(100, 3 * len(space.free)))
        count = max(1, min(MOST_CONTENDERS, self.batch or MOST_CONTENDERS, int(calls / least)))
        self.contenders = space.rows(self.bayesian.leaders(count if len(space.free) else max(2, count)))
        if not len(space.free):
            self._begin_selection(spent, budget - spent)
        elif len(self.contenders) > 1:
            self._begin_search("short searches", spent, int(calls / len(self.contenders)))
        else:
            self._begin_search("final", spent, budget - spent)

    def _move_on(self, spent: int, budget: int) -> None:
        if self.auto is None:
            self.contenders = self.selection.x[None]
            self._begin_search("final", spent, budget - spent)
            return
        self.contenders[self._tuned] = self.box.feasible(self._whole(self.auto.x[None])[0])
        if self.runs < len(self.contenders):
            self._begin_search("short searches", spent, self.allowed)
        else:
            share = int(self.allowed * self.runs * SELECTION_SHARE / SHORT_SHARE)
            self._begin_selection(spent, max(self.batch or 0, share))

    def _begin_selection(self, spent: int, allowed: int) -> None:
        self.phase, self.auto, self.began, self.allowed = "selection", None, spent, allowed
        self.selection.begin(self.contenders)

    def _begin_search(self, phase: str, spent: int, allowed: int) -> None:
        self.phase, self.runs, self.began, self.allowed = phase, self.runs + 1, spent, allowed
        self.auto, unordered = self._new_search(), self.space.unordered
        own = (self.points[:, unordered] == self.contenders[self._tuned, unordered]).all(axis=1)
        if own.any():
            self.auto.know(self.points[own][:, self.space.free], self.costs[own])

    def _new_search(self) -> Search:
        box, free = self.box, self.space.free
        bounds = np.column_stack([box.low[free], box.high[free]])
        part = Box(self.contenders[self._tuned, free], bounds, box.integer[free], log=False)
        return Auto(part, self.allowed, batch=self.batch)

    def learn(self, costs: np.ndarray) -> bool:
        self._log(self.asked, costs[:, 0])
        return self._running.learn(costs)

    def set_aside(self) -> np.ndarray | None:
        """A search's ticket has that search's number, negated, in place of the choices."""
        ticket = self._running.set_aside()
        if ticket is not None and self.auto is not None:
            ticket = self._whole(ticket)
            ticket[:, self.space.unordered] = -self.runs
        return ticket

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        if (run := -points[0, self.space.unordered[0]]) <= 0:
            self._log(points, costs[:, 0])
            return self.phase == "choices" and self.bayesian.learn_late(points, costs)
        return self.auto is not None and run == self.runs and self.auto.learn_late(points[:, self.space.free], costs)

    def export_state(self, prefix: str) -> dict[str, Any]:
        return super().export_state(prefix) | (self.auto.export_state(f"{prefix}.auto") if self.auto else {})

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, stored)
        self.phase = "short searches" if self.phase == "heats" else self.phase  # as some checkpoints name it
        self.auto = self._new_search() if self.phase in ("short searches", "final") else None
        if self.auto is not None:
            self.auto.import_state(f"{prefix}.auto", stored)

"""The selection among the contenders, as a search whose asks may have a fixed size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..search import Search
from ..stages.selection import Selection
from ..stages.stage import Record


class Playoff(Search):
    saved = ("record", "selection")
    stage = "selection"

    def __init__(self, size: int, batch: int | None) -> None:
        self.batch = batch
        self.begin(np.zeros((1, size)))

    def begin(self, contenders: np.ndarray) -> None:
        self.record = Record(contenders[0].copy())
        self.record.rivals = contenders[1:].copy()
        self.selection = Selection(self.record, share=1.0)

    @property
    def x(self) -> np.ndarray:
        return self.selection.x

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.selection.level

    def is_over(self, spent: int, budget: int) -> bool:
        return self.selection.ending(spent, budget) is not None

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        points, samples = self.selection.ask(rng, spent, budget)
        return (points[np.arange(self.batch) % len(points)], 1) if self.batch else (points, samples)

    def learn(self, costs: np.ndarray) -> bool:
        if self.batch:  # a contender may have several of its rows
            owners, worked = np.arange(len(costs)) % len(self.selection.points), ~np.isnan(costs[:, 0])
            calls = np.bincount(owners, worked)
            costs = (np.bincount(owners, np.where(worked, costs[:, 0], 0)) / np.where(calls, calls, np.nan))[:, None]
        self.selection.tell(costs)
        return True

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        self.record.import_state(f"{prefix}.record", stored)
        self.selection = Selection(self.record, share=1.0)
        super().import_state(prefix, stored)

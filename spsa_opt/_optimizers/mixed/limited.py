"""Unordered choices under limits: a model picks the choices, and the usual search then runs with them fixed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._parameters.box import Box
from ..._parameters.limits import Limits
from ..auto.search import Auto
from ..limited.search import Limited
from ..mapped import Mapped
from ..search import halves
from .bayesian import Bayesian
from .space import Space

MODELLED_SHARE, SHARE_FOR_CHOICES_ALONE, MOST_MODELLED = 0.45, 0.8, 600


class LimitedChoices(Limited):
    """Multipliers and slopes mean nothing across choices, so `Limited` only starts once those are made."""

    def __init__(self, box: Box, limits: Limits, samples: int, batch: int | None) -> None:
        self.posed = box, limits, samples, batch
        self.bayesian = Bayesian(Space(box.searched, box.unordered), batch, len(limits.names))
        self.choosing = Mapped(self.bayesian, box)
        self.chosen_at: int | None = None  # the calls spent on choosing
        self._start_from(box.start)

    def _start_from(self, x: np.ndarray) -> None:
        box, limits, samples, batch = self.posed
        fixed = box.with_choices_of(x)
        auto = Auto(fixed.searched, samples, batch=batch and batch - 1)
        super().__init__(Mapped(auto, fixed), fixed, limits, batch)

    @property
    def x(self) -> np.ndarray:
        return self.choosing.x if self.chosen_at is None else super().x

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.choosing.level if self.chosen_at is None else super().level

    @property
    def stage(self) -> str:  # type: ignore[override]
        return self.choosing.stage if self.chosen_at is None else super().stage

    @property
    def pairs(self) -> np.ndarray:
        return halves(0) if self.chosen_at is None else super().pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        rounds = None if self.chosen_at is None else super().seed_rounds
        return None if rounds is None else rounds + self.chosen_at

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        self.choosing.know(points, costs)

    def may_stop(self, stalled: bool, spent: int, budget: int) -> bool:
        if self.chosen_at is None:
            return False
        return super().may_stop(stalled, spent - self.chosen_at, budget - self.chosen_at)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if self.chosen_at is None:
            share = MODELLED_SHARE if len(self.bayesian.space.free) else SHARE_FOR_CHOICES_ALONE
            if spent < min(share * budget, MOST_MODELLED):
                return self.choosing.propose(rng, spent, budget)
            self.chosen_at = spent
            self._start_from(self.choosing.x)
        return super().propose(rng, spent - self.chosen_at, budget - self.chosen_at)

    def learn(self, costs: np.ndarray) -> bool:
        if self.chosen_at is not None:
            return super().learn(costs)
        limits, outputs = self.posed[1], costs[:, 0, 1:]
        excesses = np.maximum(limits.low - outputs, outputs - limits.high)
        self.bayesian.excesses = np.maximum(excesses, -1e100)  # for a limit with two open ends
        self.choosing.learn(costs[..., 0])
        return True

    def set_aside(self) -> np.ndarray | None:
        return None if self.chosen_at is None else super().set_aside()

    def export_state(self, prefix: str) -> dict[str, Any]:
        own = self.choosing.export_state(f"{prefix}.choosing") | {f"{prefix}.chosen_at": self.chosen_at}
        return super().export_state(prefix) | own

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        self.choosing.import_state(f"{prefix}.choosing", stored)
        self.chosen_at = stored[f"{prefix}.chosen_at"]
        self._start_from(self.posed[0].start if self.chosen_at is None else self.choosing.x)
        super().import_state(prefix, stored)

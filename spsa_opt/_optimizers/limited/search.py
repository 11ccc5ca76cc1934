"""A search on the Lagrangian, followed by the settling of its answer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._parameters.box import Box
from ..._parameters.limits import Limits
from ..search import Search
from ..stages.course import Course, Transitions
from ..stages.stage import Outcome
from .evidence import LimitScore, weigh
from .lagrangian import Lagrangian
from .record import LimitRecord
from .settling import Settling

TRANSITIONS: Transitions = {
    "search": {Outcome.STALLED: "settling", Outcome.OUT_OF_BUDGET: "settling"},
    "settling": {Outcome.CONVERGED: "search"},  # once the budget has been raised
}
TOLERANCE = 1e-4  # of a scale: how near x must be to meeting an equality


class Limited(Search):
    """`learn` takes points × samples × (the cost, then each limited output)."""

    saved = ("course",)

    def __init__(self, search: Search, box: Box, limits: Limits, batch: int | None) -> None:
        self.search, self.long_lived = search, search.long_lived
        self.record = LimitRecord(search, box, limits, batch)
        self.course = Course(self.record, {"search": Lagrangian, "settling": Settling}, TRANSITIONS)
        search.drifting = True

    @property
    def x(self) -> np.ndarray:
        return self.course.stage.x

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.course.stage.level

    @property
    def stage(self) -> str:  # type: ignore[override]
        return self.search.stage if self.course.name == "search" else self.course.name

    @property
    def pairs(self) -> np.ndarray:
        return self.course.stage.pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        return self.course.stage.seed_rounds if isinstance(self.course.stage, Lagrangian) else None

    @property
    def settled(self) -> bool:
        return isinstance(self.course.stage, Settling) and self.course.stage.chosen

    def scores(self, more: np.ndarray) -> dict[str, LimitScore]:
        """From the samples at x that had no part in choosing it, and `more` such (samples × outputs)."""
        limits, multipliers, stage = self.record.limits, self.record.multipliers, self.course.stage
        samples = np.concatenate([stage.samples, more]) if isinstance(stage, Settling) and stage.chosen else more
        rounding = TOLERANCE * multipliers.model.steepness[1:] * (limits.low == limits.high)
        return {
            name: weigh(samples[:, i], limits.low[i], limits.high[i], multipliers.levels.trials[i], rounding[i])
            for i, name in enumerate(limits.names)
        }

    def may_stop(self, stalled: bool, spent: int, budget: int) -> bool:
        """A search that has stalled is settled first."""
        if stalled and isinstance(self.course.stage, Lagrangian):
            self.course.stage.stalled = True
            self.course.advance(spent, budget)
        return self.record.hurried and spent >= self.record.began + self.record.planned

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.search.cheap = self.cheap
        points, samples = self.course.ask(rng, spent, budget)
        most = int((1 - self.record.share / 2) * budget)
        if isinstance(self.course.stage, Lagrangian) and spent and spent + len(points) * samples > most:
            self.course.stage.overdrawn = True
            return self.course.ask(rng, spent, budget)
        return points, samples

    def learn(self, costs: np.ndarray) -> bool:
        stage, known = self.course.stage, costs[~np.isnan(costs[..., 0])]
        if len(known):
            stage.level = float(known[:, 0].mean())
            self.record.multipliers.levels.note(known[:, 1:])
        stage.tell(costs)
        return stage.iterated if isinstance(stage, Lagrangian) else True

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, stored if f"{prefix}.course.name" in stored else self._upgraded(prefix, stored))

    def _upgraded(self, prefix: str, stored: Mapping[str, Any]) -> dict[str, Any]:
        """A version 2 checkpoint holds the same fields, with the record's and both stages' side by side."""
        old = {key.removeprefix(f"{prefix}."): value for key, value in stored.items()}
        settling = old["settling.x"] is not None
        old |= {"unit": self.record.unit, "rows": len(old["points"]), "best": self.record.best}
        own = {key.removeprefix("settling."): value for key, value in old.items() if key.startswith("settling.")}
        stage = old | own | {"answer": own["x"]} if settling else old
        return {
            f"{prefix}.course.name": "settling" if settling else "search",
            **{f"{prefix}.course.record.{key}": value for key, value in old.items()},
            **{f"{prefix}.course.stage.{key}": value for key, value in stage.items()},
        }

"""`auto` as a search: the stages in the table's order, behind the guard, with asks cut to a batch's size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._parameters.box import Box
from ..search import Search, halves
from ..stages.course import Course, log
from . import upgrade
from .batches import Batches
from .guard.guard import Guard
from .knowledge import Knowledge
from .table import AFTER_A_CHECK, STAGES, TRANSITIONS

MOST_ASIDE = 64  # requests


class Auto(Search):
    saved = ("course", "guard", "batches", "asked", "stage", "aside")
    takes_differences = True

    def __init__(self, box: Box, samples: int, *, batch: int | None = None) -> None:
        self.batch, self.record = batch, Knowledge(box, batch or 1)
        self.course, self.guard = Course(self.record, STAGES, TRANSITIONS), Guard(self.record)
        self.batches = Batches(batch or 0)
        self.asked = np.zeros((0, box.size))  # as the stage or the check gave them
        self.aside: list[dict[str, Any]] = []  # the present stage's requests whose costs will come late

    @property
    def x(self) -> np.ndarray:
        return self.guard.failures.inside(self.course.stage.x)

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.course.stage.level

    @property
    def scale(self) -> np.ndarray:  # type: ignore[override]
        return self.record.scale

    @property
    def _pairs(self) -> np.ndarray:
        return self.course.stage.pairs if self.stage == self.course.name else halves(len(self.asked) // 2)

    @property
    def pairs(self) -> np.ndarray:
        return self.batches.pairs(self._pairs) if self.batch else self._pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        return self.batches.rounds if self.batch else None

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        record, box = self.record, self.record.box
        record.add_results(points, costs, np.ones(len(costs)), np.arange(len(costs)))
        if not np.isnan(costs).all():
            inside = np.where((box.project(points) == points).all(axis=1), costs, np.nan)
            record.best = box.feasible(points[np.nanargmin(costs if np.isnan(inside).all() else inside)])
            record.rivals = box.start[None]
            self.course.begin(self.course.name)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if not self.batch:
            samples = self._ask(rng, spent, budget)
            return self.guard.failures.inside(self.asked), samples
        if self.batches.empty:
            samples = self._ask(rng, spent, budget - (budget - spent) % self.batch)
            self.batches.load(len(self.asked), samples, self._pairs, self.relative)
        return self.guard.failures.inside(self.asked[self.batches.rows]), 1

    def _ask(self, rng: np.random.Generator, spent: int, budget: int) -> int:
        record, course = self.record, self.course
        record.relative, record.moving, record.cheap = self.relative, self.drifting, self.cheap
        if check := self.guard.due(spent, budget):
            self.stage = check
            self.asked, samples = self.guard.checks[check].ask(rng, self.x, spent, budget)
            return samples
        stage, scale = course.stage, record.scale
        self.asked, samples = course.ask(rng, spent, budget)
        if course.stage is not stage:
            self.aside = []
            # Each stage has costs of its own size, and so has each scale.
            rescaled = not np.allclose(scale, record.scale, rtol=0.5, atol=0)
            self.guard.screen.forget_scale(and_level=rescaled or self.stage not in ("scale", "surrogate"))
            record.spread *= not rescaled
        self.stage = course.name
        return samples

    def learn(self, costs: np.ndarray) -> bool:
        if self.batch:
            if (whole := self.batches.add(costs[:, 0], self.relative)) is None:
                return False
            costs = whole
        self.record.relative, stage = self.relative, self.course.stage
        if self.stage == self.course.name:
            stage.tell(self.guard.filter(self.asked, costs, getattr(stage, "slack", None)))
        elif check := self.guard.checks.get(self.stage):
            self.record.note(self.asked, costs)
            if (point := check.tell(costs)) is not None:
                log.info("%s ends, since %s; next is %s", self.course.name, check.why, AFTER_A_CHECK)
                self.record.best, self.record.spread, self.aside = point, 0.0, []
                self.record.clear_results()
                self.guard.screen.forget_scale(and_level=True)
                self.course.begin(AFTER_A_CHECK)
        return True

    def set_aside(self) -> np.ndarray | None:
        stage = self.course.stage
        fields = getattr(stage, "request", ())
        if self.batch or self.stage != self.course.name or not fields or len(self.aside) >= MOST_ASIDE:
            return None
        request = {name: getattr(stage, name).tolist() for name in fields}
        self.aside = [*self.aside, {"points": self.asked.tolist(), "request": request}]
        return self.asked

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        """The costs are dropped if their stage has ended."""
        for entry in [entry for entry in self.aside if np.array_equal(entry["points"], points)][:1]:
            self.aside = [other for other in self.aside if other is not entry]
            for name, value in entry["request"].items():
                setattr(self.course.stage, name, np.array(value))
            self.asked, self.stage = points, self.course.name
            return self.learn(costs)
        return False

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        if f"{prefix}.course.name" in stored:
            super().import_state(prefix, stored)
            return
        old = {key.removeprefix(f"{prefix}."): value for key, value in stored.items()}
        self.course.begin(upgrade.fill(self.record, old))
        self.asked = old[
            "asked" if "asked" in old else "descent.probes"
        ]  # no stage is named, so their costs are dropped
        if "batches.slots" in old:
            self.batches.import_state(f"{prefix}.batches", stored)

"""`auto` as users get it: its course, with the asks cut to a batch's size and wild costs kept out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._parameters.box import Box
from ..search import Search
from .batches import Batches
from .course import Course
from .screen import WILD, Screen
from .units import Units

RECHECKS, MOST_LEADS = 3, 3  # calls at a wildly low point; and how many such points a run follows up


class Auto(Search):
    saved = ("course", "screen", "screened", "batches", "asked", "lead", "depth", "leads")
    takes_differences = True

    def __init__(self, box: Box, samples: int, *, batch: int | None = None) -> None:
        self.box, self.units, self.batch = box, Units(box), batch
        self.course, self.screen = Course(self.units, batch or 1), Screen()
        self.screened = ""  # the stage that the screen last saw
        self.batches = Batches(batch or 0)
        self.asked = np.zeros((0, box.size))
        self.lead = np.zeros((0, box.size))  # a point whose cost was wildly low: an error, or a discovery
        self.depth, self.leads = 0.0, 0

    @property
    def x(self) -> np.ndarray:
        return self.course.x

    @property
    def level(self) -> float:  # type: ignore[override]
        return self.course.running.level

    @property
    def pairs(self) -> np.ndarray:
        pairs = self.course.running.pairs
        return self.batches.pairs(pairs) if self.batch else pairs

    @property
    def seed_rounds(self) -> np.ndarray | None:  # type: ignore[override]
        return self.batches.rounds if self.batch else None

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if not self.batch:
            return self._propose(rng, spent, budget)
        if self.batches.empty:
            points, samples = self._propose(rng, spent, budget - (budget - spent) % self.batch)
            self.batches.load(len(points), samples, self.course.running.pairs, self.relative)
        return self.asked[self.batches.rows], 1

    def _propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        course = self.course
        course.relative, course.drifting, course.cheap = self.relative, self.drifting, self.cheap
        self.asked, samples = course.plan(rng, spent, budget, self.screen)
        if len(self.lead):
            if spent + (len(self.asked) + RECHECKS) * samples > budget:
                self.lead = self.lead[:0]
            self.asked = np.concatenate([self.asked, self.lead])
        return self.asked, samples

    def learn(self, costs: np.ndarray) -> bool:
        if self.batch:
            if (whole := self.batches.add(costs[:, 0], self.relative)) is None:
                return False
            costs = whole
        course, own = self.course, len(costs) - len(self.lead)
        course.relative = self.relative
        if course.doing != self.screened:  # each stage has costs of its own size
            self.screen.forget_scale(and_level=self.screened == "race")
            self.screened = course.doing
        wild = self.screen.wild(costs[:own], course.slack, course.spread) if course.screened else None
        if wild is None:
            ended = course.learn(costs[:own])
        elif course.doing == "race":  # where a failure counts against the answer, and only a high cost should
            low = (wild & (costs[:own] < self.screen.level)).any(axis=0)
            ended, wild = course.learn(np.where(wild, np.nan, costs[:own])[:, ~low]), None
        else:
            row, sample = np.argwhere(wild)[0]
            course.audit.suspect(self.units.of(self.asked[row]), costs[row, sample] - self.screen.level)
            ended = course.learn(np.where(wild, np.nan, costs[:own]))
        if len(self.lead):
            self._judge_lead(costs[own:], np.sort(costs[:own], axis=0)[(own - 1) // 2])
        elif wild is not None and self.leads < MOST_LEADS and not self.relative:
            self._note_lead(costs, wild)
        return ended

    def _note_lead(self, costs: np.ndarray, wild: np.ndarray) -> None:
        screen, distances = self.screen, np.linalg.norm(self.units.of(self.asked) - self.units.of(self.x), axis=1)
        low = (wild & (costs < screen.level - WILD * screen.scatter - self.course.spread)).all(axis=1) & (
            distances > distances.max() / 3
        )
        if low.any():
            row = np.where(low, costs[:, 0], np.inf).argmin()
            self.lead, self.depth = self.asked[[row] * RECHECKS], screen.level - float(costs[row, 0])
            self.leads += 1

    def _judge_lead(self, costs: np.ndarray, others: np.ndarray) -> None:
        if (costs < others - self.depth / 2).all():
            self.course.move_to(self.units.feasible(self.units.of(self.lead[0])))
            self.screen = Screen()
        self.lead = self.lead[:0]

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        if f"{prefix}.descent.z" in stored:
            stored = self._upgraded(prefix, stored)
        super().import_state(prefix, stored)

    def _upgraded(self, prefix: str, stored: Mapping[str, Any]) -> dict[str, Any]:
        """A version 1 checkpoint holds a descent and a race, and goes on as those."""
        course, old = f"{prefix}.course", {key.removeprefix(f"{prefix}."): value for key, value in stored.items()}
        state = Auto(self.box, 0).export_state(prefix)
        for name, value in old.items():
            state[f"{course}.{name}" if name.startswith("descent.") else f"{course}.race.{name}"] = value
        return state | {
            f"{course}.begun": True,
            f"{course}.doing": "race" if old["racing"] else "descent",
            f"{course}.failures_seen": old["failures_seen"],
            f"{course}.restarts.narrowed": True,
        }

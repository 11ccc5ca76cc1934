"""The weight search: its stages, and the table of transitions between them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._optimizers.search import Search
from .._optimizers.stages.course import Course, Transitions
from .._optimizers.stages.stage import Outcome
from .._policies.network import Network
from .record import Known, Watcher
from .stages import FINAL_FROM, Evolution, FinalSelection, Scale
from .trials import AddHiddenUnits, AddMemory, Contest, Control, NewMLP

STAGES: Mapping[str, Callable[[Known], Any]] = {
    "scale": Scale,
    "first ES": partial(Evolution, until=0.08),
    "new MLP": NewMLP,
    "MLP selection": Contest,
    "second ES": partial(Evolution, until=0.3),
    "memory": AddMemory,
    "memory control": Control,
    "memory selection": Contest,
    "hidden units": AddHiddenUnits,
    "hidden units control": Control,
    "hidden units selection": Contest,
    "last ES": partial(Evolution, until=FINAL_FROM),
    "final selection": FinalSelection,
}
DONE, SKIPPED, KEPT, REPLACED = Outcome.OUT_OF_BUDGET, Outcome.OUT_OF_DEPTH, Outcome.KEPT, Outcome.REPLACED
TRANSITIONS: Transitions = {
    "scale": {Outcome.CONVERGED: "first ES"},
    "first ES": {DONE: "new MLP"},
    "new MLP": {DONE: "MLP selection", SKIPPED: "second ES"},
    "MLP selection": {KEPT: "second ES", REPLACED: "second ES"},
    "second ES": {DONE: "memory"},
    "memory": {DONE: "memory control", SKIPPED: "hidden units"},
    "memory control": {DONE: "memory selection"},
    "memory selection": {KEPT: "hidden units", REPLACED: "last ES"},
    "hidden units": {DONE: "hidden units control", SKIPPED: "last ES"},
    "hidden units control": {DONE: "hidden units selection"},
    "hidden units selection": {KEPT: "last ES", REPLACED: "last ES"},
    "last ES": {DONE: "final selection"},
    "final selection": {KEPT: "last ES"},  # if the budget is raised
}


class WeightSearch(Search):
    saved = ("course", "asked")

    def __init__(self, network: Network, start: np.ndarray, watcher: Watcher, chooses: bool) -> None:
        """If it `chooses`, it decides which of the network's parts to use."""
        self.watcher, self.asked = watcher, False
        self.course = Course(Known(network, start, watcher, chooses), STAGES, TRANSITIONS)

    @property
    def x(self) -> np.ndarray:
        return self.course.stage.x

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        # Episodes change in length, so the stages count the whole budget in episodes of the present length.
        left = budget - spent
        budget = max(1, left, round(left / max(1 - self.watcher.progress, 1e-9)))
        self.watcher.stop_at, self.asked = 0, True
        request = self.course.ask(rng, budget - left, budget)
        self.stage = self.course.name
        return request

    def learn(self, costs: np.ndarray) -> bool:
        if self.asked:  # otherwise an earlier release's search asked for these
            self.course.stage.tell(costs)
            self.level = self.course.stage.level
        return True

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        if f"{prefix}.asked" in stored:
            super().import_state(prefix, stored)
        else:
            record = self.course.record
            record.best, record.level = _version_2_answer(prefix, stored), stored[f"{prefix}.level"]
            record.leader = record.strategy_from(record.best)
            self.course.begin("scale")
        self.stage, self.level = self.course.name, self.course.stage.level


def _version_2_answer(prefix: str, stored: Mapping[str, Any]) -> np.ndarray:
    """A version 2 checkpoint holds it as its answer, as its leader's average, or only in its history."""
    leader = {0: "linear", 1: "deep"}.get(stored[f"{prefix}.leader"])
    if (answer := stored[f"{prefix}.answer"]) is not None:
        return answer
    if leader is not None:
        return stored[f"{prefix}.{leader}.average"]
    return stored["loop.history.rows"][stored["loop.history.length"] - 1, 3:]

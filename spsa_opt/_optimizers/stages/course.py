"""Runs stages in the order that a table of transitions gives."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeAlias

import numpy as np

from ..._state import Stateful
from .stage import Ending, Outcome, R, Stage

Transitions: TypeAlias = Mapping[str, Mapping[Outcome, str]]  # a stage's name and its outcome give the next name
MOST_HOPS = 50

log = logging.getLogger("spsa_opt")


class Course(Stateful, Generic[R]):
    """It begins with the first of `stages`. Its state is the record, and the present stage's name and state."""

    saved = ("record", "name", "stage")

    def __init__(self, record: R, stages: Mapping[str, Callable[[R], Stage[R]]], transitions: Transitions) -> None:
        self.record, self.stages, self.transitions = record, stages, transitions
        self.begin(next(iter(stages)))

    def begin(self, name: str) -> None:
        self.name, self.stage = name, self.stages[name](self.record)

    def advance(self, spent: int, budget: int) -> None:
        """Follow the table until a stage has something to ask."""
        for _ in range(MOST_HOPS):
            if (ending := self.stage.ending(spent, budget)) is None:
                return
            self._follow(ending, spent)
        raise RuntimeError(f"the stages go round in a circle through {self.name!r}; please report this")

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.advance(spent, budget)
        return self.stage.ask(rng, spent, budget)

    def _follow(self, ending: Ending, spent: int) -> None:
        following = self.transitions[self.name][ending.outcome]
        log.info(
            "after %d samples, %s %s (%s); next is %s", spent, self.name, ending.outcome.value, ending.why, following
        )
        self.stage.outcome = ending.outcome
        self.stage.hand_back()
        self.begin(following)

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        self.record.import_state(f"{prefix}.record", stored)
        self.begin(stored[f"{prefix}.name"])
        self.stage.import_state(f"{prefix}.stage", stored)

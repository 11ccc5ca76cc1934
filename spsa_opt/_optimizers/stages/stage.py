"""The interface of a stage, and the record by which stages pass on what they know."""

import enum
import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..._state import Stateful
from ..search import halves


class Outcome(enum.Enum):
    CONVERGED = "converged"
    STALLED = "stalled"
    JAGGED = "found the cost jagged"  # with steps or cliffs, so that its slopes mislead
    OUT_OF_DEPTH = "out of its depth"  # the cost is not of the kind that the stage is for
    OUT_OF_RANGE = "out of range"  # x has left the region whose scale is known
    OUT_OF_BUDGET = "out of budget"  # its own share, which need not be the whole
    KEPT = "kept the best point"
    REPLACED = "replaced the best point"


class Ending(NamedTuple):
    outcome: Outcome
    why: str


class Record(Stateful):
    """What is known so far. Points are rows in the units of the search's box."""

    saved: tuple[str, ...] = ("best", "rivals", "level")
    noisy = True  # unless calls are known to agree
    relative = False  # whether only the differences of pairs are told; see `Search.relative`

    def __init__(self, start: np.ndarray) -> None:
        self.best = start
        self.rivals = np.zeros((0, len(start)))  # points that may be better, for the next selection
        self.level = math.nan  # the latest estimate of the cost near `best`


R = TypeVar("R", bound=Record)


class Stage(Stateful, Generic[R]):
    """A stage is begun from the record, is asked and told until it has an ending, and then updates the record.

    Its constructor must change nothing, since a checkpoint is restored by beginning the stage again.
    """

    outcome: Outcome  # set before `hand_back`

    def __init__(self, record: R) -> None:
        self.record = record
        self.level = record.level

    @property
    def x(self) -> np.ndarray:
        return self.record.best

    @property
    def pairs(self) -> np.ndarray:
        """As `Search.pairs`."""
        return halves(0)

    def ending(self, spent: int, budget: int) -> Ending | None:
        """Called before each ask, the first included, so a stage can end without making a call."""
        return None

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Points, one a row, and how many samples of the cost each needs."""
        raise NotImplementedError

    def tell(self, costs: np.ndarray) -> None:
        """Points × samples, NaN where a call failed."""
        raise NotImplementedError

    def hand_back(self) -> None:
        """Write what it has found into the record."""
        self.record.best, self.record.level = self.x, self.level

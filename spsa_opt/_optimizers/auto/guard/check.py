"""The interface of the guard's own measurements."""

import numpy as np

from ...._state import Stateful
from ..knowledge import Knowledge
from ..units import Units


class Check(Stateful):
    """It may put a request of its own between two of the stage's. What it finds may send the search elsewhere."""

    why = ""  # for the log, when it does

    def __init__(self, record: Knowledge) -> None:
        self.record = record

    def units(self, origin: np.ndarray) -> Units:
        return Units(self.record.box, origin, self.record.scale)

    def due(self, spent: int, budget: int) -> bool:
        raise NotImplementedError

    def ask(self, rng: np.random.Generator, x: np.ndarray, spent: int, budget: int) -> tuple[np.ndarray, int]:
        raise NotImplementedError

    def tell(self, costs: np.ndarray) -> np.ndarray | None:
        """The point to begin again from, if what was learnt so far is in doubt."""
        raise NotImplementedError

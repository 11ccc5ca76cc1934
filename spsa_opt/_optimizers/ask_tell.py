"""The core's public face."""

import os
import reprlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _files
from .core import Core


class Optimizer:
    """Ask for points, measure them anywhere, tell the costs. Get one from `spsa_opt.optimizer`."""

    def __init__(self, core: Core) -> None:
        self._core = core

    @property
    def x(self) -> np.ndarray:
        """The recommendation so far."""
        return self._core.x

    @property
    def nfev(self) -> int:
        """Costs told."""
        return self._core.nfev

    @property
    def nit(self) -> int:
        """Iterations finished."""
        return self._core.nit

    @property
    def skipped(self) -> int:
        """Costs that were inf or NaN."""
        return self._core.skipped

    @property
    def budget(self) -> int:
        """May be raised, to carry on a finished run."""
        return self._core.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._core.budget = budget

    @property
    def done(self) -> bool:
        """True when what is left of the budget cannot pay for the next `ask`."""
        return self._core.done

    @property
    def seeds(self) -> list[int]:
        """A seed for each point of the present `ask`. Points that are compared share one, unless `crn=False`."""
        return self._core.seeds().T.ravel().tolist()

    def ask(self) -> Any:
        """The next points, as rows of an array (or as dicts, if x0 was one); none once `done`.

        Asking again before `tell` gives the same points.
        """
        (points, samples), box = self._core.request(), self._core.box
        rows = np.tile(points, (0 if self.done else samples, 1))
        return [box.named(row) for row in rows] if box.as_dict else rows

    def tell(self, values: ArrayLike) -> None:
        """The cost of each point asked, in order. Give NaN for a measurement that failed."""
        core = self._core
        if core.points is None:
            raise RuntimeError("tell() needs an ask() before it")
        if self.done:
            raise RuntimeError(f"the budget of {self.budget:,} is spent; stop when opt.done, or raise opt.budget")
        wanted = len(core.points) * core.samples
        costs = np.array(values, np.float64)
        if costs.shape not in ((wanted,), (wanted, 1)):
            raise ValueError(f"tell() needs {wanted} costs, one for each point asked, got {reprlib.repr(values)}")
        core.absorb(costs.reshape(core.samples, -1).T)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, an unanswered `ask` included, atomically."""
        _files.write_atomically(Path(path), _files.pack("checkpoint", self._core.checkpoint()))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Continue from `save`. This optimizer must have been made with the same arguments, the budget aside."""
        self._core.restore(_files.unpack("checkpoint", Path(path)), Path(path))

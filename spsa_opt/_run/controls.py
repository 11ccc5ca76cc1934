"""What stops a run, and the status that says so."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from .._checks import count, positive
from .result import Result

SPENT, CALLBACK, TIME, STALLED, ITERATIONS, INTERRUPTED, FAILED = range(7)
MESSAGES = (
    "the budget is spent",
    "stopped by the callback",
    "the time limit is reached",
    "x has stopped moving",
    "the iteration limit is reached",
    "interrupted; x is the progress so far",
    "an exception ended the run; x is the progress so far",
)


@dataclass
class Controls:
    callback: Callable[[Result], object] | None = None
    time_limit: float | None = None
    patience: int | None = None
    tol: float | None = None
    maxiter: int | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function, got {self.callback!r}")
        for name, check in (("time_limit", positive), ("patience", count), ("maxiter", count)):
            if getattr(self, name) is not None:
                check(name, getattr(self, name))
        if self.tol is not None and self.tol != 0:  # as in SciPy, 0 asks for no stop by tolerance
            positive("tol", self.tol)
            self.patience = self.patience or 20

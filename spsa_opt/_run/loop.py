"""The one loop that drives an optimizer, with its stopping rules and checkpoints."""

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import _files
from .._checks import count, positive
from .._optimizers.core import Core
from .._simulators.measurer import Measurer, OutOfBudget
from .._state import Stateful
from .result import History, Result
from .score import score
from .verdict import judge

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
CHECKPOINT_SECONDS = 0.25


@dataclass
class Controls:
    callback: Callable[[Result], Any] | None = None
    time_limit: float | None = None
    patience: int | None = None
    tol: float | None = None
    maxiter: int | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.tol is not None and self.patience is None:
            self.patience = 20
        for name, check in (("tol", positive), ("time_limit", positive), ("patience", count), ("maxiter", count)):
            if getattr(self, name) is not None:
                check(name, getattr(self, name))


class Loop(Stateful):
    saved = ("history", "anchor", "anchored_at", "seconds")

    def __init__(
        self,
        optimizer: Core,
        measurer: Measurer,
        budget: int,
        controls: Controls,
        complete: Callable[[Result], None] = lambda _: None,
    ) -> None:
        """`complete` adds to the result that the run ends with, however it ends."""
        self.complete = complete
        self.optimizer, self.measurer, self.budget, self.controls = optimizer, measurer, budget, controls
        self.history = History(optimizer.box.size)
        self.history.add(0, 0.0, np.nan, optimizer.x)
        self.anchor, self.anchored_at = optimizer.x, 0  # where x last was, to within tol, and since when
        self.seconds = 0.0
        self.path = None if controls.checkpoint is None else Path(controls.checkpoint)
        self.resumable: int | None = None  # the budget spent when the state was last whole, if it still is
        self.save_after = 0.0
        if self.path is not None and self.path.exists():
            stored = _files.unpack("checkpoint", self.path)
            optimizer.restore(stored, self.path)
            measurer.import_state("measurer", stored)
            self.import_state("loop", stored)
            if measurer.spent > budget:
                raise ValueError(f"{self.path} has already spent {measurer.spent:,}; give a budget of at least that")

    def run(self) -> Result:
        try:
            status = self._search()
            self._save()
            self.optimizer.require_a_finite_cost()
            if not self.optimizer.nfev and status == SPENT:
                method = self.optimizer.label["method"]
                raise ValueError(f"a budget of {self.budget:,} does not pay for one iteration of {method}; raise it")
            result = self._result(status)
            judge(result, self.optimizer, self.measurer, self.budget, status == SPENT)
        except (KeyboardInterrupt, Exception) as error:
            self._save()
            if isinstance(error, KeyboardInterrupt):
                return self._unfinished(INTERRUPTED)
            if self.optimizer.nfev > self.optimizer.skipped:
                with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
                    error.result = self._unfinished(FAILED)  # type: ignore[attr-defined]
                    error.add_note("spsa_opt: the progress so far is in this exception's .result")
            raise
        self.complete(result)
        return result

    def _search(self) -> int:
        optimizer, measurer, controls = self.optimizer, self.measurer, self.controls
        began = time.perf_counter()
        earlier = self.seconds
        while True:
            optimizer.budget = optimizer.nfev + measurer.affordable()
            self.resumable = None
            done = optimizer.done
            self.resumable = measurer.spent
            if controls.maxiter is not None and optimizer.nit >= controls.maxiter:
                return ITERATIONS
            if done:
                return SPENT
            if self.path is not None and time.perf_counter() >= self.save_after:
                self._save()
            if not measurer.repeatable:
                self.resumable = None
            try:
                costs = measurer.measure(*optimizer.request(), optimizer.seeds)
            except OutOfBudget:
                return SPENT
            self.resumable, before = None, optimizer.nit
            optimizer.absorb(costs)
            elapsed = time.perf_counter() - began
            self.seconds = earlier + elapsed
            if self.history.is_due(optimizer.nit):
                self.history.add(measurer.spent, self.seconds, optimizer.level, optimizer.x)
            stalled = controls.patience is not None and self._still_for() >= controls.patience
            self.resumable = measurer.spent
            if controls.callback is not None and optimizer.nit > before and self._callback_stops(controls.callback):
                return CALLBACK
            if controls.time_limit is not None and elapsed >= controls.time_limit:
                return TIME
            if stalled:
                return STALLED

    def _still_for(self) -> int:
        optimizer = self.optimizer
        if (np.abs(optimizer.x - self.anchor) > (self.controls.tol or 1e-3) * optimizer.box.scale).any():
            self.anchor, self.anchored_at = optimizer.x, optimizer.nit
        return optimizer.nit - self.anchored_at

    def _callback_stops(self, callback: Callable[[Result], Any]) -> bool:
        try:
            answer = callback(self._progress())
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def _save(self) -> None:
        """If the state is half-updated, the last checkpoint stands."""
        if self.path is None or self.resumable is None:
            return
        began = time.perf_counter()
        content = self.optimizer.checkpoint() | self.export_state("loop") | self.measurer.export_state("measurer")
        _files.write_atomically(self.path, _files.pack("checkpoint", content | {"measurer.spent": self.resumable}))
        # Saving takes at most a twentieth of the run's time.
        self.save_after = began + max(CHECKPOINT_SECONDS, 20 * (time.perf_counter() - began))

    def _progress(self) -> Result:
        optimizer, x = self.optimizer, self.optimizer.x
        return Result(
            x=x,
            params=optimizer.box.named(x),
            fun=optimizer.level,
            nfev=self.measurer.spent,
            nit=optimizer.nit,
            skipped=optimizer.skipped,
            method=optimizer.label["method"],
        )

    def _result(self, status: int) -> Result:
        result = self._progress()
        history = self.history.columns(result.nfev, self.seconds, result.fun, result.x)
        result.update(success=status < INTERRUPTED, status=status, message=MESSAGES[status], history=history)
        result.improvement = score(np.zeros(0))
        return result

    def _unfinished(self, status: int) -> Result:
        result = self._result(status)
        self.complete(result)
        return result

"""The one loop that drives an optimizer."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from .._optimizers.core import Core
from .._optimizers.order import call_order
from .._optimizers.score import score
from .._simulators.measurer import Measurer, OutOfBudget
from .._state import Stateful
from .checkpoints import Checkpoints
from .controls import CALLBACK, FAILED, INTERRUPTED, ITERATIONS, MESSAGES, SPENT, STALLED, TIME, Controls
from .result import History, Result
from .verdict import judge, lengths, measure_answer


class Loop(Stateful):
    saved = ("history", "anchor", "anchored_at", "seconds", "final")
    added: ClassVar = {"final": None}

    def __init__(
        self,
        optimizer: Core,
        measurer: Measurer,
        budget: int,
        controls: Controls,
        complete: Callable[[Result], None] = lambda _: None,
        judge: Callable[[Result, Core, Measurer, int, bool, np.ndarray], None] = judge,
    ) -> None:
        """`complete` adds to the result that the run ends with, however it ends. `judge` gives the verdict."""
        self.complete, self.judge = complete, judge
        self.optimizer, self.measurer, self.budget, self.controls = optimizer, measurer, budget, controls
        self.history = History(optimizer.box.size)
        self.history.add(0, 0.0, np.nan, optimizer.x)
        self.anchor, self.anchored_at = optimizer.x, 0  # where x last was, to within tol, and since when
        self.seconds = 0.0
        self.final: np.ndarray | None = None  # the answer's measurement, once the budget is spent
        self.resumable: int | None = None  # the budget spent when the state was last whole, if it still is
        self.checkpoints = None if controls.checkpoint is None else Checkpoints(controls.checkpoint)
        if self.checkpoints is not None and (stored := self.checkpoints.read()) is not None:
            optimizer.restore(stored, path := self.checkpoints.path)
            self._restore(stored)
            if measurer.spent > budget:
                raise ValueError(f"{path} has already spent {measurer.spent:,}; give a budget of at least that")

    def run(self) -> Result:
        try:
            status = self._search()
            self._save()
            self.optimizer.require_a_finite_cost()
            if not self.optimizer.nfev and status == SPENT:
                method = self.optimizer.label["method"]
                batch = self.optimizer.label.get("options", {}).get("batch")
                more = f" with batch={batch}, beside the final measurement" if batch else ""
                raise ValueError(
                    f"a budget of {self.budget:,} does not pay for one iteration of {method}{more}; raise it"
                )
            costs = self._final(status)
            result = self._result(status)
            self.judge(result, self.optimizer, self.measurer, self.budget, status == SPENT, costs)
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
        optimizer, measurer, controls, history = self.optimizer, self.measurer, self.controls, self.history
        checkpoints, seeds, repeatable = self.checkpoints, optimizer.seeds, measurer.repeatable
        maxiter = controls.maxiter or math.inf
        watched = any(each is not None for each in (controls.callback, controls.time_limit, controls.patience))
        began, earlier = time.perf_counter(), self.seconds
        try:
            while True:
                optimizer.budget = optimizer.nfev + (affordable := measurer.affordable())
                self.resumable = None
                points, samples = optimizer.request()
                self.resumable, before = measurer.spent, optimizer.nit
                if before >= maxiter:
                    return ITERATIONS
                if len(points) * samples > affordable:
                    return SPENT
                if checkpoints is not None and time.perf_counter() >= checkpoints.due_at:
                    self.seconds = earlier + time.perf_counter() - began
                    self._save()
                if not repeatable:
                    self.resumable = None
                if measurer.in_turn:
                    costs = measurer.measure_in_order(points, samples, seeds, call_order(optimizer))
                else:
                    costs = measurer.measure(points, samples, seeds)
                self.resumable = self.final = None
                optimizer.absorb(costs)
                if optimizer.nit >= history.due:
                    self._record(earlier + time.perf_counter() - began)
                if watched and (status := self._watch(optimizer.nit > before, began)) is not None:
                    return status
        except OutOfBudget:
            return SPENT
        finally:
            self.seconds = earlier + time.perf_counter() - began

    def _record(self, seconds: float) -> None:
        optimizer = self.optimizer
        self.history.add(self.measurer.spent, seconds, optimizer.level, optimizer.x, optimizer.search.stage)

    def _watch(self, iterated: bool, began: float) -> int | None:
        controls = self.controls
        stalled = controls.patience is not None and self.optimizer.may_stop(self._still_for() >= controls.patience)
        self.resumable = self.measurer.spent
        if controls.callback is not None and iterated and self._callback_stops(controls.callback):
            return CALLBACK
        if controls.time_limit is not None and time.perf_counter() - began >= controls.time_limit:
            return TIME
        return STALLED if stalled else None

    def _still_for(self) -> int:
        box, x = self.optimizer.box, self.optimizer.x
        tol = 1e-3 if self.controls.tol is None else self.controls.tol
        moved = (np.abs(box.encode(x) - box.encode(self.anchor)) > tol * lengths(self.optimizer)).any()
        if moved or self.optimizer.search.stage == "scale":  # x waits while its scale is measured
            self.anchor, self.anchored_at = x, self.optimizer.nit
        return self.optimizer.nit - self.anchored_at

    def _callback_stops(self, callback: Callable[[Result], object]) -> bool:
        try:
            answer = callback(self._progress())
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def _final(self, status: int) -> np.ndarray:
        """A finished run keeps this, so that running it again calls nothing. One that was stopped early does not,
        so that it continues as if it had not been."""
        if self.final is not None:
            return self.final
        costs = measure_answer(self.optimizer, self.measurer, self.budget)
        if status == SPENT and self.resumable is not None:
            self.final, self.resumable = costs, self.measurer.spent
        if status == SPENT or self.measurer.memoryless:
            self._save()
        return costs

    def _save(self) -> None:
        """If the state is half-updated, the last checkpoint stands."""
        if self.checkpoints is not None and self.resumable is not None:
            self.checkpoints.write(self._state)

    def _restore(self, stored: Mapping[str, Any]) -> None:
        self.measurer.import_state("measurer", stored)
        self.import_state("loop", stored)

    def _state(self) -> dict[str, Any]:
        state = self.optimizer.checkpoint() | self.export_state("loop") | self.measurer.export_state("measurer")
        return state | {"measurer.spent": self.resumable}

    def _progress(self) -> Result:
        optimizer, x = self.optimizer, self.optimizer.x
        return Result(
            x=optimizer.box.shaped(x),
            params=optimizer.box.named(x),
            fun=optimizer.level,
            nfev=self.measurer.spent,
            nit=optimizer.nit,
            skipped=optimizer.skipped,
            method=optimizer.label["method"],
        )

    def _result(self, status: int) -> Result:
        result = self._progress()
        history = self.history.columns(result.nfev, self.seconds, result.fun, result.x.ravel())
        result.update(success=status < INTERRUPTED, status=status, message=MESSAGES[status], history=history)
        result.update(improvement=score(np.zeros(0)), failure_rate=math.nan)
        if self.optimizer.limits is not None:
            result.update(limits={}, feasible=False)
        return result

    def _unfinished(self, status: int) -> Result:
        result = self._result(status)
        self.complete(result)
        return result

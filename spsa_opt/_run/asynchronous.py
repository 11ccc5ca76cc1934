"""The loop for calls whose run times differ: a worker that is free gets a new call at once."""

import queue
import time
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from .._optimizers.core import Core
from .._optimizers.trials import Trial, Trials
from .._simulators.function import FunctionMeasurer
from .controls import SPENT, Controls
from .loop import Loop


def is_asynchronous(checkpoint: Mapping[str, Any]) -> bool:
    return "trials.rounds" in checkpoint


class AsynchronousLoop(Loop):
    """What the search proposes depends on which calls have ended by then, so a run cannot be repeated exactly.
    Of the controls, it heeds only the checkpoint."""

    measurer: FunctionMeasurer

    def __init__(
        self, optimizer: Core, measurer: FunctionMeasurer, budget: int, controls: Controls, workers: int
    ) -> None:
        self.trials, self.workers = Trials(optimizer), workers
        self.ended: queue.SimpleQueue[tuple[int, Future[object]]] = queue.SimpleQueue()
        super().__init__(optimizer, measurer, budget, controls)

    def _search(self) -> int:
        core, measurer = self.optimizer, self.measurer
        core.budget = core.nfev + measurer.affordable()
        cut_short, running = self.trials.pending, 0
        began = time.perf_counter() - self.seconds
        self.resumable = measurer.spent
        self._save()
        while measurer.affordable() > 0:
            self.resumable = self.final = None
            while running < min(self.workers, measurer.affordable()):
                self._start(cut_short.pop(0) if cut_short else self.trials.suggest())
                running += 1
            self.resumable = measurer.spent
            self._save()  # each time, since a call that no checkpoint knows of could not be asked for again
            ended = [self.ended.get()]
            ended += [self.ended.get() for _ in range(self.ended.qsize())]
            running -= len(ended)
            for number, future in ended:
                outputs = np.atleast_1d(measurer.read(future.result()))
                self.resumable, self.seconds = None, time.perf_counter() - began
                measurer.spent += 1
                self.trials.report(number, outputs)
                if core.nit >= self.history.due:
                    self._record(self.seconds)
                self.resumable = measurer.spent
        return SPENT

    def _start(self, trial: Trial) -> None:
        future = self.measurer.submit(trial.x, trial.seed)
        future.add_done_callback(lambda _: self.ended.put((trial.number, future)))

    def _restore(self, stored: Mapping[str, Any]) -> None:
        super()._restore(stored)
        self.trials.import_state("trials", stored)

    def _state(self) -> dict[str, Any]:
        return super()._state() | self.trials.export_state("trials")

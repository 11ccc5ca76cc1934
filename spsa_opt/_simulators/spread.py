"""Simulations spread over an executor. Each of its threads or processes keeps one copy of the env."""

import functools
import sys
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait

import numpy as np

from . import copying, wrappers
from .player import Player, Task
from .serial import Serial, run_each
from .simulator import Runs
from .source import Source
from .system import System

TASK_SECONDS = 0.02  # less than this is not worth a task of its own

_worker = threading.local()


class Spread(Serial):
    def __init__(self, system: System, task: Task, executor: Executor, workers: int | None = None) -> None:
        """With `workers`, the executor is this one's own, and has so many processes."""
        super().__init__(system, task, None if workers else executor)
        self.executor, self.workers, self.run_seconds = executor, workers, 0.0
        self.in_threads = isinstance(executor, ThreadPoolExecutor)
        self.threads: dict[int, Player] = {}
        self.tested = not self.in_threads
        self.obstacle: str | None = None
        if not self.in_threads:
            self.parcel = self._packed()
        self.sent_whole: list[str] = []

    def _packed(self) -> tuple[str, bytes, bytes]:
        return uuid.uuid4().hex, self.system.source.packed(), copying.dumps((self.system.normalization, self.task))

    def run(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int = 0) -> Runs:
        if not self.tested:
            self.tested, self.obstacle = True, self.why_not_side_by_side()
        if self.obstacle or len(thetas) == 1:
            return super().run(thetas, seeds, steps, warmup)
        try:
            return self._noted(self._spread(thetas, seeds, steps, warmup))
        except ModuleNotFoundError as error:  # a module loaded from a path, which a worker cannot import
            if self.in_threads or error.name not in sys.modules or error.name in self.sent_whole:
                raise
            self.sent_whole.append(error.name)
        with copying.by_value(self.sent_whole):
            self.parcel = self._packed()
        return self.run(thetas, seeds, steps, warmup)

    def _spread(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int) -> Runs:
        size = 1
        if self.workers:
            size = max(1, min(-(-len(thetas) // self.workers), int(TASK_SECONDS / (self.run_seconds or 1))))
        parts = [(thetas[i : i + size], seeds[i : i + size], steps, warmup) for i in range(0, len(thetas), size)]
        job = self._run_in_thread if self.in_threads else functools.partial(_run_in_process, self.parcel)
        began = time.perf_counter()
        runs = Runs.joined(self._results([functools.partial(job, *part) for part in parts]))
        self.run_seconds = (time.perf_counter() - began) * (self.workers or 1) / len(thetas)
        return runs

    def _results(self, jobs: list[Callable[[], Runs]]) -> list[Runs]:
        """A pool of our own is killed after an error. That fails if it holds waiting or cancelled tasks, so it gets
        only as many as its queue takes."""
        futures: list[Future[Runs]] = []
        running: set[Future[Runs]] = set()
        try:
            for job in jobs:
                if self.workers and len(running) >= 2 * self.workers:
                    done, running = wait(running, return_when=FIRST_COMPLETED)
                    for future in done:
                        future.result()
                futures.append(self.executor.submit(job))
                running.add(futures[-1])
            return [future.result() for future in futures]
        finally:
            for future in () if self.workers else futures:
                future.cancel()

    def _run_in_thread(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int) -> Runs:
        thread = threading.get_ident()
        if thread not in self.threads:
            self.threads[thread] = self._another_player()
        return run_each(self.threads[thread], thetas, seeds, steps, warmup)

    def notes(self) -> list[str]:
        unused = [f"the threads were not used, since {self.obstacle}: pass workers="] if self.obstacle else []
        return [*unused, *super().notes()]

    def close(self) -> None:
        if self.workers:
            self.executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]
        for player in self.threads.values():
            player.env.close()
        super().close()


def _run_in_process(
    parcel: tuple[str, bytes, bytes], thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int
) -> Runs:
    token, source, details = parcel
    if getattr(_worker, "token", None) != token:
        if hasattr(_worker, "player"):
            _worker.player.env.close()
        normalization, task = copying.loads(details)
        env = wrappers.with_normalization(Source(*copying.loads(source)).env, normalization)
        _worker.player, _worker.token = Player(env, task), token
    return run_each(_worker.player, thetas, seeds, steps, warmup)

"""A program as a function: makes its calls, logs them, and never repeats one that a killed run had finished."""

import contextlib
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path

from .._simulators.command import Call, Program
from .._simulators.placeholders import Value
from .._simulators.reading import Reading
from .call_folders import CallFolders, remove
from .call_log import CallLog, report

FIRST_CALLS = 8  # if so many fail before any works, the run stops
SHOWN = 1500  # characters of a stream


class Calls:
    """Any number of threads may call it. `around` is entered while the program runs."""

    def __init__(self, program: Program, reading: Reading, log: CallLog, folders: CallFolders | None) -> None:
        self.program, self.reading, self.log, self.folders = program, reading, log, folders
        self.around: Callable[[], contextlib.AbstractContextManager[object]] = contextlib.nullcontext
        self.on_finish: Callable[[], None] = lambda: None
        self.lock = threading.Lock()
        self.running = 0
        self.needless: list[Path] = []  # folders, which the next call removes
        self.explained = False
        self.first_failure: Call | None = None

    def __call__(self, params: Mapping[str, Value], seed: int) -> dict[str, float] | None:
        params = self.program.rounded(params)
        with self.lock:
            outputs = self.log.take(params, seed)
            self.running += outputs is None
            needless, self.needless = self.needless, []
        for path in needless:  # outside the lock, since a large folder takes a while
            remove(path)
        if outputs is None:
            outputs = self._make(params, seed)
        with self.lock:
            self.on_finish()
        return dict(zip(self.reading.names, outputs, strict=True)) if outputs else None

    def _make(self, params: Mapping[str, Value], seed: int) -> list[float]:
        with self.around():
            if self.program.stop.is_set():
                return []
            folder = None if self.folders is None else self.folders.fresh()
            call = self.program.call({**params, "seed": seed}, self.reading, folder)
        if self.program.stop.is_set():
            return []
        with self.lock:
            self.running -= 1
            if self.folders is not None and folder is not None and not call.problem:
                self.needless += self.folders.worked(folder, params)
            self.log.add(params, seed, call, folder)
            self._tell_of_first(call)
            if self.log.logged >= FIRST_CALLS and not self.running:
                self.require_a_result()
        return call.outputs

    def _tell_of_first(self, call: Call) -> None:
        if call.problem:
            self.first_failure = self.first_failure or call
        elif not self.explained:
            self.explained = True
            if explanation := self.reading.explain([*call.texts.values()][-1]):
                print(f"note: {explanation}", file=sys.stderr, flush=True)

    def require_a_result(self) -> None:
        if self.first_failure is not None and not self.log.worked:
            missing = ", ".join(self.program.left_behind())
            advice = f"; each call has a folder of its own, so files may need {missing}" if missing else ""
            raise ValueError(
                f"the first {self.log.logged} calls all failed{advice}; see {self.log.failures}\n"
                + report(self.first_failure, SHOWN).rstrip()
            )

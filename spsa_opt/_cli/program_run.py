"""What surrounds a run on a program: the folder of results, its lock, the workers, signals and warnings."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .. import _files
from .._optimizers.core import WITH_KNOWN
from .._run.controls import INTERRUPTED
from .._run.result import Result
from .._simulators.clashes import ClashWatch
from .._simulators.reading import Reading
from .._simulators.workspace import LOCK
from .call_folders import CallFolders
from .call_log import CallLog
from .calls import Calls
from .problem_file import Problem
from .shared import progress_bar

CHECKPOINT, WARNINGS = "checkpoint.npz", ".warnings"
OWN_FOLDERS = "list the program's inputs under files or templates, so that each call has a folder of its own"


class ProgramRun:
    """`label` belongs in the core's. `stored` is the checkpoint that is continued, if any, and `earlier` its label."""

    def __init__(self, problem: Problem, reading: Reading, out: Path, executor: Executor) -> None:
        self.program, self.reading, self.executor = problem.program, reading, executor
        self.checkpoint, self.warnings = out / CHECKPOINT, out / WARNINGS
        self.label = {"kind": "command", **problem.program.describe()}
        self.log = log = CallLog(out, problem.box.names, reading.names)
        self.folders = None if problem.program.workspace is None else CallFolders(out)
        self.calls = Calls(problem.program, reading, log, self.folders)
        self.watch: ClashWatch | None = None
        self.stored = stored = self._stored()
        self.earlier: dict[str, Any] = stored.get("run", {})
        self.spent: int = stored.get("measurer.spent", 0)
        if not stored:  # nothing worked, so whatever has been mended since may start afresh
            self.checkpoint.unlink(missing_ok=True)
            self.warnings.unlink(missing_ok=True)
            log.start()
        log.resume(self.spent)
        self.warned = set(self.warnings.read_text("utf-8").splitlines() if self.warnings.exists() else ())

    def _stored(self) -> dict[str, Any]:
        resuming, out = self.log.has_results(), self.checkpoint.parent
        if resuming and not self.checkpoint.exists():
            raise ValueError(f"{out} has calls but no {CHECKPOINT} to continue from; name another folder with --out")
        stored = _files.unpack("checkpoint", self.checkpoint) if self.checkpoint.exists() else {}
        if stored and ("command" not in stored["run"] or not self.log.path.exists()):
            raise ValueError(f"{self.checkpoint} has no log of calls beside it; name another folder with --out")
        return stored if resuming else {}

    def warn(self, text: str) -> None:
        """Now, and in the message of this run and of any that continues it."""
        if text not in self.warned:
            self.warned.add(text)
            print(f"warning: {text}", file=sys.stderr, flush=True)
            with self.warnings.open("a", encoding="utf-8", errors="replace") as file:
                print(text, file=file)

    def count_call(self) -> int:
        for text in list(self.reading.warnings.values()):
            self.warn(text)
        self.spent += 1
        return self.spent

    def finish(self, result: Result) -> None:
        self.program.stop.set()
        if self.watch is not None:
            self.watch.close()
        result.message = "; ".join([result.message, *sorted(self.warned)])
        result.params = self.program.rounded(result.params)
        if self.folders is not None and result.status != INTERRUPTED:
            self.folders.keep_answer(result.params)


@contextlib.contextmanager
def program_run(problem: Problem, reading: Reading, out: Path, title: str) -> Iterator[ProgramRun]:
    """Nothing that the run started outlives it, however it ends."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out needs a folder, and {out} is a file")
    for hint in problem.box.hints:
        print(f"warning: {hint}", file=sys.stderr)
    with contextlib.ExitStack() as stack:
        stack.enter_context(alone_in(out))
        stack.enter_context(stopped_by_signals())
        executor = ThreadPoolExecutor(problem.workers)
        run = ProgramRun(problem, reading, out, executor)
        if run.folders is not None:
            stack.callback(run.folders.close)
        elif problem.workers > 1:
            _guard_the_shared_folder(run, stack)
        show = stack.enter_context(progress_bar(title))
        stack.enter_context(executor)
        stack.callback(problem.program.stop.set)
        show(run.spent, problem.budget)
        run.calls.on_finish = lambda: show(run.count_call(), problem.budget)
        try:
            yield run
        except ValueError as error:
            run.calls.require_a_result()
            if WITH_KNOWN in str(error):
                advice = f". To go on with the changed problem, give another --out and --known {run.log.path}"
                raise ValueError(str(error).replace(WITH_KNOWN, advice)) from None
            raise


def _guard_the_shared_folder(run: ProgramRun, stack: contextlib.ExitStack) -> None:
    program, turn = run.program, threading.Lock()
    if program.output is not None:
        run.warn(f"calls ran one at a time, since they write to one file, {program.output}: {OWN_FOLDERS}")
        run.calls.around = lambda: turn
        return

    def found(path: Path) -> None:
        name = path.relative_to(program.home) if path.is_relative_to(program.home) else path
        run.warn(
            f"calls that run at once write to one file, {name}; if they also read it, costs belong to the wrong "
            f"points: {OWN_FOLDERS}, or set workers = 1, and start again with another --out"
        )

    named = [Path(word) for word in program.command[1:] if os.path.isabs(word) and not os.path.isdir(word)]
    run.watch = ClashWatch([program.home, *named], found)
    stack.callback(run.watch.close)
    run.calls.around = run.watch.call


@contextlib.contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / LOCK).open("w") as lock:
        with contextlib.suppress(ImportError):
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(f"another run is using {folder}; wait for it, or name another folder") from None
            except OSError:  # a file system without locks
                pass
        yield


@contextlib.contextmanager
def stopped_by_signals() -> Iterator[None]:
    """A scheduler's SIGTERM saves the progress, as Ctrl-C does."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)

"""Notices when calls that run at once in one folder write to the same file."""

import contextlib
import itertools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from .workspace import is_results

MOST_FILES = 5000
RESULTS = ("calls.csv", "checkpoint.npz")  # the run's own, if its results go to the folder itself
LEAST_PAUSE = 0.01  # seconds between looks


class ClashWatch:
    """Looks at the files' times now and then. One call cannot have made all the changes to a file if none was running
    through all of them, so a scratch file that each call names for itself is never blamed."""

    def __init__(self, places: Sequence[Path], found: Callable[[Path], None]) -> None:
        self.places, self.found = places, found
        self.lock, self.closed = threading.Lock(), threading.Event()
        self.running: set[object] = set()
        self.recent: set[object] = set()  # the calls that ran since the last look began
        self.suspects: dict[Path, set[object]] = {}  # the calls that could have made every change to each file
        self.overlapped = False
        self.stamps = self._stamps()
        self.thread = threading.Thread(target=self._watch, daemon=True)
        self.thread.start()

    @contextlib.contextmanager
    def call(self) -> Iterator[None]:
        call = object()
        with self.lock:
            self.overlapped |= bool(self.running)
            self.running.add(call)
            self.recent.add(call)
        try:
            yield
        finally:
            with self.lock:
                self.running.remove(call)

    def close(self) -> None:
        """Takes a last look."""
        self.closed.set()
        self.thread.join()

    def _watch(self) -> None:
        began, took, closed = time.monotonic(), 0.0, False
        while not closed:
            closed = self.closed.wait(max(LEAST_PAUSE, 20 * took, (time.monotonic() - began) / 500))
            before = time.thread_time()
            if (path := self._look()) is not None:
                self.found(path)
                return
            took = time.thread_time() - before

    def _look(self) -> Path | None:
        with self.lock:
            earlier, self.recent = self.recent, set(self.running)
        stamps, self.stamps = self.stamps, self._stamps()
        with self.lock:
            calls = earlier | self.recent
        changed = [path for path, stamp in self.stamps.items() if stamps.get(path, ()) != stamp and calls]
        self.suspects |= {path: self.suspects.get(path, calls) & calls for path in changed}
        return min((path for path in changed if self.overlapped and not self.suspects[path]), default=None)

    def _stamps(self) -> dict[Path, tuple[int, int]]:
        stamps, ours = {}, _own_streams()
        for path in itertools.islice(_files(self.places), MOST_FILES):
            with contextlib.suppress(OSError):
                status = path.stat()
                if (status.st_dev, status.st_ino) not in ours:
                    stamps[path] = status.st_mtime_ns, status.st_size
        return stamps


def _files(places: Sequence[Path]) -> Iterator[Path]:
    """Those nearest the top come first."""
    waiting = deque(places)
    for _ in range(2 * MOST_FILES):
        if not waiting:
            return
        with contextlib.suppress(OSError):
            if (path := waiting.popleft()).name.startswith((".", "__")) and path not in places:
                continue
            if path.is_file():
                if not (path.name in RESULTS and is_results(path.parent)):
                    yield path
            elif path in places or not (path.is_symlink() or is_results(path)):
                waiting += itertools.islice(path.iterdir(), MOST_FILES)


def _own_streams() -> set[tuple[int, int]]:
    """Our own output may have been sent to a file in the folder."""
    streams = set()
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            streams.add(((status := os.fstat(descriptor)).st_dev, status.st_ino))
    return streams

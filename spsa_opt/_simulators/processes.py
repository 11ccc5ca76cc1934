"""Runs a program so that neither it nor its children outlive the call, a time-out, or this process."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

KEPT_BYTES = 2**16  # from the end of each stream
POLL_SECONDS = 0.1
# The keeper leads the call's process group, and waits for the end of a pipe that only this process holds. So it acts
# even if this process is killed outright. It sees none of the user's values.
KEEPER = ("/bin/sh", "-c", 'trap "" HUP INT TERM; read line; [ -x "$0" ] && exec "$0" -I -S "$1"; kill -s KILL 0')
REAPER = Path(__file__).with_name("reaper.py")


class Finished(NamedTuple):
    code: int | None  # None if it was cut short
    stdout: str
    stderr: str


class Tail(threading.Thread):
    """Drains a pipe, and keeps the end of what came."""

    def __init__(self, pipe: io.RawIOBase) -> None:
        super().__init__(daemon=True)
        self.pipe, self.data = pipe, b""
        self.start()

    def run(self) -> None:
        with self.pipe:
            while chunk := self.pipe.read(KEPT_BYTES):
                self.data = (self.data + chunk)[-KEPT_BYTES:]

    def text(self) -> str:
        self.join(1)  # a daemon that left the group may hold the pipe for ever
        return self.data.decode(errors="replace")


@contextlib.contextmanager
def _group() -> Iterator[subprocess.Popen[bytes] | None]:
    if os.name != "posix":
        yield None
        return
    quiet = subprocess.DEVNULL
    arguments = [*KEEPER, sys.executable, str(REAPER)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0) as keeper:
        yield keeper


def run(command: Sequence[str], folder: Path, timeout: float | None, stop: threading.Event) -> Finished:
    deadline, pipe = time.monotonic() + (timeout or float("inf")), subprocess.PIPE
    with _group() as keeper:
        group = None if keeper is None else keeper.pid
        process = subprocess.Popen(
            command, 0, cwd=folder, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, process_group=group
        )
        stdout, stderr = Tail(process.stdout), Tail(process.stderr)  # type: ignore[arg-type]
        waiter = threading.Thread(target=process.wait, daemon=True)  # wait(timeout) would poll, and add up to 50 ms
        waiter.start()
        while waiter.is_alive() and not stop.is_set() and (left := deadline - time.monotonic()) > 0:
            waiter.join(min(left, POLL_SECONDS))
        code = process.returncode
        if code is not None and group is not None:  # the quick way to clear up after a call that ended by itself
            with contextlib.suppress(OSError):
                os.killpg(group, signal.SIGKILL)
    process.kill()
    waiter.join()
    return Finished(code, stdout.text(), stderr.text())

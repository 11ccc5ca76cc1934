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
# A new process holds our open files until it is under way, and a program that is open for writing cannot be run.
# So one that has just been copied must wait for any process that another thread is starting.
STARTING = threading.Lock()


class Finished(NamedTuple):
    code: int | None  # None if it was cut short
    stdout: str
    stderr: str


class Tail(threading.Thread):
    """Drains a pipe, and keeps the end of what came."""

    def __init__(self, pipe: io.RawIOBase, kept_bytes: int) -> None:
        super().__init__(daemon=True)
        self.pipe, self.kept_bytes, self.data = pipe, kept_bytes, bytearray()
        self.start()

    def run(self) -> None:
        with self.pipe:
            while chunk := self.pipe.read(KEPT_BYTES):
                self.data += chunk
                del self.data[: -self.kept_bytes]

    def text(self) -> str:
        self.join(1)  # a daemon that left the group may hold the pipe for ever
        return self.data[:].decode(errors="replace")


@contextlib.contextmanager
def _group() -> Iterator[subprocess.Popen[bytes] | None]:
    if os.name != "posix":
        yield None
        return
    quiet = subprocess.DEVNULL
    arguments = [*KEEPER, sys.executable, str(REAPER)]
    with STARTING:
        keeper = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0)
    with keeper:
        yield keeper


def run(
    command: Sequence[str], folder: Path, timeout: float | None, stop: threading.Event, kept_bytes: int = KEPT_BYTES
) -> Finished:
    """`kept_bytes` is for standard output."""
    with _group() as keeper:
        group, pipe = None if keeper is None else keeper.pid, subprocess.PIPE
        with STARTING:
            process = subprocess.Popen(
                command, 0, cwd=folder, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, process_group=group
            )
        deadline = time.monotonic() + (timeout or float("inf"))
        stdout, stderr = Tail(process.stdout, kept_bytes), Tail(process.stderr, KEPT_BYTES)  # type: ignore[arg-type]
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

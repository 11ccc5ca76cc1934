"""libsumo allows one simulation in a process, so each env starts a process of its own."""

import contextlib
import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path
from typing import IO, Any

from .._shared.policy import Policy
from ._network import Network
from ._settings import SumoSettings

PATIENCE = 5.0  # seconds for the process to finish its files before it is killed
MESSAGE_LENGTH = 2000


class SumoError(RuntimeError, ValueError):
    """SUMO refused a file or stopped. The message is its own."""


class SumoProcess:
    """`call(method, ...)` runs a method of the `Simulation` in the process. Any error ends the process."""

    def __init__(self, settings: SumoSettings) -> None:
        if importlib.util.find_spec("libsumo") is None:
            raise ModuleNotFoundError('this env needs SUMO: pip install "spsa-gym[sumo]"', name="libsumo")
        self._config, self._owner = settings.config, os.getpid()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__package__}._worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
            process_group=0
            if os.name == "posix"
            else None,  # a kill of our whole group then leaves it the time to tidy up
        )
        assert child.stdin is not None and child.stdout is not None
        self._requests, self._replies = child.stdin, child.stdout
        folders: list[Path] = []
        self.close = weakref.finalize(self, _stop, child, self._errors, folders, self._owner)
        folders.append(self._exchange(b""))
        self.network: Network = self.call("open", settings)
        self._running = False

    @property
    def usable(self) -> bool:
        """Not so after a fork, where the pipes are the parent's."""
        return self.close.alive and self._owner == os.getpid()

    def start(self, seed: int, programs: str | None, policy: Policy | None = None, audited: bool = False) -> None:
        """Begin a `Simulation`. `policy` is one that it will be asked to run."""
        self.finish()
        self.call("start", seed, programs, policy, audited)
        self._running = True

    def finish(self) -> None:
        if self._running:
            self._running = False
            self.call("finish")

    def call(self, method: str, *arguments: object) -> Any:
        return self._exchange(pickle.dumps((method, arguments)))

    def _exchange(self, request: bytes) -> Any:
        try:
            try:
                self._requests.write(request)
                self._requests.flush()
                error, value = pickle.load(self._replies)
            except (EOFError, OSError, pickle.UnpicklingError):
                error = RuntimeError(f"its process ended with status {self._child.wait()}")
            if error is None:
                return value
            raise self._explained(error) if isinstance(error, RuntimeError) else error
        except BaseException:  # Ctrl-C too, which leaves a reply unread
            self.close()
            raise

    def _printed(self) -> list[str]:
        """SUMO's lines since this was last asked."""
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").splitlines()
        self._errors.seek(0)
        self._errors.truncate()
        return lines

    def ignored(self) -> list[str]:
        """SUMO's warnings that it left out some of its input."""
        return [line.removeprefix("Warning: ") for line in self._printed() if "ignoring" in line.lower()]

    def _explained(self, error: Exception) -> SumoError:
        printed = "\n".join(line for line in self._printed() if not line.startswith("Warning"))[:MESSAGE_LENGTH].strip()
        reasons = [printed, "" if str(error) in printed or str(error) == "Process Error" else str(error)]
        return SumoError(f"SUMO failed on {str(self._config)!r}: " + "\n".join(filter(None, reasons)))


def _stop(child: "subprocess.Popen[bytes]", errors: IO[bytes], folders: list[Path], owner: int) -> None:
    if os.getpid() != owner:
        return
    with contextlib.suppress(OSError):  # closing the pipe is not enough if a fork of ours holds it too
        if child.stdin is not None:
            child.stdin.write(pickle.dumps(None))
    for stream in (child.stdin, child.stdout, errors):
        with contextlib.suppress(OSError):
            if stream is not None:
                stream.close()
    try:
        child.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        child.terminate()  # it kills its episode, or is still loading
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(1)
        child.kill()
        child.wait()
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)

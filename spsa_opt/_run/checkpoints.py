"""When and where a run's state is saved."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .. import _files

LEAST_SECONDS = 0.25
MOST_SHARE = 0.05  # of the run's time


class Checkpoints:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if self.path.is_dir():
            raise ValueError(f"checkpoint must name a file, and {self.path} is a folder")
        self.due_at = 0.0

    def read(self) -> dict[str, Any] | None:
        return _files.unpack("checkpoint", self.path) if self.path.exists() else None

    def write(self, content: Callable[[], Mapping[str, Any]]) -> None:
        began = time.perf_counter()
        _files.write_atomically(self.path, _files.pack("checkpoint", content()))
        self.due_at = began + max(LEAST_SECONDS, (time.perf_counter() - began) / MOST_SHARE)

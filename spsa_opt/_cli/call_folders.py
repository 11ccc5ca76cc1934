"""The folders that calls run in. Those of failed calls and of the answer are kept, and the rest are removed."""

import contextlib
import hashlib
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

MARK = ".spsa"  # is in each of our folders, so that a user's own of the same name is never removed
CANDIDATES = 2  # the final measurement ends the run, and has two points: x and the start


class CallFolders:
    """Nobody knows the answer until the run ends, so the folders of the latest points wait in `running`."""

    def __init__(self, out: Path) -> None:
        self.running, self.answer = out.resolve() / "running", out / "answer"
        if self.answer.exists() and not (self.answer / MARK).exists():
            raise ValueError(f"{self.answer} is not from an earlier run; move it, or name another folder with --out")
        self.close()  # clears up after a run that was killed
        self.waiting = sorted(self.running.glob("point-*"), key=lambda path: (path / MARK).stat().st_mtime_ns)

    def fresh(self) -> Path:
        self.running.mkdir(exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="call-", dir=self.running))
        folder.chmod(self.running.stat().st_mode)
        return folder

    def worked(self, folder: Path, params: Mapping[str, object]) -> list[Path]:
        """Returns the folders that are no longer needed."""
        if not folder.is_dir():  # the program has removed it
            return []
        place, spent = self._place(params), []
        (folder / MARK).touch()
        self.waiting = [each for each in self.waiting if each != place] + [place]
        for path in (self.answer, place, *self.waiting[:-CANDIDATES]):  # the run has gone on from any earlier answer
            if path.exists():
                spent.append(self.fresh())
                path.rename(spent[-1] / "old")
        del self.waiting[:-CANDIDATES]
        folder.rename(place)
        return spent

    def keep_answer(self, params: Mapping[str, object]) -> None:
        if self._place(params) in self.waiting:
            self._place(params).rename(self.answer)
        for path in self.waiting:
            remove(path)

    def close(self) -> None:
        for path in self.running.glob("call-*"):
            remove(path)
        with contextlib.suppress(OSError):
            self.running.rmdir()

    def _place(self, params: Mapping[str, object]) -> Path:
        return self.running / f"point-{hashlib.sha256(repr(list(params.values())).encode()).hexdigest()[:16]}"


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():  # a program may leave folders that are read-only
        for parent, folders, _ in os.walk(folder):
            for path in (Path(parent, name) for name in folders):
                if not path.is_symlink():
                    with contextlib.suppress(OSError):
                        path.chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)

"""The calls of `spsa minimize`: makes them, logs them, and never repeats one that a killed run had finished."""

import csv
import io
import shlex
import threading
from collections.abc import Callable, Mapping
from pathlib import Path

from .._simulators.command import Call, Program

FIRST_CALLS = 8  # if so many fail before any works, the run stops
SHOWN = 1500  # characters of a stream
OK = "ok"


class Calls:
    def __init__(self, program: Program, names: tuple[str, ...], folder: Path) -> None:
        self.program, self.folder, self.path = program, folder, folder / "calls.csv"
        self.outputs = ["cost", *program.outputs]
        self.header = ["call", "seed", *names, *self.outputs, "seconds", "status", "output"]
        self.show: Callable[[int], None] = lambda _: None
        self.lock = threading.Lock()
        self.logged = self.worked = self.running = self.spent = 0
        self.finished: dict[tuple[str, ...], list[list[float]]] = {}  # by seed and values
        self.first_failure: Call | None = None

    def has_results(self) -> bool:
        """Whether the folder holds calls that worked, and so is not to be started afresh."""
        if not self.path.exists():
            return False
        with self.path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            if not file.readline(100).startswith("call,seed,"):
                raise ValueError(f"{self.path} is not a log of spsa minimize; name another folder with --out")
            return any(f",{OK}," in line[-6:] for line in file)

    def start(self) -> None:
        for path in self.folder.glob("failures/call-*.txt"):
            path.unlink()
        self.path.write_bytes(_line(self.header))

    def resume(self, spent: int) -> None:
        """The checkpoint may be older than the log. What it lacks of that is answered from the log."""
        self.spent, last = spent, len(self.header) - 3
        with self.path.open("rb+") as file:
            lines, end = list[bytes](), len(file.readline())
            for line in file:
                if line.endswith(b"\n"):  # else a kill cut it short
                    self.logged, end = self.logged + 1, end + len(line)
                    self.worked += line.rstrip().endswith(f",{OK},".encode())
                    lines += [line] * (self.logged > spent)
            file.truncate(end)
        for row in csv.reader(line.decode(errors="replace") for line in lines):
            if len(row) == len(self.header) and row[-2] == OK:
                first = last - len(self.outputs)
                self.finished.setdefault(tuple(row[1:first]), []).append([float(each) for each in row[first:last]])

    def __call__(self, params: Mapping[str, float], seed: int) -> dict[str, float] | None:
        params = self.program.rounded(params)
        key = (str(seed), *map(str, params.values()))
        with self.lock:
            outputs = self.finished[key].pop(0) if self.finished.get(key) else None
            self.running += outputs is None
        if outputs is None:
            call = self.program.call({**params, "seed": seed})
            if self.program.stop.is_set():
                return None
            with self.lock:
                self.running -= 1
                self._log(key, call)
                if self.logged >= FIRST_CALLS and not self.running:
                    self.require_a_result()
            outputs = call.outputs
        with self.lock:
            self.spent += 1
            self.show(self.spent)
        return dict(zip(self.outputs, outputs, strict=True)) if outputs else None

    def _log(self, key: tuple[str, ...], call: Call) -> None:
        self.logged += 1
        self.worked += not call.problem
        kept = f"failures/call-{self.logged}.txt" if call.problem else ""
        if kept:
            self.first_failure = self.first_failure or call
            (self.folder / "failures").mkdir(exist_ok=True)
            (self.folder / kept).write_text(_report(call, None), encoding="utf-8")
        outputs = list(map(str, call.outputs)) or [""] * len(self.outputs)
        with self.path.open("ab") as file:
            file.write(_line([self.logged, *key, *outputs, f"{call.seconds:.3f}", call.problem or OK, kept]))

    def require_a_result(self) -> None:
        if self.first_failure is not None and not self.worked:
            report = _report(self.first_failure, SHOWN).rstrip()
            raise ValueError(f"the first {self.logged} calls all failed; see {self.folder / 'failures'}\n{report}")


def _line(cells: list[object] | list[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def _report(call: Call, most: int | None) -> str:
    streams = [
        (name, text[-(most or 0) :].rstrip()) for name, text in (("stdout", call.stdout), ("stderr", call.stderr))
    ]
    lines = [f"command: {shlex.join(call.command)}", f"result: {call.problem}"]
    return "\n".join([*lines, *(f"{name}:\n{text}" for name, text in streams if text), ""])

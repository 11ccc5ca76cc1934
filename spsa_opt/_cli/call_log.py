"""calls.csv and the failures beside it: a record of each call, from which a killed run gets back what it finished."""

import csv
import io
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._csv import inert
from .._simulators.command import Call
from .._simulators.placeholders import Value, formatted
from .._simulators.processes import KEPT_BYTES
from .call_folders import remove

BEFORE, AFTER = ("call", "seed"), ("seconds", "status", "output")  # the log's own columns
OK = "ok"


class CallLog:
    def __init__(self, out: Path, parameters: Sequence[str], outputs: Sequence[str]) -> None:
        self.path, self.failures = out / "calls.csv", out / "failures"
        self.header = [*BEFORE, *parameters, *map(inert, outputs), *AFTER]
        self.outputs = slice(len(BEFORE) + len(parameters), -len(AFTER))
        self.logged = self.worked = 0
        self.unused: dict[tuple[str, ...], list[list[float]]] = {}  # outputs that the checkpoint lacks, by `_key`

    def has_results(self) -> bool:
        """Whether the folder holds calls that worked, and so is not to be started afresh."""
        if not self.path.exists():
            return False
        with self.path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            if not file.readline(100).startswith("call,seed,"):
                raise ValueError(f"{self.path} is not a log of spsa minimize; name another folder with --out")
            return any(f",{OK}," in line[-6:] for line in file)

    def start(self) -> None:
        for report in self.failures.glob("call-*.txt"):
            remove(report.with_suffix(""))
            report.unlink()
        self.path.write_bytes(_line(self.header))

    def resume(self, spent: int) -> None:
        """The checkpoint may be older than the log. What it lacks of that is answered from the log."""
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
                key = tuple(row[1 : self.outputs.start])
                self.unused.setdefault(key, []).append([float(each) for each in row[self.outputs]])

    def take(self, params: Mapping[str, Value], seed: int) -> list[float] | None:
        """The outputs of such a call, if it was finished before the run was killed."""
        found = self.unused.get(_key(params, seed))
        return found.pop(0) if found else None

    def add(self, params: Mapping[str, Value], seed: int, call: Call, folder: Path | None) -> None:
        """If the call failed, the folder that it ran in is moved among the failures."""
        self.logged += 1
        self.worked += not call.problem
        name, kept = f"call-{self.logged}", ""
        if call.problem:
            self.failures.mkdir(exist_ok=True)
            kept = f"{self.failures.name}/{name}.txt"
            (self.failures / f"{name}.txt").write_text(report(call, KEPT_BYTES), encoding="utf-8")
            if folder is not None and folder.is_dir():
                remove(self.failures / name)
                folder.rename(self.failures / name)
        outputs = list(map(str, call.outputs)) or [""] * len(self.header[self.outputs])
        status = inert(" ".join(call.problem.split())) or OK
        with self.path.open("ab") as file:
            file.write(_line([self.logged, *_key(params, seed), *outputs, f"{call.seconds:.3f}", status, kept]))


def report(call: Call, most: int) -> str:
    """With the last `most` characters of each of its texts."""
    texts = [f"{name}:\n{text[-most:].rstrip()}" for name, text in reversed(call.texts.items()) if text.strip()]
    return "\n".join([f"command: {shlex.join(call.command)}", f"result: {call.problem}", *texts, ""])


def _key(params: Mapping[str, Value], seed: int) -> tuple[str, ...]:
    cells = (inert(formatted(value)) if isinstance(value, str | bool) else str(value) for value in params.values())
    return (str(seed), *cells)


def _line(cells: Sequence[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()

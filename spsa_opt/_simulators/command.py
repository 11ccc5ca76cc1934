"""An outside program as a simulator: values go into its arguments and files, and numbers come out of its output."""

import math
import os
import signal
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .._checks import unknown
from . import processes
from .placeholders import Value, encoding_of, filled, formatted, placeholders
from .reading import Reading, Unreadable
from .workspace import Workspace

COARSEST_CLOCK = 3 * 10**9  # nanoseconds; some file systems keep times to two seconds


class Call(NamedTuple):
    command: list[str]
    outputs: list[float]  # empty if the call failed
    problem: str  # why it failed
    seconds: float
    texts: dict[str, str]  # stderr, stdout and the output file, by name. The last is the one that was read


class Program:
    """`home` is the problem's folder. With a `workspace`, calls run elsewhere. `output` is read in place of stdout."""

    def __init__(
        self,
        command: Sequence[str],
        names: Sequence[str],
        home: Path,
        timeout: float | None = None,
        workspace: Workspace | None = None,
        output: str | None = None,
    ) -> None:
        self.command, self.home, self.timeout = list(command), home, timeout
        self.workspace, self.output = workspace, output
        self.stop = threading.Event()  # set it to kill the calls that are running
        self.forms = self._forms(names)  # by placeholder

    def _forms(self, names: Sequence[str]) -> dict[str, set[str]]:
        known, forms = {*names, "seed"}, dict[str, set[str]]()
        found = set().union(*map(placeholders, [*self.command, self.output or ""]))
        for name in sorted({name for name, _ in found} - known):
            raise ValueError(
                f"{unknown('placeholder', name, [*names, 'seed'])} (to pass the text itself, write {{{{{name}}}}})"
            )
        for template in self.workspace.templates.values() if self.workspace else ():
            found |= placeholders(template.text)
        for name, form in found:
            try:
                formatted(1.0, form)
            except ValueError:
                raise ValueError(f"{{{name}:{form}}} is no format; write one such as {{{name}:10.4f}}") from None
            forms.setdefault(name, set()).add(form)
        for name in names:
            if name not in forms:
                strangers = ", ".join(f"{{{each}}}" for each in sorted(forms.keys() - known)[:5])
                raise ValueError(
                    f"the command never gets the parameter {name}; put {{{name}}} in one of its arguments or templates"
                    + f" (these name no parameter: {strangers})" * bool(strangers)
                )
        return forms

    def describe(self) -> dict[str, object]:
        """What tells this program from others. An entry that a plain command lacks is None, as in the oldest files."""
        templates = self.workspace.digest() if self.workspace and self.workspace.templates else None
        return {"command": self.command, "templates": templates, "output": self.output}

    def rounded(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """The values as the program gets them. One that it gets in several forms stays as it is."""
        found = dict(values)
        for name, value in values.items():
            if len(self.forms.get(name, ())) == 1 and isinstance(value, float) and math.isfinite(value):
                found[name] = float(formatted(value, *self.forms[name]))
        return found

    def call(self, values: Mapping[str, Value], reading: Reading, folder: Path | None = None) -> Call:
        """With a workspace, `folder` is an empty one for this call."""
        command, began = [filled(word, values) for word in self.command], time.perf_counter()
        folder = folder or self.home
        if self.workspace is not None:
            self.workspace.prepare(folder, values)
            if os.path.dirname(command[0]) and not (folder / command[0]).exists():  # a program need not be copied
                command[0] = str(self.home / command[0])
        output = None if self.output is None else filled(self.output, values)
        before = None if output is None else _backdated(folder / output)
        kept = reading.kept_bytes if output is None else processes.KEPT_BYTES
        try:
            code, stdout, stderr = processes.run(command, folder, self.timeout, self.stop, kept)
        except OSError as error:
            raise OSError(f"cannot run {command[0]!r} in {self.home}: {error.strerror}{self._fix(error)}") from None
        texts, outputs, problem = {"stderr": stderr, "stdout": stdout}, [], ""
        try:
            if code != 0:
                raise Unreadable(_ending(code, self.timeout))
            if output is not None:
                texts[f"the file {output}"] = _written(folder / output, before, reading.kept_bytes)
            outputs = reading.read([*texts.values()][-1])
        except Unreadable as failure:
            problem = str(failure)
        return Call(command, outputs, problem, time.perf_counter() - began, texts)

    def left_behind(self) -> list[str]:
        """The arguments that name something in `home` of which the calls get no copy."""
        if self.workspace is None:
            return []
        named = [word for word in self.command[1:] if word and not os.path.isabs(word)]
        return [word for word in named if os.path.exists(self.home / word) and not self.workspace.holds(Path(word))]

    def _fix(self, error: OSError) -> str:
        program = self.command[0]
        if not (self.home / program).is_file():
            return "; give each argument as an entry of its own" if " " in program else ""
        if isinstance(error, FileNotFoundError) and "/" not in program:
            return f"; write './{program}'"
        if isinstance(error, PermissionError):
            return "; make it executable with chmod +x, or put its interpreter first"
        return "; check its #! line, and that its lines do not end as on Windows, or put its interpreter first"


def _backdated(path: Path) -> int | None:
    """Makes an output file that is there already look old enough to be told from a new one, and gives its time."""
    if not path.is_file():
        return None
    if abs(time.time_ns() - (status := path.stat()).st_mtime_ns) < COARSEST_CLOCK:
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns - 2 * COARSEST_CLOCK))
    return path.stat().st_mtime_ns


def _written(path: Path, before: int | None, kept_bytes: int) -> str:
    if not path.is_file() or path.stat().st_mtime_ns == before:
        raise Unreadable(f"did not write its output file, {path.name}")
    with path.open("rb") as file:
        encoding = encoding_of(file.read(8))
        file.seek(max(0, path.stat().st_size - kept_bytes) // 4 * 4)
        return file.read(kept_bytes + 4).decode(encoding, errors="replace").removeprefix("\ufeff")


def _ending(code: int | None, timeout: float | None) -> str:
    if code is None:
        return "stopped" if timeout is None else f"timed out after {timeout:g} s"
    return f"exit status {code}" if code > 0 else f"killed by signal {-code} ({signal.strsignal(-code)})"

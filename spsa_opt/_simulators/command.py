"""An outside program as a simulator: values go into its arguments, and numbers come out of what it prints."""

import math
import re
import signal
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .._checks import unknown
from . import processes

NAME = r"[^\W\d][\w.-]*"
# ${name} is a shell's own variable, and {{name}} stands for the text {name}.
PLACEHOLDER = re.compile(
    rf"\{{\{{(?P<literal>{NAME})\}}\}}|(?<!\$)\{{(?P<name>{NAME})(?::(?P<form>[\d.]{{0,5}}[defg]))?\}}"
)
NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|(?:nan|inf(?:inity)?)\b)"
STANDALONE = re.compile(rf"(?<![\w.])(?<!\w\.){NUMBER}", re.IGNORECASE)  # not the 2 of x2
COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Call(NamedTuple):
    command: list[str]
    outputs: list[float]  # the cost and then each limited output; empty if the call failed
    problem: str  # why it failed
    seconds: float
    stdout: str
    stderr: str


class Program:
    def __init__(
        self, command: Sequence[str], names: Sequence[str], outputs: Sequence[str], folder: Path, timeout: float | None
    ) -> None:
        self.command, self.outputs, self.folder, self.timeout = list(command), outputs, folder, timeout
        self.stop = threading.Event()  # set it to kill the calls that are running
        self.after_a_comma = ""  # a cost that may have been cut at a decimal comma or a thousands separator
        used = {match["name"] for argument in command for match in PLACEHOLDER.finditer(argument)} - {None}
        for name in sorted(used - {*names, "seed"}):
            raise ValueError(
                f"{unknown('placeholder', name, [*names, 'seed'])} (to pass the text itself, write {{{{{name}}}}})"
            )
        for name in names:
            if name not in used:
                raise ValueError(f"the command never gets the parameter {name}; put {{{name}}} in one of its arguments")

    def filled(self, values: Mapping[str, float]) -> list[str]:
        def text(match: re.Match[str]) -> str:
            if match["literal"]:
                return f"{{{match['literal']}}}"
            value, form = values[match["name"]], match["form"] or ""
            return format(round(value) if form.endswith("d") else value, form)

        return [PLACEHOLDER.sub(text, argument) for argument in self.command]

    def call(self, values: Mapping[str, float]) -> Call:
        command, began = self.filled(values), time.perf_counter()
        try:
            code, stdout, stderr = processes.run(command, self.folder, self.timeout, self.stop)
        except OSError as error:
            raise OSError(f"cannot run {command[0]!r} in {self.folder}: {error.strerror}{self._fix(error)}") from None
        outputs, problem = ([], _ending(code, self.timeout)) if code != 0 else self._read(stdout)
        return Call(command, outputs, problem, time.perf_counter() - began, stdout, stderr)

    def _fix(self, error: OSError) -> str:
        program = self.command[0]
        if not (self.folder / program).is_file():
            return "; give each argument as an entry of its own" if " " in program else ""
        if isinstance(error, FileNotFoundError) and "/" not in program:
            return f"; write './{program}'"
        if isinstance(error, PermissionError):
            return "; make it executable with chmod +x, or put its interpreter first"
        return "; check its #! line, and that its lines do not end as on Windows, or put its interpreter first"

    def _read(self, stdout: str) -> tuple[list[float], str]:
        text = COLOUR.sub("", stdout).replace("−", "-")
        labelled = []
        for name in self.outputs:
            pattern = re.compile(rf"(?<![\w.-]){re.escape(name)}[\"']?[ \t]*[=: \t][ \t]*((?i:{NUMBER}))")
            if not (found := pattern.findall(text)):
                return [], f"printed no {name}=NUMBER"
            labelled.append(_number(found[-1]))
            text = pattern.sub(" ", text)  # so that the cost may come before it
        numbers = list(STANDALONE.finditer(text))
        if not numbers:
            return [], "printed no number"
        if cut := re.search(r"\d+,$", text[max(0, numbers[-1].start() - 20) : numbers[-1].start()]):
            self.after_a_comma = cut[0] + numbers[-1][0]
        outputs = [_number(numbers[-1][0]), *labelled]
        return (outputs, "") if all(map(math.isfinite, outputs)) else ([], "printed NaN or infinity")


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))  # Fortran's exponent


def _ending(code: int | None, timeout: float | None) -> str:
    if code is None:
        return "stopped" if timeout is None else f"timed out after {timeout:g} s"
    return f"exit status {code}" if code > 0 else f"killed by signal {-code} ({signal.strsignal(-code)})"

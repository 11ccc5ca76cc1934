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
STANDALONE = re.compile(rf"(?<![\w.])(?<!\w\.)(?P<number>{NUMBER})", re.IGNORECASE)  # not the 2 of x2
COST_LABEL = re.compile(r"(?<![\w.-])cost[\"']?[ \t]*[=:][ \t]*", re.IGNORECASE)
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
        self.warnings: dict[str, str] = {}  # of what may have been misread, by kind
        self.forms: dict[str, set[str]] = {}  # by placeholder
        for match in (match for argument in command for match in PLACEHOLDER.finditer(argument) if match["name"]):
            self.forms.setdefault(match["name"], set()).add(match["form"] or "")
        used = set(self.forms)
        for name in sorted(used - {*names, "seed"}):
            raise ValueError(
                f"{unknown('placeholder', name, [*names, 'seed'])} (to pass the text itself, write {{{{{name}}}}})"
            )
        for name in names:
            if name not in used:
                raise ValueError(f"the command never gets the parameter {name}; put {{{name}}} in one of its arguments")

    def rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values as the program gets them. One that it gets in several forms stays as it is."""
        found = dict(values)
        for name, forms in self.forms.items():
            if name in found and len(forms) == 1 and isinstance(found[name], float) and math.isfinite(found[name]):
                found[name] = float(_formatted(found[name], *forms))
        return found

    def filled(self, values: Mapping[str, float]) -> list[str]:
        def text(match: re.Match[str]) -> str:
            if match["literal"]:
                return f"{{{match['literal']}}}"
            return _formatted(values[match["name"]], match["form"] or "")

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
        text = rest = COLOUR.sub("", stdout).replace("−", "-")
        taken = []
        for name in self.outputs:
            if not (found := list(_labelled(name).finditer(text))):
                return [], f"printed no {name}=NUMBER"
            taken.append(found[-1])
            rest = _labelled(name).sub(lambda match: " " * len(match[0]), rest)  # so that the cost may come before it
        if not (numbers := list(STANDALONE.finditer(rest))):
            return [], "printed no number"
        cost, labels = numbers[-1], list(COST_LABEL.finditer(text))
        if labels and self.outputs:
            if (labelled := STANDALONE.match(text, labels[-1].end())) is None:
                return [], "printed no cost=NUMBER"
            cost = labelled
        elif labels and labels[-1].end() != cost.start():
            self.warnings["label"] = "the cost is the last number printed, which is not the one labelled cost"
        for match in (cost, *taken):
            start, end = match.span("number")
            if re.fullmatch(r"\d,", text[max(0, start - 2) : start]) or re.match(r",\d", text[end : end + 2]):
                self.warnings["comma"] = (
                    "a number was cut at a comma: print a decimal point and no thousands separators"
                )
        outputs = [_number(match["number"]) for match in (cost, *taken)]
        return (outputs, "") if all(map(math.isfinite, outputs)) else ([], "printed NaN or infinity")


def _formatted(value: float, form: str) -> str:
    return format(round(value) if form.endswith("d") else value, form)


def _labelled(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![\w.-]){re.escape(name)}[\"']?[ \t]*[=: \t][ \t]*(?P<number>(?i:{NUMBER}))")


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))  # Fortran's exponent


def _ending(code: int | None, timeout: float | None) -> str:
    if code is None:
        return "stopped" if timeout is None else f"timed out after {timeout:g} s"
    return f"exit status {code}" if code > 0 else f"killed by signal {-code} ({signal.strsignal(-code)})"

"""Reads numbers from what a program printed or wrote."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from .processes import KEPT_BYTES

NUMBER = (
    r"[-+]?(?:\d?\.\d+[-+][1-9]\d\d(?!\.?\d)"  # Fortran drops the E before an exponent of three digits
    r"|1\.#(?:inf|ind|[qs]nan)\d*"  # Microsoft's C
    r"|(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|(?:nan|inf(?:inity)?)\b)"
)
# Not the 2 of x2, but a negative number that fills its field and so touches the one before.
STANDALONE = rf"(?:(?<![\w.])(?<!\w\.)|(?:(?<=[ed][-+]\d\d)|(?<=\d{{3}}))(?=-\d*\.\d)){NUMBER}"
# Fortran fills a field with stars when its number does not fit. Unless a label comes first, a long run is a ruled line.
STARS = r"(?<!\*)\*{4,25}(?!\*)|(?:(?<=[=:])|(?<=[=:] )|(?<=[=:]  ))\*{3,}"
NUMBERS, NUMBERS_AND_STARS = (re.compile(each, re.IGNORECASE) for each in (STANDALONE, f"{STANDALONE}|{STARS}"))
VALUE = re.compile(rf"{NUMBER}|\*+(?![\w*])", re.IGNORECASE)
BANNER = re.compile(r"(?m)^[ \t]*(\*+)(?= *[^\W\d])(?:([^*\n]*)\*+[ \t]*$)?")  # ***** done *****
UNIT = r"(?:[ \t]*(?:\([^()\n]{0,30}\)|\[[^][\n]{0,30}\]))?"
# A value may have the next line to itself, and may be wrapped, as in "1.5", $1.5 or np.float64(1.5).
GAP = r"[ \t]*(?:\n[ \t]*(?=\S+[ \t]*$))?(?:(?:np\.float\d\d|tensor|array)\()?[\"'\[$€£]?"
COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
LABELLED_BYTES = 16 * 2**20
SHOWN = 60  # characters on each side of a number


class Unreadable(Exception):
    """The output lacks a number, and so the call has failed. The text says what was printed instead."""


class Reading:
    """Turns the last `kept_bytes` of a call's output into a number for each of `names`."""

    names: tuple[str, ...] = ()
    kept_bytes = KEPT_BYTES

    def __init__(self) -> None:
        self.warnings: dict[str, str] = {}  # of what may have been misread, by kind

    def read(self, text: str) -> list[float]:
        raise NotImplementedError

    def explain(self, text: str) -> str:
        """How a text that could be read was understood, for the user to check."""
        return ""


class Span(NamedTuple):
    start: int  # of the number
    end: int


class CostReading(Reading):
    """The cost is the number after `label` or, with none, the last number. Limited outputs go by their names."""

    def __init__(self, label: str | None = None, limited: Sequence[str] = ()) -> None:
        super().__init__()
        self.label, self.names = label, ("cost", *limited)
        self.kept_bytes = KEPT_BYTES if label is None else LABELLED_BYTES

    def read(self, text: str) -> list[float]:
        text = _plain(text)
        spans = self._spans(text)
        for start, end in spans:
            if text[start] == "*":
                hint = "" if self.label else " after its last number; if they are no overflow, set cost to a label"
                raise Unreadable(f"printed stars, as Fortran does for a number that is too wide{hint}")
            if re.fullmatch(r"\d,", text[max(0, start - 2) : start]) or re.match(r",\d", text[end : end + 2]):
                self._doubt_comma(text, start)
        numbers = [_number(text[start:end]) for start, end in spans]
        if not all(map(math.isfinite, numbers)):
            raise Unreadable("printed NaN or infinity")
        return numbers

    def explain(self, text: str) -> str:
        text = _plain(text)
        start, end = self._spans(text)[0]
        before, after = text[max(0, start - SHOWN) : start].split("\n")[-1], text[end : end + SHOWN].split("\n")[0]
        line = (before + text[start:end] + after).strip()
        advice = "" if self.label else '; to read another number, add cost = "its label" to the problem file'
        return f"the first call's cost is {_number(text[start:end]):.12g}, read from {line!r}{advice}"

    def _spans(self, text: str) -> list[Span]:
        limited = [_labelled(text, name) for name in self.names[1:]]
        return [_labelled(text, self.label) if self.label else self._last(text), *limited]

    def _last(self, text: str) -> Span:
        labels = list(re.finditer(r"(?i)(?<![\w.-])cost[\"']?[ \t]*[=:][ \t]*", text))
        if labels and self.names[1:]:
            if (labelled := VALUE.match(text, labels[-1].end())) is None:
                raise Unreadable("printed no cost=NUMBER")
            return Span(*labelled.span())
        rest = _without_banners(text)
        for name in self.names[1:]:  # so that the cost may come before them
            rest = re.sub(rf"{_label(name)}[ \t]*(?i:{NUMBER})", lambda match: " " * len(match[0]), rest)
        if not (found := list(NUMBERS_AND_STARS.finditer(rest))):
            raise Unreadable("printed no number")
        last, numbers = found[-1], [match for match in found if match[0][0] != "*"]
        if labels and numbers and labels[-1].end() == numbers[-1].start():
            last = numbers[-1]  # the stars stand for some other number, or for none
        elif labels and labels[-1].end() != last.start():
            self.warnings["label"] = (
                'the cost is the last number printed, which is not the one labelled cost: add cost = "cost" for that'
            )
        return Span(*last.span())

    def _doubt_comma(self, text: str, start: int) -> None:
        """Under a header the commas part the cells. Elsewhere they may be inside a number."""
        line = text[text.rfind("\n", 0, start) + 1 : start]
        if not self.label or self.label.lower() in line.lower():
            self.warnings["comma"] = "a number was cut at a comma: print a decimal point and no thousands separators"


def all_numbers(text: str) -> list[float]:
    """Fortran's stars give NaN."""
    return [_number(match[0]) for match in NUMBERS_AND_STARS.finditer(_without_banners(_plain(text)))]


def _plain(text: str) -> str:
    text = COLOUR.sub("", text).replace("−", "-").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _without_banners(text: str) -> str:
    """Stars around words are ornament. So are a few before them; more may be a number, followed by its unit."""

    def blanked(match: re.Match[str]) -> str:
        framed = match[2] is not None and not match[2].rstrip().endswith(("=", ":"))
        return match[0].replace("*", " ") if framed else match[0].replace("*", " ", len(match[1]) * (len(match[1]) < 6))

    return BANNER.sub(blanked, text)


def _label(name: str) -> str:
    """The name and what parts it from its value. Group 1 is a sign that promises a value."""
    words = r"[ \t]+".join(map(re.escape, name.split()))
    forms = (
        rf"(?m:^)[ \t|]*\"?{words}\"?{UNIT}[ \t]*[,;|]",  # a row of a table
        rf"<{words}>",
        rf"(?<![\w./-]){words}[\"']?{UNIT}(?:[ \t]*(?:\.\.+[ \t]*)?(=>?|:)|[ \t]*\.\.+|[ \t]+is[ \t]|[ \t])",
    )
    return f"(?:{'|'.join(forms)})"


def _labelled(text: str, name: str) -> Span:
    """The last value of that name. If it is no number, the call has failed: an earlier one must not stand in for it."""
    for flags in (re.NOFLAG, re.IGNORECASE):
        for match in reversed(list(re.finditer(_label(name) + GAP, text, flags | re.MULTILINE))):
            if value := VALUE.match(text, match.end()):
                return Span(*value.span())
            if match[1]:
                raise Unreadable(f"printed no number after {name}")
        if (cell := _in_column(text, name, flags)) is not None:
            return cell
    raise Unreadable(f"printed no {name}=NUMBER")


def _in_column(text: str, name: str, flags: re.RegexFlag) -> Span | None:
    """The cell in the last row of a table whose header has that name."""
    headers = list(re.finditer(rf"(?<![^\s,;|\"]){re.escape(name)}(?![^\s,;|\"])", text, flags))
    if not headers:
        return None
    start = text.rfind("\n", 0, headers[-1].start()) + 1
    header, *rows = text[start:].split("\n")
    mark = next((each for each in "\t;,|" if each in header), None)
    cell = re.compile(r"[^\s#]+" if mark is None else rf"(?:^|(?<=[{mark}]))[^{mark}]*")
    cells = [match.span() for match in cell.finditer(header)]
    column = sum(start + end < headers[-1].end() for _, end in cells)
    last, start = None, start + len(header) + 1
    for row in rows:
        spans = [match.span() for match in cell.finditer(row)]
        fits = len(spans) == len(cells)
        telling = [row[a:b].strip(' "') for a, b in (spans if fits and mark else spans[:1])]
        if any(VALUE.fullmatch(each) or "***" in each for each in telling):
            last = (start + spans[column][0], row[slice(*spans[column])]) if fits else (start, "")
        elif last or row.strip("-=+| "):  # only a ruled line may come between the header and its rows
            break
        start += len(row) + 1
    if last is None:
        return None
    if not VALUE.fullmatch(value := last[1].strip(' "')):
        raise Unreadable(f"printed no number in the last row under {name}")
    start = last[0] + last[1].index(value)
    return Span(start, start + len(value))


def _number(text: str) -> float:
    if "*" in text or "#" in text:
        return math.nan
    return float(re.sub(r"d|(?<=\d)(?=[-+])", "e", text.lower()))  # Fortran's exponents

"""Users' CSV tables, however a spreadsheet saved them. What could be read in two ways is refused."""

import csv
import functools
import io
import itertools
import json
import math
import re
import reprlib
import statistics
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

MAX_BYTES = 32 * 2**20
FIRST_ROWS = 200  # the header is among these
FORMULA = ("=", "+", "-", "@")
GAPS = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan", "-nan", "inf", "+inf", "-inf", "infinity", "-infinity"}
TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
UNDECODED = "\N{REPLACEMENT CHARACTER}"
NOT_UTF8 = "is not UTF-8; save the file as CSV UTF-8"
# A number, by its decimal mark. The other mark, a space or an apostrophe may stand between thousands.
NUMERALS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
PLAIN = {mark: str.maketrans(f"{mark}dD", ".ee", f"{other} '’") for mark, other in (".,", ",.")}


def inert(text: str) -> str:
    """Keeps a spreadsheet from reading text as a formula."""
    return f"'{text}" if text.lstrip().startswith(FORMULA) else text


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty ones at the end


@dataclass(frozen=True)
class Table:
    """A column is given by its index, or by its name in any letter case. With no header, every name is empty."""

    path: Path
    header: list[str]
    rows: list[Row]
    separator: str

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._columns

    def index(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        found = self._columns.get(_key(column), [])
        found = [i for i in found if self.header[i] == column] or found
        if len(found) != 1:
            raise ValueError(f"{self.path} needs one column named {column!r}, and has {len(found)}")
        return found[0]

    def where(self, row: int, column: str | int) -> str:
        """The start of a message about a cell."""
        index = self.index(column)
        return f"{self.path}, line {self.rows[row].line}, column {self.header[index] or index + 1}"

    def texts(self, column: str | int) -> list[str]:
        cells = self._cells(column)
        for row, cell in enumerate(cells):
            if UNDECODED in cell:
                raise ValueError(f"{self.where(row, column)}: {reprlib.repr(cell)} {NOT_UTF8}")
        return [cell[1:] if cell.startswith("'") and inert(cell[1:]) == cell else cell for cell in cells]

    def without_gaps_in(self, column: str | int) -> "Table":
        return replace(self, rows=[row for row, cell in zip(self.rows, self._cells(column), strict=True) if cell])

    def has_numbers(self, column: str | int) -> bool:
        return any(map(_readings, self._cells(column)))

    def numbers(self, column: str | int, gaps: bool = False) -> np.ndarray:
        """With `gaps`, a cell that is empty, n/a, NaN or infinite gives NaN. Without, it is an error."""
        cells = self.texts(column)
        readings = [_readings(cell) for cell in cells]
        marks = _evident_marks(readings) or self._marks
        values = np.full(len(cells), np.nan)
        for row, (cell, found) in enumerate(zip(cells, readings, strict=True)):
            if len(set(found.values())) == 1 and (len(found) == 2 or len(marks) == 1):
                values[row] = next(iter(found.values()))
            elif found and len(marks) == 1:
                values[row] = found[next(iter(marks))]
            elif len(found) == 2 and not marks and self.separator == "," and "," not in cell:
                values[row] = found["."]  # commas part the cells, so the point is the decimal mark
            elif found or not (gaps and cell.lower() in GAPS):
                raise ValueError(f"{self.where(row, column)}: {reprlib.repr(cell)} {_doubt(found)}")
        return values

    def _cells(self, column: str | int) -> list[str]:
        index = self.index(column)
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    @functools.cached_property
    def _columns(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for index, name in enumerate(self.header):
            columns.setdefault(_key(name), []).append(index)
        return columns

    @functools.cached_property
    def _marks(self) -> set[str]:
        return _evident_marks(_readings(cell) for _, cells in self.rows for cell in cells)


def read_table(path: Path, needed: Sequence[str] = ()) -> Table:
    """The header is the first row that has all the `needed` names or, if none is given, that is as wide as the table.
    Rows above it and empty rows are skipped."""
    text = _text(path)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own hint
    text = text[declared.end() - 1 :] if declared else text
    separator, header = _layout(path, text, declared[1] if declared else "\t;,", needed)
    rows = [row for row in _rows(path, text, separator) if row.line > header.line]
    if not rows:
        raise ValueError(f"{path} has no rows of data below its header")
    for line, cells in rows:
        if len(cells) > len(header.cells):
            raise ValueError(
                f"{path}, line {line} has {len(cells)} cells, and the table has {len(header.cells)} columns; name "
                "every column, and write numbers with a decimal point and no thousands separators"
            )
    label = next(filter(None, rows[-1].cells))
    if TOTALS.fullmatch(label) and not any(label in row.cells for row in rows[:-1]):
        raise ValueError(f"{path}, line {rows[-1].line} looks like a row of totals; delete it, or move it up if not")
    return Table(path, header.cells, rows, separator if len(header.cells) > 1 else ",")


def _text(path: Path) -> str:
    if not path.is_file():
        raise FileNotFoundError(f"there is no CSV file at {str(path)!r}")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"{path} has {size:,} bytes, over the limit of {MAX_BYTES // 2**20} MiB")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook; save the sheet as CSV")
    # A code page cannot be told from another, so its letters are an error, but only in the cells that are used.
    text = data.decode(json.detect_encoding(data), errors="replace").replace("\0", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    return re.sub(r"(?m)^```\w*$", "", unicodedata.normalize("NFC", text))


def _rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line} is not valid CSV ({error}); check its quotes") from None


def _layout(path: Path, text: str, separators: str, needed: Sequence[str]) -> tuple[str, Row]:
    """The first separator that gives a header of several columns, or else of one."""
    tried, failure = {}, ValueError(f"{path} is empty")
    for separator in separators:
        try:
            tried[separator] = list(itertools.islice(_rows(path, text, separator), FIRST_ROWS))
        except ValueError as error:
            failure = error
    if not (tried := {separator: rows for separator, rows in tried.items() if rows}):
        raise failure
    headers = {each: found for each, rows in tried.items() if (found := _header(rows, needed, each))}
    if headers:  # a title may hold any separator, but the table's own comes up in more than one row
        parted = (each for each in headers if sum(len(row.cells) > 1 for row in tried[each]) > 1)
        separator = next((each for each in parted if len(headers[each].cells) > 1), next(iter(headers)))
        return separator, headers[separator]
    if len(tried) < len(separators) and all(len(rows[0].cells) == 1 for rows in tried.values()):
        raise failure
    if not needed:
        raise ValueError(f"{path} needs a row of column names above its numbers")
    keys = set(map(_key, needed))
    candidates = (row for rows in tried.values() for row in rows)
    line, cells = max(candidates, key=lambda row: (len(keys & set(map(_key, row.cells))), len(row.cells)))
    present = set(map(_key, cells))
    missing = ", ".join([name for name in needed if _key(name) not in present][:10])
    advice = f", and {NOT_UTF8}" if UNDECODED in "".join(cells) else ""
    raise ValueError(f"{path} needs a column named {missing}; line {line} has {', '.join(cells)[:200]}{advice}")


def _header(rows: list[Row], needed: Sequence[str], separator: str) -> Row | None:
    if needed:
        keys = set(map(_key, needed))
        return next((row for row in rows if keys <= set(map(_key, row.cells))), None)
    width = statistics.median_high(len(row.cells) for row in rows if any(map(_readings, row.cells)) or row is rows[-1])
    first = next(row for row in rows if len(row.cells) >= width)
    if not any(map(_readings, first.cells)):
        return first
    halves = separator == "," and width == 2 and "." not in "".join(cell for row in rows for cell in row.cells)
    bare = first is rows[0] and all(map(_readings, first.cells)) and not halves  # 12,5 may be one number
    return Row(0, [""] * width) if bare else None


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _readings(cell: str) -> dict[str, float]:
    """The cell's value, for each decimal mark that makes it a number."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    found = {mark: float(cell.translate(PLAIN[mark])) for mark, form in NUMERALS.items() if form.fullmatch(cell)}
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def _evident_marks(readings: Iterable[dict[str, float]]) -> set[str]:
    return {mark for found in readings if len(found) == 1 for mark in found}


def _doubt(readings: dict[str, float]) -> str:
    if not readings:
        return "is not a number; write one such as -1234.5, or delete the row"
    if len(readings) == 1:
        return "is in a column that has both decimal points and decimal commas; keep to one"
    small, large = sorted(readings.values(), key=abs)
    return f"may be {small:g} or {large:g}; save the numbers with no thousands separators, or with four decimals"

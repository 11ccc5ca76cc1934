"""Reads, from what a program printed, a number for each measurement."""

import re

import numpy as np

from .._simulators.reading import COLOUR, LABELLED_BYTES, NUMBER, Reading, Unreadable, all_numbers
from .observed_file import ObservedFile

NUMERIC = re.compile(rf"(?:{NUMBER}|\*+)", re.IGNORECASE)
LINE = re.compile(
    rf"(?im)^[ \t\"]*([^\n]{{1,200}}?)[\"' \t]*[=:,; \t][ \t]*({NUMBER})[ \t,]*$"
)  # a label, then a number
PAIR = re.compile(rf"(?i)(?<![\w.#-])([\w.#-]+)[\"']?[ \t]*[=:][ \t]*({NUMBER})")
SAME_KEY = 0.05  # of the least gap between keys, since a program may print fewer digits


class OutputsReading(Reading):
    """A table with the measured columns' names; or each measurement after its label; or bare numbers, row by row."""

    kept_bytes = LABELLED_BYTES

    def __init__(self, observed: ObservedFile) -> None:
        super().__init__()
        self.observed, self.names, self._labels = observed, tuple(observed.names), observed.labels

    def read(self, text: str) -> list[float]:
        values = self._understood(text)[0].T.ravel()
        for index in np.flatnonzero(~np.isfinite(values) & ~np.isnan(self.observed.values.T.ravel()))[:1]:
            raise Unreadable(f"printed no number for {self.names[index]}")
        return values.tolist()

    def explain(self, text: str) -> str:
        values, form = self._understood(text)
        return f"the first call's outputs were read {form}: {self.names[0]} is {values[0, 0]:.6g}"

    def _understood(self, text: str) -> tuple[np.ndarray, str]:
        text = COLOUR.sub("", text).replace("−", "-").replace("\r\n", "\n").replace("\r", "\n")
        if (values := self._labelled(text)) is not None:
            return values, "by their labels"
        if (values := self._tabled(text.split("\n"))) is not None:
            return values, "from a table"
        return self._bare(text), "in order"

    def _labelled(self, text: str) -> np.ndarray | None:
        """The labels are the rows' names where one column is measured, or the columns' where there is one row."""
        observed = self.observed
        named = len(observed.columns) == 1 and any(isinstance(key, list) for key in observed.keys.values())
        if not named and len(observed.values) > 1:
            return None
        found = {label.casefold(): number for form in (PAIR, LINE) for label, number in form.findall(text)}
        numbers = [found.get(label.casefold()) for label in (self._labels if named else observed.columns)]
        if not any(numbers):
            return None
        return np.array([_value(each or "") for each in numbers]).reshape(observed.values.shape)

    def _tabled(self, lines: list[str]) -> np.ndarray | None:
        """The last table whose header has all the measured columns."""
        columns = [name.casefold() for name in self.observed.columns]
        for start in reversed([k for k, line in enumerate(lines) if columns[0] in line.casefold()]):
            mark = next((each for each in "\t;,|" if each in lines[start]), None)
            header = _cells(lines[start].casefold().lstrip("# "), mark)
            if set(columns) <= set(header):
                places = [header.index(name) for name in columns]
                rows = [row for line in lines[start + 1 :] if len(row := _cells(line, mark)) == len(header)]
                rows = [row for row in rows if any(NUMERIC.fullmatch(row[k]) for k in places)]
                if rows:
                    keys = {
                        name: header.index(name.casefold()) for name in self.observed.keys if name.casefold() in header
                    }
                    values = np.array([[_value(row[k]) for k in places] for row in rows])
                    return self._matched(values, {name: [row[k] for row in rows] for name, k in keys.items()})
        return None

    def _matched(self, values: np.ndarray, keys: dict[str, list[str]]) -> np.ndarray:
        """The printed rows that belong to the measured ones: those with the same keys, or else all, in order."""
        observed, name = self.observed, self.observed.path.name
        if keys and len(keys) == len(observed.keys):
            wanted = list(zip(*observed.keys.values(), strict=True))
            found = list(zip(*(_nearest(observed.keys[key], cells) for key, cells in keys.items()), strict=True))
            places = {key: row for row, key in enumerate(found)}
            if found == wanted:
                return values
            in_words = not any(NUMERIC.fullmatch(cells[0]) for cells in keys.values())  # dates may be spelled otherwise
            if not in_words or places.keys() & set(wanted):
                rows = np.array([places.get(key, -1) for key in wanted])
                for row in np.flatnonzero((rows < 0) & ~np.isnan(observed.values).all(axis=1))[:1]:
                    raise Unreadable(
                        f"printed no row whose {' '.join(keys)} is {self._labels[row]}; if that column of {name} is "
                        "measured too, name all the measured ones in `columns`"
                    )
                return np.where(rows[:, None] < 0, np.nan, values[rows])
            self.warnings["keys"] = f"the program spells {' '.join(keys)} unlike {name}, so rows are matched in order"
        if len(values) != len(observed.values):
            raise Unreadable(f"printed {len(values):,} rows, and {name} has {len(observed.values):,}")
        return values

    def _bare(self, text: str) -> np.ndarray:
        """Lines that hold words are left out, if that gives the right number. Each row may start with its key."""
        observed, (rows, columns) = self.observed, self.observed.values.shape
        numeric = [name for name, key in observed.keys.items() if not isinstance(key, list)]
        lines = [cells for line in text.split("\n") if (cells := re.findall(r"[^\s,;\[\]()]+", line))]
        plain = [_value(cell) for cells in lines if all(map(NUMERIC.fullmatch, cells)) for cell in cells]
        for numbers in (plain, every := all_numbers(text)):
            if len(numbers) == rows * columns:
                return np.reshape(numbers, (rows, columns))
            if numeric and len(numbers) == rows * (columns + 1):
                table = np.reshape(numbers, (rows, columns + 1))
                return self._matched(table[:, 1:], {numeric[0]: list(map(str, table[:, 0]))})
        raise Unreadable(
            f"printed {len(every):,} numbers and no table of {', '.join(observed.columns)}, where {observed.path.name} "
            f"has {rows * columns:,}; if not all of those columns are measured, name the ones that are in `columns`"
        )


def _cells(line: str, mark: str | None) -> list[str]:
    return [cell.strip(' "') for cell in line.split(mark)]


def _value(cell: str) -> float:
    if not NUMERIC.fullmatch(cell):
        return np.nan
    try:
        return float(cell)
    except ValueError:  # Fortran's forms
        return next(iter(all_numbers(cell)), np.nan)


def _nearest(keys: list[str] | np.ndarray, cells: list[str]) -> list[str] | list[float]:
    """Of the printed numbers, the one that all but equals a key is replaced by that key."""
    if isinstance(keys, list):
        return cells
    known, printed = np.unique(keys), np.array([_value(cell) for cell in cells])
    nearest = known[np.searchsorted(known[:-1] / 2 + known[1:] / 2, printed)]
    gaps, least = np.abs(nearest - printed), np.full(len(known), np.inf)
    np.fmin.at(least, places := np.searchsorted(known, nearest), gaps)
    allowed = SAME_KEY * np.diff(known).min(initial=np.abs(known).max())
    return np.where((gaps <= least[places]) & (gaps <= allowed), nearest, printed).tolist()

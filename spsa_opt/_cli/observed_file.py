"""The CSV file of measurements that a problem file names."""

import re
import reprlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._csv import GAPS, Table, read_table

MAX_OUTPUTS = 100_000
SIGMA = "sigma"
KEY_NAMES = ("t", "time", "step", "second", "minute", "hour", "day", "week", "month", "year", "date", "id", "index")


@dataclass
class ObservedFile:
    """`values` and `sigma` are rows × measured columns. `keys` are the other columns, which say what each row is."""

    path: Path
    columns: list[str]
    keys: dict[str, list[str] | np.ndarray]
    values: np.ndarray
    sigma: np.ndarray | None

    @property
    def labels(self) -> list[str]:
        """Of the rows: their keys, or else their numbers from 1."""
        texts = [key if isinstance(key, list) else [f"{each:.10g}" for each in key] for key in self.keys.values()]
        return [" ".join(cells) for cells in zip(*texts, strict=True)] or [str(k + 1) for k in range(len(self.values))]

    @property
    def names(self) -> list[str]:
        """Of the values, column by column. Rows with one label, as of repeated measurements, are numbered."""
        seen, labels = Counter[str](), []
        for label in self.labels:
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
        return [f"{column}[{label}]" for column in self.columns for label in labels]

    def by_column(self, table: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.columns, table.T, strict=True))


def read_observed(path: Path, columns: object = None) -> ObservedFile:
    """`columns` are the measured ones. By default those are all columns of numbers, but for a key such as a time."""
    given = [columns] if isinstance(columns, str) else columns
    if not (given is None or (isinstance(given, list) and given and all(isinstance(each, str) for each in given))):
        raise ValueError(f'columns must be a list of names such as ["flow"], got {reprlib.repr(columns)}')
    table = read_table(path, given or ())
    names = [name or f"column {k + 1}" for k, name in enumerate(table.header)]
    if twice := [name for name, times in Counter(name.casefold() for name in names).items() if times > 1]:
        raise ValueError(f"{path} has two columns named {twice[0]!r}; rename one")
    used = [k for k, name in enumerate(names) if name.casefold().rpartition("_")[2] != SIGMA and any(_cells(table, k))]
    numeric = [k for k in used if _is_numeric(table, k)]
    measured = sorted(table.index(name) for name in given) if given else _without_key(table, numeric)
    if not measured:
        raise ValueError(f"{path} has no column of measured numbers")
    if (size := len(table.rows) * len(measured)) > MAX_OUTPUTS:
        raise ValueError(f"{path} has {size:,} measurements, over the limit of {MAX_OUTPUTS:,}")
    others = [k for k in used if k not in measured]
    keys = [k for k in others if k < measured[0] and (k == used[0] or k not in numeric)]
    keys = keys or [k for k in others if _is_key_name(names[k]) or (k not in numeric and _is_unique(table, k))][:1]
    values = np.column_stack([table.numbers(k, gaps=True) for k in measured])
    if keys and _cells(table, keys[0])[0].lower() in GAPS and np.isnan(values[0]).all():  # as under units
        table, values = replace(table, rows=table.rows[1:]), values[1:]
    headers = [names[k] for k in measured]
    labels = {names[k]: table.numbers(k) if k in numeric else table.texts(k) for k in keys}
    return ObservedFile(path, headers, labels, values, _sigma(table, headers))


def _cells(table: Table, column: int) -> list[str]:
    return [cells[column] if column < len(cells) else "" for _, cells in table.rows]


def _is_numeric(table: Table, column: int) -> bool:
    """A first column that is only partly numbers, as ids are, is text."""
    words = (cell for cell in _cells(table, column) if cell[:1].isalpha() and cell.lower() not in GAPS)
    return table.has_numbers(column) and not (column == 0 and len(table.header) > 1 and any(words))


def _is_key_name(name: str) -> bool:
    return re.split(r"[\s_(\[]", name.casefold())[0] in KEY_NAMES


def _is_unique(table: Table, column: int) -> bool:
    return len(set(_cells(table, column)) - {""}) == len(table.rows)


def _without_key(table: Table, numeric: list[int]) -> list[int]:
    """The key is a column that counts up, and that has a key's name or else comes first."""
    named = [k for k in numeric if _is_key_name(table.header[k])]
    for column in [*named, *({0} & set(numeric))] if len(numeric) > 1 else ():
        numbers = table.numbers(column, gaps=True)
        numbers = numbers[~np.isnan(numbers)]
        if ((np.diff(numbers) >= 0).all() and numbers[-1] > numbers[0]) or table.header[column].casefold() == "id":
            return [k for k in numeric if k != column]
    return numeric


def _sigma(table: Table, columns: list[str]) -> np.ndarray | None:
    sources = [next((name for name in (f"{each}_{SIGMA}", SIGMA) if name in table), None) for each in columns]
    if not any(sources):
        return None
    if None in sources:
        raise ValueError(f"{table.path} needs a column {columns[sources.index(None)]}_{SIGMA}, as the others have")
    return np.column_stack([table.numbers(name, gaps=True) for name in sources if name])

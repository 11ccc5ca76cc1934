"""The CSV file of measurements that a problem file names."""

import reprlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._csv import Table, read_table

MAX_OUTPUTS = 100_000
SIGMA = "sigma"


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
    """`columns` are the measured ones. By default those are all columns of numbers, but for a first that counts up."""
    given = [columns] if isinstance(columns, str) else columns
    if not (given is None or (isinstance(given, list) and given and all(isinstance(each, str) for each in given))):
        raise ValueError(f'columns must be a list of names such as ["flow"], got {reprlib.repr(columns)}')
    table = read_table(path, given or ())
    names = [name or f"column {k + 1}" for k, name in enumerate(table.header)]
    if twice := [name for name, times in Counter(name.casefold() for name in names).items() if times > 1]:
        raise ValueError(f"{path} has two columns named {twice[0]!r}; rename one")
    used = [k for k, name in enumerate(names) if name.casefold().rpartition("_")[2] != SIGMA and any(table.texts(k))]
    measured = [table.index(name) for name in given] if given else [k for k in used if _is_numeric(table, k)]
    if not given and len(measured) > 1 and measured[0] == used[0] and _counts_up(table, measured[0]):
        del measured[0]
    if not measured:
        raise ValueError(f"{path} has no column of measured numbers")
    if (size := len(table.rows) * len(measured)) > MAX_OUTPUTS:
        raise ValueError(f"{path} has {size:,} measurements, over the limit of {MAX_OUTPUTS:,}")
    keys = [k for k in used if k < min(measured) and (k == used[0] or not _is_numeric(table, k))]
    return ObservedFile(
        path,
        [names[k] for k in sorted(measured)],
        {names[k]: table.numbers(k) if _is_numeric(table, k) else table.texts(k) for k in keys},
        np.column_stack([table.numbers(k, gaps=True) for k in sorted(measured)]),
        _sigma(table, [names[k] for k in sorted(measured)]),
    )


def _is_numeric(table: Table, column: int) -> bool:
    """A first column that is only partly numbers, as ids are, is text."""
    if column or len(table.header) == 1 or not table.has_numbers(column):
        return table.has_numbers(column)
    return not any(cell[:1].isalpha() and cell.lower() not in ("na", "n/a", "nan") for cell in table.texts(column))


def _counts_up(table: Table, column: int) -> bool:
    numbers = table.numbers(column, gaps=True)
    return bool((np.diff(numbers) >= 0).all() and numbers[-1] > numbers[0])


def _sigma(table: Table, columns: list[str]) -> np.ndarray | None:
    sources = [next((name for name in (f"{each}_{SIGMA}", SIGMA) if name in table), None) for each in columns]
    if not any(sources):
        return None
    if None in sources:
        raise ValueError(f"{table.path} needs a column {columns[sources.index(None)]}_{SIGMA}, as the others have")
    return np.column_stack([table.numbers(name, gaps=True) for name in sources if name])

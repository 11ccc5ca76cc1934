"""Reads earlier results from a calls.csv of ours, or from the user's own table."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._csv import Table, read_table
from .._simulators.placeholders import Value, formatted
from .call_log import AFTER, BEFORE
from .problem_file import Problem


def read_known_file(path: Path, problem: Problem) -> list[tuple[dict[str, Any], float]]:
    """A cost of NaN is a call that failed."""
    names, choices = problem.box.names, problem.box.labels.lists
    table = read_table(path, names)
    cost = _cost_column(table, problem)
    # Our own log has a status for each call that ended. In another table, a row with no cost is yet to be run.
    is_log = tuple(table.header[: len(BEFORE)]) == BEFORE and tuple(table.header[-len(AFTER) :]) == AFTER
    table = table.without_gaps_in("status" if is_log else cost)
    if not table.rows:
        raise ValueError(f"{path} has no row with a cost")
    columns = [
        _chosen(table.texts(name), choices[name]) if name in choices else table.numbers(name).tolist() for name in names
    ]
    points = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
    return list(zip(points, table.numbers(cost, gaps=True).tolist(), strict=True))


def _cost_column(table: Table, problem: Problem) -> int:
    taken = {table.index(name) for name in problem.box.names}
    for name in (problem.cost, "cost"):
        if name is not None and name in table and table.index(name) not in taken:
            return table.index(name)
    unrelated = {*BEFORE, *AFTER, *(problem.limits.names if problem.limits else ()), ""}
    others = [i for i, name in enumerate(table.header) if i not in taken and name.lower() not in unrelated]
    if len(others := [i for i in others if table.has_numbers(i)]) != 1:
        which = f"; which of {', '.join(table.header[i] for i in others[:10])} is it?" if others else ""
        raise ValueError(f"{table.path} needs a column named {problem.cost or 'cost'}{which}")
    print(f"note: the costs in {table.path} are read from its column {table.header[others[0]]}", file=sys.stderr)
    return others[0]


def _chosen(texts: Sequence[str], choices: Sequence[Value]) -> list[Value]:
    """A spreadsheet may have changed the letter case, as of true to TRUE."""
    exact = {spelling.strip(): choice for choice in choices for spelling in (str(choice), formatted(choice))}
    loose = {spelling.casefold(): choice for spelling, choice in exact.items()}
    return [exact.get(text, loose.get(text.casefold(), text)) for text in texts]

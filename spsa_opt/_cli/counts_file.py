"""The file of traffic counts that `spsa calibrate --counts` names."""

import re
import reprlib
from pathlib import Path

from .._csv import Table, read_table

COUNT_COLUMNS = ("edge", "begin", "end", "count")


def read_counts(path: Path) -> Path | list[tuple[str, float, float, float]]:
    """Rows of a CSV file. An XML file is the simulator's own to read."""
    if path.name.lower().endswith((".xml", ".xml.gz")):
        return path
    table = read_table(path, COUNT_COLUMNS)
    edges = table.texts("edge")
    if "" in edges:
        raise ValueError(f"{table.where(edges.index(''), 'edge')} is empty; name an edge on every line")
    return list(
        zip(edges, _times(table, "begin"), _times(table, "end"), table.numbers("count", gaps=True), strict=True)
    )


def _times(table: Table, column: str) -> list[float]:
    """Seconds, or times of day such as 7:15 and 07:15:00."""
    cells = table.texts(column)
    if not any(":" in cell for cell in cells):
        return table.numbers(column).tolist()
    clocks = [re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", cell) for cell in cells]
    if None in clocks:
        row = clocks.index(None)
        raise ValueError(
            f"{table.where(row, column)}: {reprlib.repr(cells[row])} is no time of day; write the whole column as "
            "hh:mm:ss, or the whole column in seconds"
        )
    return [3600.0 * int(each[1]) + 60 * int(each[2]) + int(each[3] or 0) for each in clocks if each]

"""Traffic counts: vehicles that left an edge, or ended their trips on it, within an interval."""

import difflib
import math
import os
from collections.abc import Iterable, Set
from pathlib import Path
from typing import NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np

from .. import _xml

MAX_COUNTS = 1_000_000
# The attributes that give a count in an edgeData file, best first.
FORMS = (("count",), ("left", "arrived"), ("entered", "departed"))

Counts: TypeAlias = str | os.PathLike[str] | Iterable[tuple[str, float, float, float]]


class Count(NamedTuple):
    edge: str
    begin: float
    end: float
    vehicles: float

    def __str__(self) -> str:
        return f"{self.edge} from {self.begin:g} to {self.end:g} s"


def read_counts(given: Counts) -> list[Count]:
    """From an edgeData file, or from rows. A count of NaN is a gap, and is left out."""
    rows = edge_data(Path(given)) if isinstance(given, str | os.PathLike) else given
    found: dict[tuple[str, float, float], Count] = {}
    for edge, *numbers in rows:
        count = Count(str(edge), *map(float, numbers))
        if math.isnan(count.vehicles):
            continue
        if not 0 <= count.begin < count.end < math.inf:
            raise ValueError(f"the count of {count} must end after it begins; give both in simulation seconds")
        if not 0 <= count.vehicles < math.inf:
            raise ValueError(f"the count of {count} is {count.vehicles:g}; give 0 or more, or leave it out")
        if count[:3] in found:
            raise ValueError(f"{count} is counted twice; give one count for all its lanes and vehicle types")
        if len(found) == MAX_COUNTS:
            raise ValueError(f"there are more counts than the limit of {MAX_COUNTS:,}")
        found[count[:3]] = count
    if not any(count.vehicles for count in found.values()):
        raise ValueError("there is no count above 0 to calibrate to")
    return list(found.values())


def edge_data(path: Path) -> Iterable[Count]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file of counts at {str(path)!r}")
    if path.suffix.lower() == ".csv":
        raise ValueError(
            f"{path} is no edgeData file; give its rows as a list, or give it to `spsa calibrate --counts`"
        )
    for _, element in _xml.iterparse(path):
        if element.tag == "interval":
            begin, end = (_xml.seconds(element.get(key), math.nan) for key in ("begin", "end"))
            if len(element) and element.find("edge") is None:
                raise ValueError(f"{path} has <{element[0].tag}> in an interval; counts must be of <edge> elements")
            for edge in element.findall("edge"):
                yield Count(edge.get("id", ""), begin, end, sum(_vehicles(each, path) for each in _lanes(edge)))
            element.clear()


def _lanes(edge: ElementTree.Element) -> list[ElementTree.Element]:
    return edge.findall("lane") or [edge]


def _vehicles(element: ElementTree.Element, path: Path) -> float:
    form = next((form for form in FORMS if form[0] in element.attrib), ())
    try:
        if form:
            return sum(float(element.get(key, 0)) for key in form)
    except ValueError:
        pass
    raise ValueError(f"{path}: {element.tag} {element.get('id')!r} needs a number in count, left or entered")


def require_edges(counts: list[Count], edges: Set[str]) -> None:
    missing = list(dict.fromkeys(count.edge for count in counts if count.edge not in edges))
    if missing:
        near = difflib.get_close_matches(missing[0], edges, n=1)
        more = f" (nor {', '.join(map(repr, missing[1:6]))}{' and more' * (len(missing) > 6)})" * (len(missing) > 1)
        advice = f"did you mean {near[0]!r}?" if near else "use the ids of the network file"
        raise ValueError(f"the network has no edge {missing[0]!r}{more}; {advice}")


def geh(counts: list[Count], simulated: np.ndarray) -> np.ndarray:
    """The GEH statistic, which is defined on vehicles per hour."""
    hours = np.array([count.end - count.begin for count in counts]) / 3600
    real, modelled = np.array([count.vehicles for count in counts]) / hours, simulated / hours
    return np.sqrt(2 * (modelled - real) ** 2 / np.maximum(modelled + real, 1e-9))

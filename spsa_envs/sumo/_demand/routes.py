"""The route files as groups of demand, each of which can be written out with any number of vehicles."""

import bisect
import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .. import _xml
from .config import Config
from .counts import Count
from .flows import Flow, read_flow

LEAD = 900.0  # seconds before a count begins, in which the vehicles that it sees first may have left
MAX_BYTES = 256 * 2**20
TIMED = ("vehicle", "trip", "flow", "person", "personFlow", "container", "containerFlow")
TIMETABLED = ("bus", "tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway")  # vehicle classes
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however many are taken


@dataclass
class Group:
    """One flow, or the vehicles and trips with the same ends, within one interval."""

    name: str
    origin: str
    begin: float
    end: float
    flow: Flow | None = None
    trips: list[Element] = field(default_factory=list)
    suffix: str = ""  # of the flow's id, if it is split

    @property
    def vehicles(self) -> float:
        return len(self.trips) if self.flow is None else self.flow.vehicles

    def written(self, vehicles: float, dither: float) -> Iterator[tuple[float, Element]]:
        """Departure times and elements. `dither` rounds to whole vehicles, so that many small groups round fairly."""
        whole = math.floor(vehicles + dither)
        if self.flow is not None:
            if (vehicles := vehicles if self.flow.random else whole) > 1e-3:
                yield self.flow.begin, self.flow.written(self.flow.element.get("id", "") + self.suffix, vehicles)
            return
        # The same vehicles go or come at every scale, so that runs with one seed stay alike.
        order = sorted(range(len(self.trips)), key=lambda k: (k * GOLDEN + dither) % 1)
        for k, index in zip(range(whole), itertools.cycle(order)):
            element = self.trips[index]
            if k >= len(order):
                element, depart = copy.copy(element), self.begin + (k * GOLDEN + dither) % 1 * (self.end - self.begin)
                name = f"{element.get('id')}.copy{k // len(order)}"
                element.attrib = element.attrib | {"id": name, "depart": f"{math.floor(depart * 100) / 100:.2f}"}
            yield _xml.seconds(element.get("depart"), self.begin), element


class Routes:
    """Demand outside the counted times stays as it is, as do persons and public transport."""

    def __init__(self, config: Config, counts: list[Count]) -> None:
        if (size := sum(path.stat().st_size for path in config.routes)) > MAX_BYTES:
            raise ValueError(f"the route files have {size:,} bytes, over the limit of {MAX_BYTES // 2**20} MiB")
        self._cuts, self._counted = _intervals(counts, config.begin)
        self._definitions: list[Element] = []
        self._fixed: list[tuple[float, Element]] = []
        self._groups: dict[tuple[str, int], Group] = {}
        elements = [element for path in config.routes for element in _elements(path)]
        self._ids = {element.get("id", "") for element in elements if element.tag in TIMED}
        known = [*elements, *(each for path in config.additional for each in _elements(path))]
        named = [inner for each in known if each.tag not in TIMED for inner in each.iter()]
        self._routes = {each.get("id"): each.get("edges", "").split() for each in named if each.tag == "route"}
        self._timetabled = {each.get("id", "") for each in named if each.get("vClass") in TIMETABLED}
        time = config.begin
        for element in elements:
            if element.tag not in TIMED:
                self._definitions.append(element)
                continue
            given = _xml.seconds(element.get("depart", element.get("begin", str(config.begin))), math.nan)
            time = time if math.isnan(given) else given  # one that is triggered stays beside the one before it
            if element.tag not in TIMED[:3] or math.isnan(given) or self._has_timetable(element):
                self._fixed.append((time, element))
            elif element.tag == "flow":
                self._add_flow(read_flow(element, config.begin, config.end))
            else:
                self._add_trip(element, time)
        self.groups = list(self._groups.values())
        for group in self.groups:
            group.name += f" @{group.begin:g}" * (sum(self._counted) > 1)

    def _has_timetable(self, element: Element) -> bool:
        return "line" in element.attrib or element.get("type") in self._timetabled

    def _ends(self, element: Element) -> tuple[str, str]:
        inner = next(element.iter("route"), None)
        edges = self._routes.get(element.get("route", "")) or ([] if inner is None else inner.get("edges", "").split())
        if edges:
            return edges[0], edges[-1]
        kinds, fallback = ("", "Taz", "Junction", "XY", "LonLat"), element.get("route", "")
        first, last = (
            next(filter(None, (element.get(end + kind) for kind in kinds)), fallback) for end in ("from", "to")
        )
        return first, last

    def _add_trip(self, element: Element, time: float) -> None:
        index = bisect.bisect_right(self._cuts, time) - 1
        if not self._counted[index]:
            self._fixed.append((time, element))
            return
        origin, destination = self._ends(element)
        name = f"{origin} > {destination}"
        if (name, index) not in self._groups:
            self._groups[name, index] = Group(name, origin, self._cuts[index], self._cuts[index + 1])
        self._groups[name, index].trips.append(element)

    def _add_flow(self, flow: Flow) -> None:
        name, origin = flow.element.get("id", ""), self._ends(flow.element)[0]
        first, last = bisect.bisect_right(self._cuts, flow.begin) - 1, bisect.bisect_left(self._cuts, flow.end)
        if not any(self._counted[first:last]):
            self._fixed.append((flow.begin, flow.element))
            return
        for index in range(first, last):
            part = flow.between(*self._cuts[index : index + 2])
            suffix = f"_at{part.begin:g}" * (last - first > 1)
            group = Group(name, origin, part.begin, part.end, part, suffix=suffix)
            if (name, index) in self._groups:
                raise ValueError(f"the route files have two flows with the id {name!r}; rename one")
            if self._counted[index] and part.vehicles:
                self._groups[name, index] = group
            else:
                self._fixed += group.written(part.vehicles, 0)

    def write(self, path: Path, vehicles: Sequence[float]) -> dict[str, int]:
        """With so many in each group. Returns the group of each vehicle's or flow's id."""
        timed, owners, taken = list(self._fixed), {}, set(self._ids)
        for index, (group, number) in enumerate(zip(self.groups, vehicles, strict=True)):
            originals = {id(each) for each in group.trips}
            for time, element in group.written(number, (index + 1) * GOLDEN % 1):
                if group.suffix or (group.trips and id(element) not in originals):  # as after an earlier calibration
                    while element.attrib["id"] in taken:
                        element.attrib["id"] += "+"
                    taken.add(element.attrib["id"])
                timed.append((time, element))
                owners[element.get("id", "")] = index
        root = Element("routes")
        root.text = "\n    "
        root.extend([*self._definitions, *(element for _, element in sorted(timed, key=lambda pair: pair[0]))])
        ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)
        return owners


def _intervals(counts: list[Count], begin: float) -> tuple[list[float], list[bool]]:
    """The times at which demand is cut, and whether the interval from each is calibrated."""
    spans = {(count.begin, count.end) for count in counts}
    times = sorted({time for span in spans for time in span})
    counted = [any(start <= time < end for start, end in spans) for time in times]
    cuts, flags = [-math.inf], [False]
    for time, flag in zip(times, counted, strict=True):
        if flag and not flags[-1]:
            time = max(time - LEAD, cuts[-1], begin)
        if time == cuts[-1]:
            del cuts[-1], flags[-1]
        cuts.append(time)
        flags.append(flag)
    return [*cuts, math.inf], flags


def _elements(path: Path) -> Iterator[Element]:
    """With included files in place, and each flow given the times of the interval around it."""
    for outer in _xml.parse(path):
        if outer.tag == "include":
            yield from _elements(path.parent / outer.get("href", ""))
            continue
        for element in outer if outer.tag == "interval" else [outer]:
            if element is not outer and element.tag in TIMED:
                element.attrib = {
                    key: outer.attrib[key] for key in ("begin", "end") if key in outer.attrib
                } | element.attrib
            element.tail = "\n    "
            yield element

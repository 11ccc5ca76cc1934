"""Finds which of a light's signal links are foes, from the right-of-way tables of the network's junctions."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import libsumo

from . import _xml
from ._program import Links

lane = libsumo.lane

OPPOSITE = math.radians(120)  # two approaches whose headings differ by more are oncoming


class Way(NamedTuple):
    """A connection across a junction."""

    junction: str
    row: int  # in the junction's table
    foes: str  # a 1 for each row that it crosses or merges with
    heading: float | None  # None on foot
    straight: bool


Ways = dict[tuple[str, str], Way]  # by the lanes that they join


def is_crossing(name: str) -> bool:
    return bool(re.fullmatch(r":.*_c\d+_\d+", name))


def is_footway(name: str) -> bool:
    """A crossing, or the walking area at its end."""
    return bool(re.fullmatch(r":.*_[cw]\d+_\d+", name))


def read_ways(networks: Sequence[Path]) -> Ways:
    ways: Ways = {}
    for path in networks:
        for _, element in _xml.iterparse(path):
            if element.tag == "junction" and element.get("type", "").startswith("traffic_light"):
                table = {int(row.attrib["index"]): row.attrib["foes"][::-1] for row in element.iter("request")}
                ways |= _ways_across(element.attrib["id"], element.get("incLanes", "").split(), table)
            if element.tag != "request":
                element.clear()
    return ways


def _ways_across(junction: str, incoming: list[str], table: dict[int, str]) -> Ways:
    """The table has a row for each connection of each incoming lane in turn, but none for those along the pavement."""
    rows = [
        (source, link[0], link[6])
        for source in incoming
        for link in lane.getLinks(source)
        if is_crossing(link[0]) or not (is_footway(source) or is_footway(link[0]))
    ]
    return {
        (source, target): Way(junction, row, table[row], _heading(source), direction == "s")
        for row, (source, target, direction) in enumerate(rows if len(rows) == len(table) else [])
    }


def _heading(name: str) -> float | None:
    if is_footway(name):
        return None
    (x0, y0), (x1, y1) = lane.getShape(name)[-2:]
    return math.atan2(y1 - y0, x1 - x0)


def read_links(light: str, size: int, ways: Ways) -> Links:
    """A link may control several connections, and a crossing may have a second link for its other direction."""
    listed = [*libsumo.trafficlight.getControlledLinks(light), *[()] * size][:size]
    controlled = [[each[:2] for each in link] for link in listed]
    by_crossing = {end: way for link in controlled for pair in link for end in pair if (way := ways.get(pair))}
    known = [
        [way for pair in link if (way := by_crossing.get(_crossing(pair)) or ways.get(pair))] for link in controlled
    ]
    foes, apart, oncoming = set(), set(), set()
    for (i, mine), (j, theirs) in itertools.product(enumerate(known), repeat=2):
        pairs = [(a, b) for a in mine for b in theirs if a.junction == b.junction]
        crossed = [(a, b) for a, b in pairs if "1" in (a.foes[b.row], b.foes[a.row])]
        if crossed and i != j:
            foes.add((i, j))
        elif pairs or not (controlled[i] and controlled[j]):
            apart.add((i, j))
        if i != j and any(_oppose(a, b) for a, b in crossed):
            oncoming.add((i, j))
    walked = [[crossing for pair in link if (crossing := _crossing(pair))] for link in controlled]
    return Links(
        crossings={k: max(map(lane.getLength, each)) for k, each in enumerate(walked) if each},
        footways=frozenset(k for k, each in enumerate(walked) if each and len(each) == len(controlled[k])),
        straight=frozenset(k for k, each in enumerate(known) if any(way.straight for way in each)),
        inside=tuple(tuple(name for *_, via in link for name in _lanes_across(via)) for link in listed),
        foes=frozenset(foes),
        apart=frozenset(apart),
        oncoming=frozenset(oncoming),
    )


def _lanes_across(via: str) -> list[str]:
    """A turn that waits inside the junction has two."""
    return [via, *_lanes_across(lane.getLinks(via)[0][4])] if via and not is_footway(via) else []


def _crossing(connection: Sequence[str]) -> str:
    return next(filter(is_crossing, connection), "")


def _oppose(one: Way, other: Way) -> bool:
    if one.heading is None or other.heading is None:
        return False
    return abs(math.remainder(one.heading - other.heading, math.tau)) > OPPOSITE

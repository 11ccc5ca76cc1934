"""Reads CityFlow's road network and flow files."""

import contextlib
import dataclasses
import json
import math
import os
import reprlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._shared import checks
from .._signals.junctions import MAX_PHASES
from ._network import Flow, ImpossibleFlow, Network, Road, Router, Signal, Turn

MAX_FILE_BYTES = 256 * 2**20
MAX_ROADS = 100_000
MAX_FLOWS = 1_000_000
MAX_IDLE = 7200  # seconds before the first vehicle; from here on they are taken for a time of day, and left out
NAMED = 10  # skipped flows whose reasons a warning gives


def read_cityflow(roadnet: str | os.PathLike[str], flow: str | os.PathLike[str]) -> Network:
    with _inside(f"roadnet file {os.fspath(roadnet)!r}"):
        network = _read_roadnet(_load(Path(roadnet)))
    with _inside(f"flow file {os.fspath(flow)!r}"):
        entries = _load(Path(flow))
        if not isinstance(entries, list) or not 1 <= len(entries) <= MAX_FLOWS:
            raise ValueError(f"expected a list of 1 to {MAX_FLOWS:,} flows, got {reprlib.repr(entries)}")
        router, skipped = Router(network), {}
        for index, entry in enumerate(entries):
            with _inside(f"flow {index}"):
                try:
                    network.flows.append(_read_flow(entry, router))
                except ImpossibleFlow as error:
                    skipped[index] = str(error)
        if not network.flows:
            raise ValueError(f"every flow is impossible: {_listed(skipped)}")
    if skipped:
        count = f"skipped {len(skipped):,} of {len(entries):,} flows in {os.fspath(flow)!r} as impossible"
        warnings.warn(f"{count}: {_listed(skipped)}", stacklevel=2)
    first = min(each.start for each in network.flows)
    if first >= MAX_IDLE:
        network.flows = [dataclasses.replace(each, start=each.start - first) for each in network.flows]
    return network


def _listed(reasons: dict[int, str]) -> str:
    named = "; ".join(f"flow {index} ({reasons[index]})" for index in list(reasons)[:NAMED])
    others = list(reasons)[NAMED:]
    return (
        named + (f"; and flows {', '.join(map(str, others[:100]))}" if others else "") + ", ..." * (len(others) > 100)
    )


@contextlib.contextmanager
def _inside(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _load(path: Path) -> Any:
    path = path.expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no CityFlow file at {str(path)!r}")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"its {path.stat().st_size:,} bytes are over the limit of 256 MiB")
    try:
        return json.loads(  # from bytes, it detects UTF-8, -16 and -32, with or without a BOM
            path.read_bytes(), object_pairs_hook=lambda pairs: {k.strip().lower(): v for k, v in pairs}
        )
    except UnicodeDecodeError as error:
        raise ValueError(f"byte {error.start} is not UTF-8; save the file as UTF-8") from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {error}") from None


def _get(record: Any, key: str, kind: type | None = None, default: Any = None) -> Any:
    if not isinstance(record, dict):
        raise ValueError(f"expected an object with {key!r}, got {reprlib.repr(record)}")
    value = record.get(key.lower())
    value = default if value is None else value
    if value is None:
        raise ValueError(f"{key!r} is missing")
    if kind is not None and not isinstance(value, kind):
        raise ValueError(f"{key!r} must be a JSON {kind.__name__}, got {reprlib.repr(value)}")
    return value


def _number(record: Any, key: str, low: float = 0.0, default: float | None = None) -> float:
    return checks.number(key, _get(record, key, default=default), low)


def _read_roadnet(data: Any) -> Network:
    records, nodes = _get(data, "roads", list), _get(data, "intersections", list)
    if len(records) > MAX_ROADS:
        raise ValueError(f"its {len(records):,} roads are over the limit of {MAX_ROADS:,}")
    node_names = {str(_get(node, "id")) for node in nodes}
    network = Network({}, {}, [])
    ends: dict[str, list[str]] = {}
    for record in records:
        name = str(_get(record, "id"))
        with _inside(f"road {name!r}"):
            if name in ends:
                raise ValueError("this id is used twice")
            ends[name] = [str(_get(record, key)) for key in ("startIntersection", "endIntersection")]
            for end in ends[name]:
                if end not in node_names:
                    raise ValueError(f"intersection {end!r} is not in the file")
            points = tuple((_number(p, "x", -1e9), _number(p, "y", -1e9)) for p in _get(record, "points", list))
            speeds = [_number(lane, "maxSpeed", 0.01) for lane in _get(record, "lanes", list)]
            if len(points) < 2 or not speeds:
                raise ValueError("a road needs two points and one lane at least")
            network.roads[name] = Road(points, len(speeds), max(speeds))
    for node in nodes:
        with _inside(f"intersection {_get(node, 'id')!r}"):
            _read_intersection(node, network, ends)
    if not network.signals:
        raise ValueError("no intersection has two phases to choose between, so there is nothing to control")
    return network


def _read_intersection(node: Any, network: Network, ends: dict[str, list[str]]) -> None:
    name = str(node["id"])
    links, lanes_of = _get(node, "roadLinks", list, []), dict[Turn, frozenset[int]]()
    turns = [(str(_get(link, "startRoad")), str(_get(link, "endRoad"))) for link in links]
    for road in [*map(str, _get(node, "roads", list, [])), *(road for turn in turns for road in turn)]:
        if road not in ends:
            raise ValueError(f"road {road!r} is not in the file")
    for link, turn in zip(links, turns, strict=True):
        if ends[turn[0]][1] != name or ends[turn[1]][0] != name:
            raise ValueError(f"roads {turn[0]!r} and {turn[1]!r} do not meet here")
        lanes = network.roads[turn[0]].lanes
        used = frozenset(
            checks.integer(f"startLaneIndex on {turn[0]!r}", _get(lane, "startLaneIndex"), 0, lanes - 1)
            for lane in _get(link, "laneLinks", list, [])
        )
        lanes_of[turn] = lanes_of.get(turn, frozenset()) | (used or frozenset(range(lanes)))

    timed = []
    if not _get(node, "virtual", bool, False):
        for phase in _get(_get(node, "trafficLight", dict, {}), "lightphases", list, []):
            indices = _get(phase, "availableRoadLinks", list, [])
            if turns:
                green = (turns[checks.integer("availableRoadLinks", k, 0, len(turns) - 1)] for k in indices)
                timed.append((frozenset(green), _number(phase, "time", default=30)))
    served = frozenset[Turn]().union(*(green for green, _ in timed))
    network.turns |= {turn: lanes for turn, lanes in lanes_of.items() if turn in served or not served}
    rights = {t for link, t in zip(links, turns, strict=True) if str(link.get("type")).lower() == "turn_right"}
    phases, lost_time = _without_clearance(timed, rights)
    if len(phases) > MAX_PHASES:
        raise ValueError(f"its {len(phases)} phases are over the limit of {MAX_PHASES}")
    if len(phases) > 1:
        network.signals.append(Signal(name, tuple(phases), lost_time))


def _without_clearance(
    timed: list[tuple[frozenset[Turn], float]], rights: set[Turn]
) -> tuple[list[frozenset[Turn]], float | None]:
    """The phases worth choosing, and the mean length of the clearance phases, which becomes the lost time."""
    phases = list(dict.fromkeys(green for green, _ in timed if green - rights))
    for green, _ in timed:  # a right turn may have a phase of its own, as at some T-junctions
        if green.difference(*phases):
            phases.append(green)
    clearances = [time for green, time in timed if green not in phases and time <= 10]
    return phases, sum(clearances) / len(clearances) if clearances else None


def _read_flow(entry: Any, router: Router) -> Flow:
    route = [str(road) for road in _get(entry, "route", list)]
    start, end = _number(entry, "startTime", -1e9, default=0), _number(entry, "endTime", -1e9, default=-1)
    if not route:
        raise ImpossibleFlow("the route is empty")
    if start < 0:
        raise ImpossibleFlow(f"startTime {start:g} is negative")
    if end != -1 and end < start:
        raise ImpossibleFlow(f"endTime {end:g} is before startTime {start:g}; -1 means for ever")
    interval = 1.0 if end == start else _number(entry, "interval", 0.01)
    vehicle = _get(entry, "vehicle", dict, {})
    return Flow(
        router.complete(route),
        interval,
        start,
        vehicles=math.inf if end == -1 else math.floor((end - start) / interval + 1e-9) + 1,
        speed=_number(vehicle, "maxSpeed", 0.01, 1e3),
        spacing=_number(vehicle, "length", 0.1, 5.0) + _number(vehicle, "minGap", 0, 2.5),
        headway=_number(vehicle, "headwayTime", 0.01, 2.0),
    )

"""What the auditor reads: the network, the programs and the log."""

import itertools
import math
import random
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import sumolib

from .. import _xml

LAPS, BRANCHING_LAPS = 3, 60
HEAD_ON = 135  # degrees between two approaches


class Junction(NamedTuple):
    """Of one light, by signal index."""

    foes: set[tuple[int, int]]
    oncoming: set[tuple[int, int]]
    crossings: set[int]


class Shown(NamedTuple):
    time: float
    state: str
    seconds: float = 0.0  # these two are known only of a program's phases
    minimum: float | None = None


def read_junctions(networks: Sequence[Path]) -> dict[str, Junction]:
    by_light = defaultdict(list)
    for path in networks:
        for edge in _network(path).getEdges():
            for connection in itertools.chain(*edge.getOutgoing().values()):
                if connection.getTLSID() and edge.getFunction() != "internal":
                    by_light[connection.getTLSID()].append(connection)
    return {light: _junction(connections) for light, connections in by_light.items()}


def _network(path: Path) -> Any:
    with tempfile.TemporaryDirectory() as folder, _xml.opened(path) as text:  # sumolib reads few encodings
        copy, start = Path(folder, "net.xml"), text.read(200)
        with copy.open("w", encoding="utf-8") as file:
            file.write(start.partition("?>")[2] if start.startswith("<?xml") else start)
            shutil.copyfileobj(text, file)
        return sumolib.net.readNet(str(copy), withInternal=True, withPedestrianConnections=True)


def _junction(connections: list[Any]) -> Junction:
    found, placed = Junction(set(), set(), set()), []
    for connection in connections:
        index = connection.getTLLinkIndex()
        if connection.getFrom().getFunction() == "crossing":  # the other direction has the same foes
            connection = connection.getFrom().getLanes()[0].getIncomingConnections()[0]
        if on_foot := connection.getTo().getFunction() == "crossing":
            found.crossings.add(index)
        (x0, y0), (x1, y1) = connection.getFromLane().getShape()[-2:]
        heading = math.nan if on_foot else math.degrees(math.atan2(y1 - y0, x1 - x0))
        placed.append((index, connection.getJunction(), connection.getJunctionIndex(), heading))
    for (i, node, row, heading), (j, other, column, facing) in itertools.permutations(placed, 2):
        if i != j and node is other and min(row, column) >= 0 and node.hasFoes() and node.areFoes(row, column):
            found.foes.update([(i, j), (j, i)])
            if HEAD_ON < (heading - facing) % 360 < 360 - HEAD_ON:
                found.oncoming.update([(i, j), (j, i)])
    return found


def read_programs(files: Sequence[Path], running: Mapping[str, str]) -> dict[str, list[Shown]]:
    """A few laps of the program that each light is `running`, each phase as short as the program ever shows it."""
    programs = {}
    for path in _xml.with_included(files):
        for _, element in _xml.iterparse(path):
            light = element.get("id", "")
            is_running = element.tag == "tlLogic" and element.get("programID", "<unknown>") == running.get(light)
            if is_running and (phases := element.findall("phase")):
                programs[light] = _laps(phases, element.get("type", "static") == "static")
            if element.tag != "phase":
                element.clear()
    return programs


def _laps(phases: list[ElementTree.Element], static: bool) -> list[Shown]:
    ways = [[int(k) for k in phase.get("next", "").split() if int(k) >= 0] for phase in phases]
    laps, chance = BRANCHING_LAPS if max(map(len, ways)) > 1 else LAPS, random.Random(0)
    shown, time, index = [], 0.0, 0
    for _ in range(laps * len(phases) + 1):
        phase = phases[index]
        minimum = _xml.seconds(phase.get("minDur"), 0) if "minDur" in phase.attrib else None
        seconds = _xml.seconds(phase.get("duration"), 0)
        shown.append(Shown(time, phase.attrib["state"], seconds, minimum))
        time += seconds if static or minimum is None else minimum
        index = chance.choice(ways[index]) if ways[index] else (index + 1) % len(phases)
    return shown


def read_log(path: Path) -> dict[str, list[Shown]]:
    """The output of `SaveTLSSwitchStates` or `SaveTLSStates`."""
    logs: dict[str, list[Shown]] = defaultdict(list)
    for _, record in _xml.iterparse(path):
        if record.tag == "tlsState":
            log, state = logs[record.attrib["id"]], record.attrib["state"]
            if not log or log[-1].state != state:
                log.append(Shown(_xml.seconds(record.get("time"), 0), state))
            record.clear()
    return dict(logs)

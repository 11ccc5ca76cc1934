"""Asks SUMO for its lights and the lanes that they control."""

import math
import reprlib
from collections import defaultdict

import libsumo

from .._signals.junctions import MAX_PHASES
from ._network import Movement, Network
from ._program import Phase, Program, rank
from ._scenario import Scenario
from ._settings import SumoSettings

lane, simulation, trafficlight = libsumo.lane, libsumo.simulation, libsumo.trafficlight

RAILWAY = (1, 2)  # the types of a rail signal's and a level crossing's logic
MAX_HOPS = 12  # lanes followed from one light in search of the next


def read_network(scenario: Scenario, settings: SumoSettings) -> Network:
    libsumo.load(scenario.arguments(0, None, recorded=False))
    dual_ring = [light for light in trafficlight.getIDList() if _is_dual_ring(light)]
    left_alone = f"NEMA lights are not controlled, and run their own programs: {reprlib.repr(dual_ring)}"
    programs = _read_programs(scenario.phases_with_a_minimum())
    programs = [programs[k] for k in sorted({movement.junction for movement in _read_movements(programs)})]
    if not programs:
        raise ValueError(
            f"the network of {str(settings.config)!r} has no traffic light that shows a green, so there is nothing "
            f"to control; {left_alone if dual_ring else 'netconvert adds lights with --tls.guess or --tls.set'}"
        )
    for program in programs:
        if len(program.stages) > MAX_PHASES:
            raise ValueError(f"light {program.light!r} has {len(program.stages)} greens; the limit is {MAX_PHASES}")
    begin, end, tick = simulation.getTime(), simulation.getEndTime(), simulation.getDeltaT()
    if 0 <= end <= begin:
        raise ValueError(f"end must come after begin, got begin={begin:g} and end={end:g}")
    if abs(math.remainder(settings.decision_interval, tick)) > 1e-6:
        raise ValueError(f"decision_interval={settings.decision_interval} must be a multiple of step-length, {tick:g}")
    movements = _read_movements(programs)
    onward, last = _read_onward(movements), end if end >= 0 else scenario.latest_end(begin)
    libsumo.close()
    notes = (left_alone,) if dual_ring else ()
    return Network(programs, movements, onward, begin, last, end < 0, tick, scenario.digest(), notes)


def _is_dual_ring(light: str) -> bool:
    """Its phases are halves of what it shows, and hold no yellow or all-red."""
    running, logics = trafficlight.getProgram(light), trafficlight.getAllProgramLogics(light)
    return any(logic.programID == running and logic.type == libsumo.TRAFFICLIGHT_TYPE_NEMA for logic in logics)


def _read_programs(with_minimum: set[tuple[str, str, int]]) -> list[Program]:
    """The program that each road signal runs at the start, where it has a green."""
    programs = []
    for light in trafficlight.getIDList():
        running, logics = trafficlight.getProgram(light), trafficlight.getAllProgramLogics(light)
        for logic in logics:
            if logic.programID == running and logic.type not in (*RAILWAY, libsumo.TRAFFICLIGHT_TYPE_NEMA):
                links = enumerate(trafficlight.getControlledLinks(light))
                crossings = frozenset(k for k, each in links if each and _is_footway(each[0][0]))
                offset = float(trafficlight.getParameter(light, "offset") or 0)
                phases = tuple(_phase(each, (light, running, k) in with_minimum) for k, each in enumerate(logic.phases))
                names = tuple(each.programID for each in logics)
                programs.append(Program(light, phases, offset, crossings, logic.type == 0, names))
    return [program for program in programs if program.stages]


def _phase(phase: libsumo.TraCIPhase, has_minimum: bool) -> Phase:
    ranged = has_minimum or 0 <= phase.minDur < phase.maxDur
    least, most = (phase.minDur, phase.maxDur) if ranged else (None, None)
    return Phase(phase.state, phase.duration, least, most, tuple(k for k in phase.next if k >= 0))


def _is_footway(name: str) -> bool:
    return name.startswith(":") and lane.getAllowed(name) == ("pedestrian",)


def _read_movements(programs: list[Program]) -> list[Movement]:
    """Links that leave one lane under the same signals make one movement. One that is never green is left out."""
    movements = []
    for junction, program in enumerate(programs):
        controlled = trafficlight.getControlledLinks(program.light)
        groups: dict[tuple[str, tuple[int, ...]], list[int]] = defaultdict(list)
        for link, connections in enumerate(controlled[: len(program.stages[0])]):
            ranks = tuple(rank(stage[link]) for stage in program.stages)
            if connections and any(ranks):
                groups[connections[0][0], ranks].append(link)
        for (start, ranks), links in groups.items():
            turns = tuple((source, target) for link in links for source, target, _ in controlled[link])
            walked = [end for k in links if k in program.crossings for end in controlled[k][0][:2]]
            crossings = tuple(lane.getEdgeID(end) for end in walked if end.rpartition("_")[0].split("_")[-1][0] == "c")
            movements.append(Movement(junction, start, ranks, tuple(links), turns, lane.getMaxSpeed(start), crossings))
    return movements


def _read_onward(movements: list[Movement]) -> dict[tuple[int, int], float]:
    """The share of one movement's vehicles that next meet another, if every turn is as likely as any."""
    by_turn = {turn: index for index, movement in enumerate(movements) for turn in movement.turns}
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for index, movement in enumerate(movements):
        front = {} if movement.crossings else {lane.getEdgeID(to): 1 / len(movement.turns) for _, to in movement.turns}
        for _ in range(MAX_HOPS):
            following: dict[str, float] = defaultdict(float)
            for road, share in front.items():
                turns = _turns_from(road)
                for turn in turns:
                    if turn in by_turn:
                        shares[index, by_turn[turn]] += share / len(turns)
                    elif share / len(turns) > 0.02:
                        following[lane.getEdgeID(turn[1])] += share / len(turns)
            front = following
    return dict(shares)


def _turns_from(road: str) -> list[tuple[str, str]]:
    """U-turns aside."""
    lanes = (f"{road}_{k}" for k in range(libsumo.edge.getLaneNumber(road)))
    return [(each, link[0]) for each in lanes for link in lane.getLinks(each) if link[6] != "t" and link[0][0] != ":"]

"""Asks SUMO for its lights and the lanes that they control."""

import math
import reprlib
from collections import defaultdict
from dataclasses import replace

import libsumo

from .._signals.junctions import MAX_PHASES
from ._intergreens import intergreens
from ._light import Light
from ._links import Ways, is_crossing, read_links, read_ways
from ._network import Movement, Network
from ._program import Phase, Program, rank
from ._scenario import Scenario
from ._settings import SumoSettings

lane, simulation, trafficlight = libsumo.lane, libsumo.simulation, libsumo.trafficlight

RAILWAY = (1, 2)  # the types of a rail signal's and a level crossing's logic
BEYOND = 200.0  # metres past a light in which the occupancy is measured
MAX_HOPS = 12  # lanes followed from one light in search of the next


def read_network(scenario: Scenario, settings: SumoSettings) -> Network:
    libsumo.load(scenario.arguments(0, None, recorded=False))
    dual_ring = [light for light in trafficlight.getIDList() if _is_dual_ring(light)]
    notes = [f"NEMA lights are not controlled, and run their own programs: {reprlib.repr(dual_ring)}"] * bool(dual_ring)
    programs = _read_programs(scenario.phases_with_a_minimum(), read_ways(scenario.networks))
    programs = [programs[k] for k in sorted({movement.junction for movement in _read_movements(programs)})]
    if not programs:
        raise ValueError(
            f"the network of {str(settings.config)!r} has no traffic light that shows a green, so there is nothing "
            f"to control; {_why_no_light(notes)}"
        )
    # Sumo-v0 leaves a light with one green to its program, unless that would leave nothing to control.
    meters = settings.street_rules or all(len(program.stages) == 1 for program in programs)
    programs = [replace(program, main_only=settings.street_rules, meters=meters) for program in programs]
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
    own = [intergreens(program) for program in programs]
    lights = [Light(*each, settings, tick) for each in zip(programs, own, strict=True)]
    costs = [light.moves.costs() for light in lights]
    if longer := {each.program.light: each.max_red for each in lights if each.max_red not in (None, settings.max_red)}:
        notes.append(f"some lights cannot keep max_red={settings.max_red:g}, and keep these: {reprlib.repr(longer)}")
    times = begin, last, end < 0, tick
    return Network(programs, own, costs, movements, onward, *times, scenario.digest(), (*scenario.notes, *notes))


def _why_no_light(notes: list[str]) -> str:
    if simulation.getOption("tls.all-off") == "true":
        return "tls.all-off switches them all off, so pass sumo_options='--tls.all-off false'"
    if notes or not trafficlight.getIDCount():
        return notes[0] if notes else "netconvert adds lights with --tls.guess or --tls.set"
    return f"its signals, {reprlib.repr(trafficlight.getIDList())}, are for rail, or are off or red throughout"


def _is_dual_ring(light: str) -> bool:
    """Its phases are halves of what it shows, and hold no yellow or all-red."""
    running, logics = trafficlight.getProgram(light), trafficlight.getAllProgramLogics(light)
    return any(logic.programID == running and logic.type == libsumo.TRAFFICLIGHT_TYPE_NEMA for logic in logics)


def _read_programs(with_minimum: set[tuple[str, str, int]], ways: Ways) -> list[Program]:
    """The program that each road signal runs at the start, where it has a green."""
    programs = []
    for light in trafficlight.getIDList():
        running, logics = trafficlight.getProgram(light), trafficlight.getAllProgramLogics(light)
        for logic in logics:
            if logic.programID == running and logic.type not in (*RAILWAY, libsumo.TRAFFICLIGHT_TYPE_NEMA):
                phases = tuple(_phase(each, (light, running, k) in with_minimum) for k, each in enumerate(logic.phases))
                links, fixed = read_links(light, len(phases[0].state), ways), logic.type == 0
                names = tuple(each.programID for each in logics)
                programs.append(Program(light, phases, _offset(light, phases, fixed), links, fixed, running, names))
    return [program for program in programs if program.stages]


def _phase(phase: libsumo.TraCIPhase, has_minimum: bool) -> Phase:
    ranged = has_minimum or 0 <= phase.minDur < phase.maxDur
    least, most = (phase.minDur, phase.maxDur) if ranged else (None, None)
    return Phase(phase.state, phase.duration, least, most, tuple(k for k in phase.next if k >= 0))


def _offset(light: str, phases: tuple[Phase, ...], fixed: bool) -> float:
    """From where the light is in its cycle, since a later file or a saved state may have moved it."""
    index, cycle = trafficlight.getPhase(light), sum(phase.duration for phase in phases)
    phase_begins = sum(phase.duration for phase in phases[:index])
    if fixed:
        return (trafficlight.getNextSwitch(light) - phases[index].duration - phase_begins) % cycle
    stated, now = float(trafficlight.getParameter(light, "offset") or 0), simulation.getTime()
    holds = 0 <= (now - stated) % cycle - phase_begins < phases[index].duration
    return stated if holds else (now - phase_begins) % cycle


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
            crossings = tuple(lane.getEdgeID(end) for turn in turns for end in turn if is_crossing(end))
            driven = [turn for turn in turns if not any(map(is_crossing, turn))]
            speed, beyond = lane.getMaxSpeed((driven or turns)[0][0]), _lanes_beyond([target for _, target in driven])
            movements.append(Movement(junction, start, ranks, tuple(links), turns, speed, crossings, beyond))
    return movements


def _lanes_beyond(targets: list[str]) -> tuple[str, ...]:
    """These lanes, and those after them up to a fork or `BEYOND` metres. A ramp's take in the lane that it joins."""
    found = []
    for name in dict.fromkeys(targets):
        metres = 0.0
        while name not in found:
            found.append(name)
            metres, onward = metres + lane.getLength(name), lane.getLinks(name)
            if metres < BEYOND and len(onward) == 1:
                name = onward[0][0]
    return tuple(found)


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

"""A light's program as a cycle that SUMO runs itself, and the green times that keep it safe."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from ._change import Changes
from ._intergreens import Intergreens, marked, own_gaps
from ._network import Network
from ._program import CHANGING, LEAST_GREEN, Phase, Program, green_links
from ._settings import SumoSettings

LONGEST_EXTENSION = 50.0  # seconds of green under actuated control, as netconvert sets it


def as_cycle(program: Program, own: Intergreens, settings: SumoSettings, network: Network) -> Program:
    """Its phases in the order in which they run. If it branches or has no yellow, its stages with safe changes."""
    phases = program.phases
    if len(program.timed) > 1 and not any("y" in phase.state.lower() for phase in phases):
        return _stages_in_turn(program, own, settings, network.tick)
    if not any(phase.next for phase in phases):
        return program
    order = [0]
    while program.following(order[-1])[0] not in order:
        order.append(program.following(order[-1])[0])
    if program.following(order[-1])[0] != 0 or not set(program.timed) <= set(order):
        return _stages_in_turn(program, own, settings, network.tick)
    ends = np.cumsum([phase.duration for phase in phases])
    position = (network.begin - program.offset) % ends[-1]
    present = int(np.searchsorted(ends, position, "right"))
    through = sum(phases[k].duration for k in order[: order.index(present) + 1]) if present in order else 0.0
    offset = network.begin + ends[present] - position - through
    return replace(program, phases=tuple(phases[k]._replace(next=()) for k in order), offset=float(offset))


def _stages_in_turn(program: Program, own: Intergreens, settings: SumoSettings, tick: float) -> Program:
    changes = Changes(program, own, replace(settings, yellow="own", all_red="own"), tick)
    stages = replace(program, meters=False).stages
    now, may_end, may_start = 0, np.zeros(program.size), np.zeros(2 * program.size)
    for _ in range(2):  # the second lap waits for what the first has left to clear
        phases: list[Phase] = []
        for old, new in zip(stages, (*stages[1:], stages[0]), strict=True):
            green = next((phase for phase in program.phases if phase.state == old), Phase(old, LEAST_GREEN))
            change = changes.between(old, new, now + round(green.duration / tick), may_end, may_start)
            times, states = zip((now, old), *change.showings, strict=True)
            shown = [Phase(state, tick * int(count)) for state, count in zip(states, np.diff(times), strict=False)]
            phases += [green._replace(duration=shown[0].duration, next=()), *shown[1:]]
            now, may_end, may_start = times[-1], change.may_end, change.may_start
    return replace(program, phases=tuple(phases))


def timed_phases(program: Program) -> tuple[int, ...]:
    """Those whose times a plan sets: the greens, and under the street's rules a ramp meter's red."""
    steady = (k for k, phase in enumerate(program.phases) if not set(phase.state) & set(CHANGING))
    return tuple(steady) if program.main_only and program.is_meter else program.timed


def green_range(phase: Phase, settings: SumoSettings, longest: float) -> tuple[float, float]:
    """The program's own range, or else ours. It takes in the phase's own duration, unless `min_green` forbids."""
    least = min(phase.duration, LEAST_GREEN if phase.least is None else max(phase.least, 1.0))
    least = least if settings.min_green == "own" else settings.min_green
    return least, max(least, phase.duration, longest if phase.most is None else min(phase.most, 3600.0))


def safe_leasts(program: Program, own: Intergreens, settings: SumoSettings) -> np.ndarray:
    """The shortest time for each timed phase. A phase that an intergreen, a head start or a walk needs stays whole."""
    phases = list(program.phases)

    def gaps(trial: Sequence[Phase]) -> np.ndarray:
        return own_gaps(replace(program, phases=tuple(trial), fixed=True))[0]

    needed = np.minimum(gaps(phases), np.tile(own.yellow, 2)[:, None] + own.red) - 1e-6
    for k in timed_phases(program):
        least, _ = green_range(phases[k], settings, 0)
        green = marked(green_links(phases[k].state), program.size)
        leads = (own.head_start[np.ix_(green & (own.walk > 0), ~green)] > 0).any()
        if leads or (k in program.greens and k not in program.main_greens):
            least = max(least, program.shortest(k))
        if settings.street_rules:
            least = max(least, min(program.shortest(k), own.walk[green].max(initial=0)))
        shortened = [*phases[:k], phases[k]._replace(duration=least), *phases[k + 1 :]]
        phases = shortened if (gaps(shortened) >= needed).all() else phases
    return np.array([phases[k].duration for k in timed_phases(program)])


def actuated(network: Network, settings: SumoSettings) -> str | None:
    """Each fixed program with SUMO's gap-based extension of its greens. An adaptive one is left as it is."""
    logics = []
    for program, own in zip(network.programs, network.intergreens, strict=True):
        if program.fixed:
            phases = list(program.phases)
            for k, least in zip(timed_phases(program), safe_leasts(program, own, settings), strict=True):
                phases[k] = phases[k]._replace(least=least, most=green_range(phases[k], settings, LONGEST_EXTENSION)[1])
            logics.append(tl_logic(program, "actuated", program.offset, phases))
    return additional(logics) if logics else None


def tl_logic(program: Program, kind: str, offset: float, phases: Sequence[Phase]) -> ElementTree.Element:
    name = f"spsa-{kind}"
    while name in program.names:  # the configuration may load an earlier export
        name += "+"
    logic = ElementTree.Element("tlLogic", id=program.light, type=kind, programID=name, offset=f"{offset:.12g}")
    for phase in phases:
        times = {"duration": phase.duration, "minDur": phase.least, "maxDur": phase.most}
        fields = {key: f"{time:.12g}" for key, time in times.items() if time is not None} | {"state": phase.state}
        ElementTree.SubElement(
            logic, "phase", fields | ({"next": " ".join(map(str, phase.next))} if phase.next else {})
        )
    return logic


def additional(logics: Iterable[ElementTree.Element]) -> str:
    root = ElementTree.Element("additional")
    root.extend(list(logics))
    ElementTree.indent(root, "    ")
    return ElementTree.tostring(root, "unicode") + "\n"

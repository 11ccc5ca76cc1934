"""Sets SUMO's lights as the actions ask, and watches those that run programs."""

import heapq
import math
from collections.abc import Iterable
from xml.etree import ElementTree

import libsumo

from ._network import Network
from ._program import GREEN, rank
from ._reds import Reds
from ._sensors import STANDING
from ._settings import SumoSettings

simulation, trafficlight = libsumo.simulation, libsumo.trafficlight

LONGEST_EXTENSION = 8.0  # seconds of red added to one change
LONGEST_UNWATCHED = 10  # ticks, since a timetable may switch a program at any time


class SignalHeads:
    """`programs` is as in `Simulation`. Times are seconds from the episode's start."""

    def __init__(self, network: Network, settings: SumoSettings, programs: str | None) -> None:
        self._network, self._lights = network, network.lights(settings)
        self.reds, self.stages = Reds(network), [0] * len(self._lights)
        self._showings: list[tuple[float, int, str]] = []  # a heap of (time, light, state)
        self._looks: list[tuple[float, int]] = []  # and of (time, light)
        self._extends, self._extended = settings.street_rules, [0.0] * len(self._lights)  # seconds, in this change
        self._pause = network.tick * math.ceil(1 / network.tick - 1e-6)
        self._driven: set[int] = set()
        for logic in ElementTree.fromstring(programs) if programs else ():  # a saved state has put its own back
            if trafficlight.getProgram(logic.get("id")) != logic.get("programID"):
                trafficlight.setProgram(logic.get("id"), logic.get("programID"))
        for k, light in enumerate(self._lights):
            if programs == "" and len(light.program.stages) > 1 and not simulation.getOption("load-state"):
                self._drive(k, 0.0)
            else:
                self._watch(k, 0.0, 0.0)

    def request(self, action: Iterable[int], now: float) -> None:
        """A light with one green keeps its program. After a saved state, so does any until it shows a stage."""
        for k, (light, stage) in enumerate(zip(self._lights, action, strict=True)):
            program = light.program
            if k not in self._driven and len(program.stages) > 1 and self._shown(k) in program.stages:
                light.take_over(program.stages.index(self._shown(k)))
                self._drive(k, now)
            if k in self._driven:
                for time, state in light.request(stage, now):
                    heapq.heappush(self._showings, (time, k, state))
                self.stages[k] = light.stage

    def next_time(self, end: float) -> float:
        return min([end, *(heap[0][0] for heap in (self._showings, self._looks) if heap)])

    def act(self, now: float) -> None:
        """Set the states that are due, before SUMO runs on."""
        self.look(now)
        while self._showings and self._showings[0][0] <= now + 1e-6:
            _, k, state = self._showings[0]
            if (held := self._extended_red(k, state)) is None:
                heapq.heappop(self._showings)
                self._extended[k] *= state not in self._lights[k].program.stages
            else:
                self._showings = sorted((time + self._pause * (j == k), j, each) for time, j, each in self._showings)
            self._set(k, held or state, now)

    def _extended_red(self, k: int, state: str) -> str | None:
        """What to show for a moment in place of this state, if it would send traffic into a junction that is not clear.

        Vehicles of two roads that stand inside one junction can block each other for good.
        """
        if not self._extends or self._extended[k] >= LONGEST_EXTENSION - 1e-6:
            return None
        shown, links = self._shown(k), self._lights[k].program.links
        starting = {j for j, (old, new) in enumerate(zip(shown, state, strict=True)) if old in "ry" and new in "uGg"}
        inside = (
            name
            for i, lanes in enumerate(links.inside)
            if state[i] not in GREEN and any((i, j) in links.foes for j in starting)
            for name in lanes
        )
        if not (any(map(_is_blocked, inside)) and self._lights[k].postpone(self._pause)):
            return None
        self._extended[k] += self._pause
        pairs = enumerate(zip(shown, state, strict=True))
        return "".join("r" if j in starting else old if rank(new) > rank(old) else new for j, (old, new) in pairs)

    def look(self, now: float) -> None:
        """See what the programs have switched to."""
        while self._looks and self._looks[0][0] <= now + 1e-6:
            if (k := heapq.heappop(self._looks)[1]) not in self._driven:
                self._watch(k, now - self._network.tick, now)

    def _drive(self, k: int, now: float) -> None:
        self._driven.add(k)
        self._set(k, self._lights[k].program.stages[self._lights[k].stage], now)

    def _set(self, k: int, state: str, now: float) -> None:
        trafficlight.setRedYellowGreenState(self._lights[k].program.light, state)
        self.reds.show(k, state, now)

    def _shown(self, k: int) -> str:
        return trafficlight.getRedYellowGreenState(self._lights[k].program.light)

    def _watch(self, k: int, since: float, now: float) -> None:
        """A program's switch shows a tick late. In a change, a light counts as in the stage that it is leaving."""
        program, state, network = self._lights[k].program, self._shown(k), self._network
        self.reds.show(k, state, since)
        self.stages[k] = program.stages.index(state) if state in program.stages else self.stages[k]
        due = min(trafficlight.getNextSwitch(program.light) - network.begin, now + LONGEST_UNWATCHED * network.tick)
        heapq.heappush(self._looks, (max(due, now) + network.tick, k))


def _is_blocked(lane: str) -> bool:
    return libsumo.lane.getLastStepVehicleNumber(lane) > 0 and libsumo.lane.getLastStepMeanSpeed(lane) < STANDING

"""What the SUMO process tells the env about a scenario."""

from typing import NamedTuple

import numpy as np

from .._signals.junctions import Cycle, Junctions, whole_steps
from ._intergreens import Intergreens
from ._light import Light
from ._program import Program
from ._rules import STREET_ROWS
from ._settings import SumoSettings

HEADWAY = 2.0  # seconds between vehicles that leave one lane


class Movement(NamedTuple):
    """One "lane" of the observation."""

    junction: int
    lane: str
    ranks: tuple[int, ...]  # its right of way in each stage
    links: tuple[int, ...]
    turns: tuple[tuple[str, str], ...]  # from a lane into a lane
    speed: float
    crossings: tuple[str, ...]  # the edges that pedestrians wait to step on
    beyond: tuple[str, ...]  # the lanes that its vehicles go on to


class Network(NamedTuple):
    programs: list[Program]
    intergreens: list[Intergreens]
    costs: list[np.ndarray]  # of each light's changes, as `Moves.costs` gives them
    movements: list[Movement]
    onward: dict[tuple[int, int], float]
    begin: float
    end: float
    open_ended: bool  # whether the run stops once the roads are empty
    tick: float
    digest: str  # of the input files
    notes: tuple[str, ...]  # to warn of

    def lights(self, settings: SumoSettings) -> list[Light]:
        return [Light(*each, settings, self.tick) for each in zip(self.programs, self.intergreens, strict=True)]

    def junctions(self, settings: SumoSettings) -> Junctions:
        phases = np.array([len(program.stages) for program in self.programs])
        rights = np.array([(*each.ranks, *[0] * (phases.max() - len(each.ranks))) for each in self.movements])
        return Junctions(
            interval=settings.decision_interval,
            phases=phases,
            lost=np.array([_usual(lost) for lost, _ in self.costs]),
            owner=np.array([each.junction for each in self.movements]),
            rights=rights,
            width=np.array([len({source for source, _ in each.turns}) for each in self.movements], float),
            headway=HEADWAY,
            onward=self.onward,
            more_rows=len(STREET_ROWS) if settings.street_rules else 0,
        )

    def cycles(self, junctions: Junctions) -> list[Cycle]:
        """Each program's own green times, in whole steps."""
        cycles: list[Cycle] = []
        for program, lost in zip(self.programs, junctions.lost, strict=True):
            greens = (sum(each.duration for each in program.phases if each.state == stage) for stage in program.stages)
            cycles.append({k: whole_steps(green + lost, junctions.interval) for k, green in enumerate(greens)})
        return cycles


def _usual(lost: np.ndarray) -> float:
    """The mean, over the stages that take time to leave, of the longest change from each."""
    longest = lost.max(axis=1)
    return longest[longest > 0].mean() if longest.any() else 0.0


class Step(NamedTuple):
    obs: bytes
    delay: float
    terminated: bool
    truncated: bool


class Scene(NamedTuple):
    """What a picture shows."""

    roads: list[np.ndarray]
    vehicles: np.ndarray  # x, y, and 1 if it stands
    signals: list[tuple[float, float, str]]  # x, y and SUMO's letter

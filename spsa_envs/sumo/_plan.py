"""Signal programs that SUMO runs itself: the network's own, actuated control, and fixed plans to tune."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ._light import LEAST_GREEN
from ._network import Network
from ._program import GREEN, Phase, Program
from ._settings import SumoSettings

NO_PHASE = -1
LONGEST_GREEN = 90.0  # seconds in a tuned plan, where the program gives no maximum
LONGEST_EXTENSION = 50.0  # and under actuated control, as netconvert sets it


class ProgramAction(np.ndarray):
    """An action that hands the lights to signal programs, which switch on any second, for the whole episode.

    `programs` is the text of an additional file, or None for the network's own. Its numbers are all `NO_PHASE`, so
    that a copy that has lost the programs is refused, and never taken for a choice of phases.
    """

    programs: str | None

    def __array_finalize__(self, source: np.ndarray | None) -> None:
        self.programs = getattr(source, "programs", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return program_action, (self.size, self.programs)


def program_action(lights: int, programs: str | None) -> ProgramAction:
    action = np.full(lights, NO_PHASE).view(ProgramAction)
    action.programs = programs
    return action


class Phases(spaces.MultiDiscrete):
    """A phase for each light. A `ProgramAction` is a member too, but is never sampled."""

    def contains(self, x: object) -> bool:
        return x.shape == self.shape if isinstance(x, ProgramAction) else super().contains(x)


class RunsPrograms:
    """A controller whose every action is a `ProgramAction`."""

    def __init__(self, network: Network, programs: str | None) -> None:
        self._lights, self._programs = len(network.programs), programs

    def __call__(self, obs: np.ndarray) -> np.ndarray:
        return program_action(self._lights, self._programs)


def actuated(network: Network, settings: SumoSettings) -> str | None:
    """Each fixed program with SUMO's gap-based extension of its greens. An adaptive one is left as it is."""
    logics = []
    for program in filter(lambda each: each.fixed, network.programs):
        phases = list(program.phases)
        for k in program.greens:
            least, most = _green_range(phases[k], settings, LONGEST_EXTENSION)
            phases[k] = phases[k]._replace(least=least, most=most)
        logics.append(_logic(program, "actuated", program.offset, phases))
    return _additional(logics) if logics else None


class PlanPolicy:
    """A fixed plan. θ is each light's green times, and the seconds after `begin` at which its cycle starts."""

    def __init__(self, network: Network, settings: SumoSettings) -> None:
        self._begin, self._cycles = network.begin, [program.as_cycle() for program in network.programs]
        rows: list[tuple[str, float, float, float]] = []
        for program in self._cycles:
            for k, times in zip(program.greens, _green_times(program, settings), strict=True):
                rows.append((f"{program.light}.green{k}", *times))
            cycle = sum(phase.duration for phase in program.phases)
            offset = (program.offset - network.begin) % cycle
            rows.append((f"{program.light}.offset", offset, offset - cycle / 2, offset + cycle / 2))
        self.names = tuple(row[0] for row in rows)
        self._initial, low, high = np.array([row[1:] for row in rows]).T
        self.space = spaces.Box(low, high, dtype=np.float64)
        self._last = b"", ""

    @property
    def initial(self) -> np.ndarray:
        return self._initial.copy()

    def __call__(self, theta: ArrayLike, obs: np.ndarray) -> np.ndarray:
        return program_action(len(self._cycles), self.programs(theta))

    def export(self, theta: ArrayLike, folder: Path) -> Sequence[Path]:
        """Write the plan as an additional file for plain `sumo`."""
        path = Path(folder) / "plan.add.xml"
        text = self.programs(theta)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        return [path]

    def programs(self, theta: ArrayLike) -> str:
        """The text of that file."""
        values = np.array(theta, np.float64)
        if values.shape != self._initial.shape:
            raise ValueError(f"θ must have length {len(self.names)}, got shape {values.shape}")
        key, text = self._last
        if values.tobytes() != key:
            text = _additional(self._logics(self._in_seconds(values)))
            self._last = values.tobytes(), text
        return text

    def _in_seconds(self, values: np.ndarray) -> list[float]:
        """Whole seconds, or whole seconds away from the program's own time."""
        low, high = self.space.low, self.space.high
        for name, value, least, most in zip(self.names, values, low, high, strict=True):
            if not (np.isfinite(value) if name.endswith(".offset") else least - 1e-4 <= value <= most + 1e-4):
                raise ValueError(f"θ: {name} must lie in [{least:g}, {most:g}], got {value:g}")
        rounded = self._initial + np.round(values - self._initial)
        return np.where([name.endswith(".offset") for name in self.names], rounded, rounded.clip(low, high)).tolist()

    def _logics(self, seconds: list[float]) -> Iterable[ElementTree.Element]:
        values = iter(seconds)
        for program in self._cycles:
            phases = [phase._replace(least=None, most=None) for phase in program.phases]
            for k in program.greens:
                phases[k] = phases[k]._replace(duration=next(values))
            offset = (self._begin + next(values)) % sum(phase.duration for phase in phases)
            yield _logic(program, "static", offset, phases)


def _green_times(program: Program, settings: SumoSettings) -> list[tuple[float, float, float]]:
    """Each green's start, least and most. Under `max_red` the mosts shrink until no plan in the box passes it."""
    greens, seconds = list(program.greens), np.array([phase.duration for phase in program.phases])
    least, most = np.array([_green_range(program.phases[k], settings, LONGEST_GREEN) for k in greens]).T
    own = np.maximum(least, seconds[greens])
    if settings.max_red is not None:
        red = np.array([[letter not in GREEN for letter in phase.state] for phase in program.phases])
        red = red[:, ~red.all(axis=0)]
        for shorter in (*np.linspace(most, own), *np.linspace(own, least)):
            seconds[greens] = most = np.maximum(least, own + np.floor(shorter - own + 1e-9))
            if (seconds @ red).max() <= settings.max_red:
                break
    return list(zip(np.minimum(own, most), least, most, strict=True))


def _green_range(phase: Phase, settings: SumoSettings, longest: float) -> tuple[float, float]:
    """The program's own range, or else ours. It takes in the phase's own duration, unless `min_green` forbids."""
    least = min(phase.duration, LEAST_GREEN if phase.least is None else max(phase.least, 1.0))
    least = least if settings.min_green == "own" else settings.min_green
    return least, max(least, phase.duration, longest if phase.most is None else min(phase.most, 3600.0))


def _logic(program: Program, kind: str, offset: float, phases: Sequence[Phase]) -> ElementTree.Element:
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


def _additional(logics: Iterable[ElementTree.Element]) -> str:
    root = ElementTree.Element("additional")
    root.extend(list(logics))
    ElementTree.indent(root, "    ")
    return ElementTree.tostring(root, "unicode") + "\n"

"""Fixed plans to tune, which plain `sumo` can load."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ._actions import program_action
from ._cycle import additional, as_cycle, tl_logic
from ._network import Network
from ._settings import SumoSettings
from ._splits import Splits

LONGEST_CYCLE = 150  # seconds, unless the own plan's is longer and keeps the maximum red

Row = tuple[str, float, float, float]  # of θ: its name, start, least and most
Timing = tuple[np.ndarray, float]  # a light's green times and its offset


class PlanPolicy:
    """A fixed plan. θ is each light's green times, and the seconds after `begin` at which its cycle starts."""

    def __init__(self, network: Network, settings: SumoSettings) -> None:
        self._begin = network.begin
        self._lights = [
            Splits(as_cycle(program, own, settings, network), own, settings)
            for program, own in zip(network.programs, network.intergreens, strict=True)
        ]
        rows = list(self._rows())
        self.names = tuple(row[0] for row in rows)
        self._initial, low, high = np.array([row[1:] for row in rows]).T
        self.space = spaces.Box(low, high, dtype=np.float64)
        self._last = b"", ""

    def _rows(self) -> Iterable[Row]:
        for light in self._lights:
            yield from self._light_rows(light, *light.free_ranges(), light.own_cycle)

    def _light_rows(
        self, light: Splits, start: np.ndarray, least: np.ndarray, most: np.ndarray, cycle: float
    ) -> Iterable[Row]:
        name, offset = light.program.light, (light.program.offset - self._begin) % light.own_cycle % cycle
        for k, *times in zip(light.timed, start, least, most, strict=True):
            yield (f"{name}.green{k}", *times)
        yield f"{name}.offset", offset, offset - cycle / 2, offset + cycle / 2

    @property
    def initial(self) -> np.ndarray:
        return self._initial.copy()

    def __call__(self, theta: ArrayLike, obs: np.ndarray) -> np.ndarray:
        return program_action(len(self._lights), self.programs(theta))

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
            logics = []
            for light, (greens, offset) in zip(self._lights, self._timings(self._in_seconds(values)), strict=True):
                phases = light.phases(greens)
                offset = (self._begin + offset) % sum(phase.duration for phase in phases)
                logics.append(tl_logic(light.program, "static", offset, phases))
            text = additional(logics)
            self._last = values.tobytes(), text
        return text

    def _in_seconds(self, values: np.ndarray) -> np.ndarray:
        """Whole seconds away from the start."""
        low, high = self.space.low, self.space.high
        for name, value, least, most in zip(self.names, values, low, high, strict=True):
            if not (np.isfinite(value) if name.endswith(".offset") else least - 1e-4 <= value <= most + 1e-4):
                raise ValueError(f"θ: {name} must lie in [{least:g}, {most:g}], got {value:g}")
        rounded = self._initial + np.round(values - self._initial)
        return np.where([name.endswith(".offset") for name in self.names], rounded, rounded.clip(low, high))

    def _timings(self, seconds: np.ndarray) -> Iterable[Timing]:
        ends = np.cumsum([len(light.timed) + 1 for light in self._lights])
        return [(each[:-1], each[-1]) for each in np.split(seconds, ends[:-1])]


class CommonCyclePlan(PlanPolicy):
    """θ begins with the cycle that all lights share. Each light's green times are scaled together to fill it."""

    def _rows(self) -> Iterable[Row]:
        shortest = max(light.shortest_cycle for light in self._lights)
        own = max(shortest, *(light.own_cycle for light in self._lights))
        longest = min(light.longest_cycle(shortest, max(own, LONGEST_CYCLE)) for light in self._lights)
        longest = longest if longest >= own else max(shortest, min(longest, LONGEST_CYCLE))
        cycle = min(own, longest)
        yield "cycle", cycle, shortest, longest
        for light in self._lights:
            start = light.filling(cycle, light.own)
            most = np.maximum(start, np.minimum(light.most, longest))
            yield from self._light_rows(light, start, light.least, most, cycle)

    def _timings(self, seconds: np.ndarray) -> Iterable[Timing]:
        for light, (greens, offset) in zip(self._lights, super()._timings(seconds[1:]), strict=True):
            yield light.filling(seconds[0], greens), offset

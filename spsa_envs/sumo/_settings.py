"""The SUMO env's settings."""

import os
import reprlib
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from .._shared import checks

PathLike = str | os.PathLike[str]
Seconds = float | Literal["own"]  # "own": what each light's program has
STREET_MAX_RED = 120.0  # seconds
TAKEN = {
    "--time-to-teleport": "use the setting time_to_teleport",
    "--output-prefix": "use the setting output",
    "--seed": "the seed is that of reset()",
    "--random": "the seed is that of reset()",
    "--max-depart-delay": "a vehicle that cannot enter always counts",
}


@dataclass(frozen=True)
class SumoSettings:
    """The defaults are the rules of the RESCO benchmark."""

    street_rules: ClassVar[bool] = False  # whole walks, the main greens as stages, and the delay of persons
    config: PathLike = ""
    decision_interval: int = 10
    yellow: Seconds = 3.0
    all_red: Seconds = "own"
    min_green: Seconds = "own"
    max_red: float | None = None
    sensor_range: float = 200.0
    time_to_teleport: float | None = None
    begin: float | None = None
    end: float | None = None
    sumo_options: str | Sequence[str] = ()
    output: PathLike | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.config, str | os.PathLike) and os.fspath(self.config)):
            raise ValueError(f"config must be the path of a .sumocfg file, got {reprlib.repr(self.config)}")
        config = Path(self.config).expanduser().absolute()
        if not config.is_file():
            raise FileNotFoundError(f"there is no SUMO configuration at {str(config)!r}")
        if config.name.endswith((".net.xml", ".net.xml.gz", ".rou.xml")):
            raise ValueError(
                f"config must be a .sumocfg file, got {config.name!r}; write one with "
                "`sumo -n city.net.xml -r city.rou.xml --save-configuration city.sumocfg`"
            )
        if not isinstance(self.output, str | os.PathLike | None):
            raise ValueError(f"output must be the path of a folder, got {reprlib.repr(self.output)}")
        if self.output is not None and Path(self.output).expanduser().resolve() == config.parent.resolve():
            raise ValueError("output is the scenario's own folder, whose files it would overwrite; give another")
        options = shlex.split(self.sumo_options) if isinstance(self.sumo_options, str) else self.sumo_options
        if not isinstance(options, list | tuple):
            raise ValueError(f"sumo_options must be a list such as ['--scale', '1.2'], got {reprlib.repr(options)}")
        for option in map(str, options):
            if (name := option.partition("=")[0]) in TAKEN:
                raise ValueError(f"sumo_options cannot hold {name}: {TAKEN[name]}")
            if self.output is None and option.partition("=")[0].endswith(("-output", "-dump")):
                raise ValueError(f"SUMO writes files only into the folder given as output=, which {option} needs")
        checks.assign(
            self,
            config=config,
            decision_interval=checks.integer("decision_interval", self.decision_interval, 1, 600),
            yellow=_seconds("yellow", self.yellow, 1),
            all_red=_seconds("all_red", self.all_red, 0),
            min_green=_seconds("min_green", self.min_green, 1),
            max_red=_optional("max_red", self.max_red, 1),
            sensor_range=checks.number("sensor_range", self.sensor_range, 0, 1e5, strict=True),
            time_to_teleport=_optional("time_to_teleport", self.time_to_teleport, 1),
            begin=_optional("begin", self.begin, 0),
            end=_optional("end", self.end, 0),
            sumo_options=tuple(map(str, options)),
            output=None if self.output is None else Path(self.output).expanduser().absolute(),
        )

    def departures(self) -> str:
        """The rules that may make a time shorter than a light's own program has it."""
        times = {"yellow": self.yellow, "all_red": self.all_red, "min_green": self.min_green}
        given = [f"{name}={seconds:g}" for name, seconds in times.items() if seconds != "own"]
        return ", ".join(given + ([] if self.street_rules else ["Sumo-v0's short walks (Sumo-v1 keeps them whole)"]))


@dataclass(frozen=True)
class StreetSettings(SumoSettings):
    street_rules: ClassVar[bool] = True
    yellow: Seconds = "own"
    max_red: float | None = STREET_MAX_RED
    common_cycle: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.common_cycle, bool):
            raise ValueError(f"common_cycle must be true or false, got {reprlib.repr(self.common_cycle)}")


def _seconds(name: str, value: object, least: float) -> Seconds:
    if value is None or (isinstance(value, str) and value.lower() == "own"):
        return "own"
    try:
        return checks.number(name, value, least, 600)
    except ValueError:
        raise ValueError(f"{name} must be from {least:g} to 600 seconds, or 'own', got {reprlib.repr(value)}") from None


def _optional(name: str, value: object, least: float) -> float | None:
    return None if value is None else checks.number(name, value, least)

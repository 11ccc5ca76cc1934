"""Turns the user's configuration into one that writes nothing of theirs and leaves the signals to us."""

import hashlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import libsumo

from . import _xml
from ._settings import SumoSettings

DAY = 86_400.0  # how long SUMO runs a flow that has no end
TRIP_RECORDS, STATE_LOG = "tripinfo.xml", "audited-states.xml"
LOGGER = f'<additional><timedEvent type="SaveTLSSwitchStates" dest="{STATE_LOG}"/></additional>'
MESOSCOPIC = "mesosim does not track a vehicle's delay as it drives"
DRAIN = 3600.0  # seconds allowed after the last departure, where there is no `end`


class Scenario:
    def __init__(self, settings: SumoSettings, folder: Path) -> None:
        self._settings, self._folder = settings, folder
        self._config = folder / "run.sumocfg"
        # SUMO saves a configuration with full paths, and with each option under its main name and topic.
        libsumo.load(["-c", str(settings.config), *settings.sumo_options, "--save-configuration", str(self._config)])
        root = ElementTree.parse(self._config).getroot()
        self.notes: list[str] = []
        for option in root.iter("mesosim"):
            if option.get("value", "").lower() in ("true", "1", "yes", "on", "x"):
                if not settings.street_rules:
                    raise ValueError(f"{MESOSCOPIC}; pass sumo_options='--mesosim false'")
                option.set("value", "false")
                self.notes.append(f"{MESOSCOPIC}, so this runs microscopically, where the counts may differ")
        for topic in list(root):
            if topic.tag in ("report", "traci_server", "gui_only") or (topic.tag == "output" and not settings.output):
                root.remove(topic)
        ElementTree.ElementTree(root).write(self._config, "utf-8")
        self._routes, self.additional = (self._files(root, name) for name in ("route-files", "additional-files"))
        self.networks = self._files(root, "net-file")
        self._unswitched = [_unswitched(path, folder / f"{k}.add.xml") for k, path in enumerate(self.additional)]

    def _files(self, root: ElementTree.Element, option: str) -> list[Path]:
        listed = (name for element in root.iter(option) for name in element.get("value", "").split(","))
        return [self._folder / unquote(name.strip()) for name in listed if name.strip()]

    def output(self, name: str) -> Path:
        return Path(self._settings.output or self._folder, name)

    def arguments(self, seed: int, programs: str | None, *, recorded: bool, audited: bool = False) -> list[str]:
        """`programs` is an additional file's text: None leaves the user's own in charge, timetables included."""
        s = self._settings
        outputs = Path(s.output) if s.output and recorded else self._folder
        outputs.mkdir(parents=True, exist_ok=True)
        if "TIME" in str(outputs) and outputs != self._folder:  # SUMO would put the clock there
            outputs, target = self._folder / "output", outputs
            outputs.unlink(missing_ok=True)
            outputs.symlink_to(target)
        options = {
            "configuration-file": self._config,
            "seed": seed,
            "random": "false",
            "time-to-teleport": -1 if s.time_to_teleport is None else s.time_to_teleport,
            "max-depart-delay": -1,  # a vehicle that cannot enter is never dropped
            "device.tripinfo.probability": 1,
            "keep-after-arrival": s.decision_interval + 1,
            "tripinfo-output": TRIP_RECORDS,
            "waiting-time-memory": 10 * DAY,  # for a vehicle that has no trip record
            "aggregate-warnings": 1,
            "xml-validation": "never",
            # SUMO puts this before the last part of each output's path, also of those named in additional files.
            "output-prefix": "../" * 64 + os.path.splitdrive(outputs)[1].lstrip("\\/") + "/",
            "begin": s.begin,
            "end": s.end,
        }
        if s.output and recorded:
            options |= {f"tripinfo-output.write-{kind}": "true" for kind in ("unfinished", "undeparted")}
        files = list(self.additional if programs is None else self._unswitched)
        for name, text in (("programs", programs), ("log", LOGGER if audited else "")):
            if text:
                files.append(self._folder / f"{name}.add.xml")
                files[-1].write_text(text, "utf-8")
        options["additional-files"] = ",".join(map(str, files)) or None
        return [text for key, value in options.items() if value is not None for text in (f"--{key}", str(value))]

    def digest(self) -> str:
        digest = hashlib.sha256()
        for path in _xml.with_included(self.networks + self._routes + self.additional):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def phases_with_a_minimum(self) -> set[tuple[str, str, int]]:
        """By light, program and index. libsumo cannot tell minDur = maxDur from a phase that gives neither."""
        found = set()
        for path in _xml.with_included(self.networks + self.additional):
            for _, element in _xml.iterparse(path):
                if element.tag == "tlLogic":
                    name, phases = (element.get("id", ""), element.get("programID", "")), element.findall("phase")
                    found |= {(*name, k) for k, phase in enumerate(phases) if "minDur" in phase.attrib}
                if element.tag == "junction":  # a network's programs come before these
                    break
                if element.tag != "phase":
                    element.clear()
        return found

    def latest_end(self, begin: float) -> float:
        """For a configuration with no `end`. It depends on the demand alone, so gridlock cannot bring it forward."""
        times = (time for path in self._routes + self.additional for time in departures(path, begin))
        return max(begin, max(times, default=begin)) + DRAIN


def _unswitched(path: Path, copy: Path) -> Path:
    """A WAUT switches programs by the clock, and would take a light from us with no yellow."""
    root = _xml.parsed_if_it_has("wautJunction", path)
    if not len(root):
        return path
    for element in root.findall("wautJunction"):
        root.remove(element)
    for element in root.iter():
        for key in ("href", "file", "dest", "output", *(["value"] if element.get("key") == "file" else [])):
            if element.get(key, "") not in ("", "NUL", "nul", "stdout", "stderr", "-"):
                element.set(key, str(path.parent / element.attrib[key]))
    ElementTree.ElementTree(root).write(copy, "utf-8")
    return copy


def departures(path: Path, begin: float) -> Iterator[float]:
    """When each vehicle, person or container, and each flow's last, is due to leave."""
    outer: dict[str, str] = {}
    for event, element in _xml.iterparse(path, ("start", "end")):
        if event == "end":
            outer = {} if element.tag == "interval" else outer
            element.clear()
        elif element.tag == "interval":
            outer = dict(element.attrib)
        elif element.tag == "include":
            yield from departures(path.parent / element.get("href", ""), begin)
        elif element.tag in ("vehicle", "trip", "person", "container"):
            yield _xml.seconds(element.get("depart"), begin)
        elif element.tag in ("flow", "personFlow", "containerFlow"):
            yield _last_of_flow(outer | element.attrib, begin)


def _last_of_flow(flow: dict[str, str], begin: float) -> float:
    start = _xml.seconds(flow.get("begin"), begin)
    if "end" in flow or "number" not in flow:
        return _xml.seconds(flow.get("end"), start + DAY)
    number, period = int(flow["number"]), flow.get("period", "")
    if rate := next((float(value) for key, value in flow.items() if key.lower().endswith("perhour")), 0):
        return start + number * 3600 / rate
    if rate := float(flow.get("probability", period[4:-1] if period.startswith("exp(") else 0)):
        return start + (number + 5 * math.sqrt(number)) / rate  # five standard deviations late
    return start + (number * _xml.seconds(period, 0) if period else DAY)

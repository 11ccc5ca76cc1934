"""The user's configuration, and SUMO's programs run on it in a folder of their own."""

import copy
import importlib.util
import math
import os
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from .. import _xml
from .._process import SumoError

SILENT_TOPICS = ("output", "report", "traci_server")  # these would write to the user's files, or wait for a client
MESSAGE_LENGTH = 2000


def run(program: str, folder: Path, options: Mapping[str, object]) -> None:
    if importlib.util.find_spec("sumo") is None:
        raise ModuleNotFoundError('calibrating a scenario needs SUMO: pip install "spsa-gym[sumo]"', name="sumo")
    import sumo

    words = [word for key, value in options.items() for word in (f"--{key}", str(value))]
    command = [str(Path(sumo.SUMO_HOME, "bin", program)), *words]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    printed = done.stderr.decode(errors="replace")
    if "Interrupt signal" in printed + done.stdout.decode(errors="replace"):  # it ends early, as if all were well
        raise KeyboardInterrupt
    if done.returncode:
        errors = "\n".join(line for line in printed.splitlines() if not line.startswith("Warning"))
        raise SumoError(f"{program} failed: {errors[:MESSAGE_LENGTH].strip() or f'status {done.returncode}'}")


class Config:
    """With full paths, and with nothing that writes a file. `end` is infinite if there is none."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.path = self.path.parent.resolve() / self.path.name
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no SUMO configuration at {str(self.path)!r}")
        with tempfile.TemporaryDirectory() as folder:  # SUMO saves each option under its main name and topic
            saved = Path(folder, "saved.sumocfg")
            run("sumo", saved.parent, {"configuration-file": self.path, "save-configuration": saved})
            self._root = root = _xml.parse(saved)
        root.attrib.clear()
        for topic in [topic for topic in root if topic.tag in SILENT_TOPICS]:
            root.remove(topic)
        self.networks, self.routes, self.additional = map(self._files, ("net-file", "route-files", "additional-files"))
        if not self.networks or not self.routes:
            raise ValueError(f"{self.path} must name a net-file, and route-files that hold the demand to calibrate")
        self.begin, self.end = _xml.seconds(self.value("begin"), 0), _xml.seconds(self.value("end"), math.inf)

    def value(self, option: str) -> str | None:
        return next((element.get("value") for element in self._root.iter(option)), None)

    def _files(self, option: str) -> list[Path]:
        paths = [Path(unquote(name.strip())) for name in (self.value(option) or "").split(",") if name.strip()]
        for path in paths:
            if not path.is_file():
                raise FileNotFoundError(f"{self.path} names {str(path)!r}, which is not there")
        return paths

    def inputs(self) -> list[Path]:
        return [self.path, *_xml.with_included(self.networks + self.routes + self.additional)]

    def edges(self) -> set[str]:
        found = set()
        for path in self.networks:
            for _, element in _xml.iterparse(path):
                if element.tag == "edge" and element.get("function") in (None, "normal", "connector"):
                    found.add(element.get("id", ""))
                element.clear()
        return found

    def write(self, path: Path, routes: str, seed: int, more: str | None = None) -> None:
        """`routes`, and the additional file `more`, are names of files beside `path`."""
        root = copy.deepcopy(self._root)
        additional = [self.value("additional-files"), more]
        options = {"route-files": routes, "additional-files": ",".join(filter(None, additional))}
        options |= {"seed": str(seed), "random": ""}
        for topic in list(root):
            topic[:] = [element for element in topic if element.tag not in options]
            if not len(topic):
                root.remove(topic)
        for key, value in options.items():
            if value:
                name = "random_number" if key == "seed" else "input"
                home = root.find(name)
                ElementTree.SubElement(ElementTree.SubElement(root, name) if home is None else home, key, value=value)
        ElementTree.indent(root, "    ")
        ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)

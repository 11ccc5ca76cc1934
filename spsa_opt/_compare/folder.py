"""The output folder: a manifest, one file for each finished run, the models, and results.csv."""

import contextlib
import csv
import io
import platform
import reprlib
from importlib import metadata
from pathlib import Path
from typing import Any

from .. import _files
from .experiment import Experiment

PACKAGES = ("spsa-gym", "gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "torch", "distributed")
OURS = ("runs", "models", "results.csv", "report.html", "cost.png")


def new_manifest(experiment: Experiment) -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "experiment": experiment.description,
        "runs": [job.key for job in experiment.jobs()],
        "optima": {arena.name: arena.optima() for arena in experiment.arenas},
        "packages": versions,
    }


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def claim(self, experiment: Experiment) -> dict[str, Any]:
        """The folder's manifest: the one there if it is this experiment's, else a new one."""
        if (self.path / "manifest.json").exists():
            manifest = self.manifest()
            if difference := _difference(manifest["experiment"], experiment.description, "experiment"):
                raise ValueError(f"{self.path} holds a different experiment ({difference}); name another folder")
            return manifest
        if self.path.is_file() or any((self.path / name).exists() for name in OURS):
            raise ValueError(f"{self.path} holds files that a comparison would overwrite; name another folder")
        manifest = new_manifest(experiment)
        _files.write_json("manifest", self.path / "manifest.json", manifest)
        return manifest

    def manifest(self) -> dict[str, Any]:
        if not (self.path / "manifest.json").is_file():
            raise FileNotFoundError(f"{self.path} has no manifest.json; name the --out folder of a comparison")
        return _files.read_json("manifest", self.path / "manifest.json")

    def finished(self, manifest: dict[str, Any]) -> dict[str, dict[str, Any]]:
        paths = {key: self.path / "runs" / f"{key}.json" for key in manifest["runs"]}
        return {key: _files.read_json("run", path) for key, path in paths.items() if path.exists()}

    def store(self, key: str, record: dict[str, Any], model: bytes | None) -> dict[str, Any]:
        """The record goes last: a run counts as finished once that exists."""
        if model is not None:
            record = record | {"model": f"models/{key}.npz"}
            _files.write_atomically(self.path / record["model"], model)
        _files.write_json("run", self.path / "runs" / f"{key}.json", record)
        return _files.stamp("run") | record

    def write_csv(self, runs: list[dict[str, Any]]) -> None:
        text = io.StringIO()
        rows = csv.writer(text)
        rows.writerow(["system", "method", "seed", "status", "final", "steps", "seconds", "cost", "error"])
        for run in runs:
            start = _inert(run["system"]), _inert(run["method"]), run["seed"], run["status"]
            for point in run["snapshots"]:
                final = run["status"] == "ok" and point is run["snapshots"][-1]
                rows.writerow([*start, int(final), point["steps"], f"{point['seconds']:.4g}", point["cost"], ""])
            if run["status"] != "ok":
                rows.writerow([*start, 1, "", "", "", _inert(run["error"])])
        _files.write_atomically(self.path / "results.csv", text.getvalue().encode())


def _inert(text: str) -> str:
    """Keeps a spreadsheet from reading text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _difference(stored: Any, asked: Any, place: str) -> str | None:
    if stored == asked:
        return None
    if isinstance(stored, dict) and isinstance(asked, dict):
        key = next(k for k in [*stored, *asked] if k not in stored or k not in asked or stored[k] != asked[k])
        return _difference(stored.get(key, "not given"), asked.get(key, "not given"), key)
    if isinstance(stored, list) and isinstance(asked, list) and place in ("systems", "methods"):
        if len(stored) == len(asked):
            return next(filter(None, (_difference(*pair, place) for pair in zip(stored, asked, strict=True))))
        stored, asked = ([entry["name"] for entry in side] for side in (stored, asked))
    return f"{place} is {reprlib.repr(stored)} there and {reprlib.repr(asked)} here"

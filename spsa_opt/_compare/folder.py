"""The output folder: a manifest, one file for each finished run, the models, and results.csv."""

import csv
import io
from pathlib import Path
from typing import Any

from .. import _files
from .._csv import inert
from .experiment import Experiment
from .manifest import Manifest, Mismatch, extended, migrated, new_manifest

OURS = ("runs", "models", "results.csv", "report.html", "cost.png")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def claim(self, experiment: Experiment) -> Manifest:
        """The folder's manifest, begun or extended so that it covers this experiment."""
        stored = None
        if (self.path / "manifest.json").exists():
            stored = self.manifest()
        elif self.path.is_file() or any((self.path / name).exists() for name in OURS):
            raise ValueError(f"{self.path} holds files that a comparison would overwrite; name another folder")
        try:
            manifest = new_manifest(experiment) if stored is None else extended(stored, experiment)
        except Mismatch as difference:
            raise ValueError(f"{self.path} holds a different experiment ({difference}); name another folder") from None
        if manifest != stored:
            _files.write_json("manifest", self.path / "manifest.json", manifest)
        return manifest

    def manifest(self) -> Manifest:
        if not (self.path / "manifest.json").is_file():
            raise FileNotFoundError(f"{self.path} has no manifest.json; name the --out folder of a comparison")
        return migrated(_files.read_json("manifest", self.path / "manifest.json"))

    def finished(self, manifest: Manifest) -> dict[str, dict[str, Any]]:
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
            start = inert(run["system"]), inert(run["method"]), run["seed"], run["status"]
            for point in run["snapshots"]:
                final = run["status"] == "ok" and point is run["snapshots"][-1]
                rows.writerow([*start, int(final), point["steps"], f"{point['seconds']:.4g}", point["cost"], ""])
            if run["status"] != "ok":
                rows.writerow([*start, 1, "", "", "", inert(run["error"])])
        _files.write_atomically(self.path / "results.csv", text.getvalue().encode())

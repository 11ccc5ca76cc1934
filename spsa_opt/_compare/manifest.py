"""The manifest: what an experiment consists of, and how a stored one is extended."""

import contextlib
import copy
import platform
import reprlib
from importlib import metadata
from typing import Any

from .._files import stamp
from .experiment import Experiment

Manifest = dict[str, Any]
PACKAGES = (
    *("spsa-gym", "gymnasium", "numpy", "numba", "scipy"),
    *("stable-baselines3", "sb3-contrib", "torch", "distributed"),
)


class Mismatch(ValueError):
    """The stored runs and those asked for could not be compared with each other."""


def new_manifest(experiment: Experiment) -> Manifest:
    empty = experiment.description | {"seeds": [], "systems": []}
    content = {"experiment": empty, "runs": [], "optima": {}, "packages": {}, "wide_seeds": False}
    return extended(stamp("manifest") | content, experiment)


def migrated(stored: Manifest) -> Manifest:
    """Version 1 scored on seeds from 2³¹ up, and runs that join it must too."""
    return stored | stamp("manifest") | {"wide_seeds": True} if stored["version"] == 1 else stored


def extended(stored: Manifest, experiment: Experiment) -> Manifest:
    """With the experiment's further systems, methods and seeds. What the two share must be the same in both."""
    manifest, asked = copy.deepcopy(stored), experiment.description
    whole = manifest["experiment"]
    _must_match(whole, asked, but=("seeds", "systems"))
    there, here = ([system["name"] for system in side["systems"]] for side in (whole, asked))
    if there and not set(there) & set(here):
        raise Mismatch(f"its systems are {reprlib.repr(there)}, not {reprlib.repr(here)}")
    whole["seeds"] = list(dict.fromkeys([*whole["seeds"], *asked["seeds"]]))
    for arena in experiment.arenas:
        if arena.name not in there:
            whole["systems"].append(arena.description | {"methods": []})
            manifest["optima"][arena.name] = arena.optima()
        system = next(system for system in whole["systems"] if system["name"] == arena.name)
        _must_match(system, arena.description, but=("methods",))
        known = {method["label"]: method for method in system["methods"]}
        for method in arena.description["methods"]:
            if method["label"] in known:
                _must_match(known[method["label"]], method, of=f" of {method['label']}")
            else:
                system["methods"].append(method)
    wanted = {*stored["runs"], *(run_key(manifest, *job.names) for job in experiment.jobs())}
    manifest["runs"] = [
        key
        for system in whole["systems"]
        for method in system["methods"]
        for key in possible_keys(manifest, system["name"], method["label"])
        if key in wanted
    ]
    if manifest["runs"] != stored["runs"]:
        for package, version in _versions().items():
            used = manifest["packages"].get(package, version).split(", ")
            manifest["packages"][package] = ", ".join(dict.fromkeys([*used, version]))
    return manifest


def run_key(manifest: Manifest, system: str, label: str, seed: int | None) -> str:
    """Names a run's files. The indices keep names apart that differ only in characters a file name cannot hold."""

    def safe(text: str) -> str:
        return "".join(letter if letter.isascii() and letter.isalnum() else "-" for letter in text)[:40]

    systems = manifest["experiment"]["systems"]
    a = [each["name"] for each in systems].index(system)
    c = [method["label"] for method in systems[a]["methods"]].index(label)
    return f"{a}-{safe(system)}_{c}-{safe(label)}" + ("" if seed is None else f"_seed{seed}")


def possible_keys(manifest: Manifest, system: str, label: str) -> list[str]:
    return [run_key(manifest, system, label, seed) for seed in (None, *manifest["experiment"]["seeds"])]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _must_match(stored: dict[str, Any], asked: dict[str, Any], but: tuple[str, ...] = (), of: str = "") -> None:
    for key in (key for key in {**stored, **asked} if key not in but):
        there, here = stored.get(key, "not given"), asked.get(key, "not given")
        if isinstance(there, dict) and isinstance(here, dict):
            _must_match(there, here, of=of)
        elif there != here:
            raise Mismatch(f"{key}{of} is {reprlib.repr(there)} there and {reprlib.repr(here)} here")

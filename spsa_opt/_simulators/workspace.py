"""The files that each call of a program gets in a folder of its own."""

import glob
import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from .placeholders import Template, Value

LOCK = ".lock"  # marks a folder of results


def is_results(folder: Path) -> bool:
    return (folder / LOCK).exists() and (folder / "calls.csv").exists()


class Workspace:
    """`files` and `templates` are by their place in a call's folder, which is their place in `home`."""

    def __init__(self, home: Path, files: Sequence[str], templates: Sequence[str]) -> None:
        self.files = _placed(home, files, "files")
        self.templates = {}
        for place, source in _placed(home, templates, "templates").items():
            if source.is_dir():
                raise ValueError(f"the template {place} is a folder; list it under files, and its templates by name")
            self.templates[place] = Template(source)

    def holds(self, place: Path) -> bool:
        return place in self.templates or any(place.is_relative_to(each) for each in self.files)

    def digest(self) -> str:
        texts = repr(sorted((place.as_posix(), template.text) for place, template in self.templates.items()))
        return hashlib.sha256(texts.encode()).hexdigest()[:16]

    def prepare(self, folder: Path, values: Mapping[str, Value]) -> None:
        for place, source in self.files.items():
            self._copy(source, folder, place)
        for place, template in self.templates.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            template.write(folder / place, values)

    def _copy(self, source: Path, folder: Path, place: Path) -> None:
        """Links are followed, so that no call can write through one to the user's own files."""
        if source.is_dir() and not is_results(source):
            (folder / place).mkdir(parents=True, exist_ok=True)
            for entry in source.iterdir():
                self._copy(entry, folder, place / entry.name)
        elif source.is_file() and place not in self.templates and not (folder / place).exists():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source, folder / place)


def _placed(home: Path, entries: Sequence[str], key: str) -> dict[Path, Path]:
    """What lies outside `home` goes in under its own name."""
    found: dict[Path, Path] = {}
    for entry in entries:
        for source in _matches(home, entry, key):
            place = source.relative_to(home) if source.is_relative_to(home) else Path(source.name)
            if found.setdefault(place, source) != source:
                raise ValueError(f"{key} has two entries that would both be copied to {place}; rename one")
    return found


def _matches(home: Path, entry: str, key: str) -> Iterator[Path]:
    names = [entry] if entry and (home / entry).exists() else sorted(glob.glob(entry, root_dir=home))
    if not names:
        hint = "; part folders with /" if "\\" in entry else ""
        raise ValueError(f"{key} names {entry!r}, which is not in {home}{hint}")
    return (Path(os.path.normpath(home / name)) for name in names)

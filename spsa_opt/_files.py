"""Versioned files, written atomically and read without pickle."""

import io
import json
import os
import re
import tomllib
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._checks import count

VERSIONS = {"checkpoint": 3, "model": 2, "manifest": 2, "run": 1, "experiment": 1, "controller": 2, "problem": 2}
MAX_TOML_BYTES = 2**20
MAX_TOML_DEPTH = 32
MAX_ARCHIVE_BYTES = 4 * 2**30
TOO_DEEP = f"its tables or lists are nested deeper than the limit of {MAX_TOML_DEPTH}"
# The parser's time grows with the square of the number of parts in a dotted key, so a long one is caught before it.
LONG_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*')[ \t]*){{{8 * MAX_TOML_DEPTH}}}""")


def write_atomically(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def stamp(kind: str) -> dict[str, Any]:
    return {"format": f"spsa-gym {kind}", "version": VERSIONS[kind]}


def check_stamp(kind: str, header: Any, path: Path) -> None:
    if not isinstance(header, dict) or header.get("format") != stamp(kind)["format"]:
        raise ValueError(f"{path} is not a spsa-gym {kind} file; name another path")
    if count("version", header.get("version")) > VERSIONS[kind]:
        raise ValueError(
            f"{path} has {kind} format version {header.get('version')!r}, and this release reads up to "
            f"{VERSIONS[kind]}; upgrade spsa-gym"
        )


def write_json(kind: str, path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps({**stamp(kind), **content}, indent=1, allow_nan=False).encode())


def read_json(kind: str, path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is not a spsa-gym {kind} file: {str(error)[:200]}") from None
    check_stamp(kind, content, path)
    return content


def read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_TOML_BYTES:
        raise ValueError(f"its {path.stat().st_size:,} bytes are over the limit of 1 MiB")
    data = path.read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))  # by its BOM, or by where its zero bytes fall
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    if LONG_KEY.search(text):
        raise ValueError(TOO_DEEP)
    try:
        content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        hint = "; write a Windows path in 'single quotes'" if "\\" in text else ""
        hint = "; use straight quotes" if "“" in text or "‘" in text else hint
        hint = "; replace the non-breaking spaces with plain ones" if "\N{NO-BREAK SPACE}" in text else hint
        hint = "; take out the ``` lines" if text.lstrip().startswith("```") else hint
        raise ValueError(f"not valid TOML: {error}{hint}") from None
    level: list[Any] = [content]
    for _ in range(MAX_TOML_DEPTH):
        entries = (entry for each in level for entry in (each.values() if isinstance(each, dict) else each))
        level = [entry for entry in entries if isinstance(entry, dict | list)]
    if level:
        raise ValueError(TOO_DEEP)
    return content


def pack(kind: str, content: Mapping[str, Any]) -> bytes:
    """An .npz archive of the arrays in `content`, with everything else as JSON in its `header` entry."""
    arrays: dict[str, Any] = {key: value for key, value in content.items() if isinstance(value, np.ndarray)}
    header = {**stamp(kind), **{key: value for key, value in content.items() if key not in arrays}}
    archive = io.BytesIO()
    np.savez(archive, header=np.frombuffer(json.dumps(header, default=np.generic.item).encode(), np.uint8), **arrays)
    return archive.getvalue()


def unpack(kind: str, path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise ValueError("it unpacks to more than the limit of 4 GiB")
        with np.load(path, allow_pickle=False) as arrays:
            content = {key: arrays[key] for key in arrays.files}
        header = json.loads(content.pop("header").tobytes())
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, MemoryError) as error:
        raise ValueError(f"{path} is damaged, or is not a spsa-gym {kind} file ({error}); name another path") from None
    check_stamp(kind, header, path)
    return header | content


def plain(value: Any) -> Any:
    """A description in JSON's types that is the same in every process, for telling runs apart."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    text = repr(value)
    return getattr(value, "__qualname__", type(value).__qualname__) if " at 0x" in text else text

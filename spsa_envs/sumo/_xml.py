"""Reads XML as SUMO does: gzipped or not, and in whatever encoding the file declares."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO
from xml.etree import ElementTree

DAY = 86_400.0  # seconds
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
WIDER = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "windows-31j": "cp932"}  # as Windows writes them


@contextlib.contextmanager
def opened(path: Path) -> Iterator[TextIO]:
    """The file as text, since Python's parser decodes no multi-byte encoding but Unicode's. Errors name the file."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if zipped else path.open("rb") as raw:
            encoding = _encoding(raw.read(200))
            raw.seek(0)
            yield io.TextIOWrapper(raw, encoding)
    except (ElementTree.ParseError, UnicodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"cannot read {str(path)!r}: {error}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    declared = re.match(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""", start)
    name = declared[1].decode().lower() if declared else "utf-8"
    try:
        return codecs.lookup(WIDER.get(name, name)).name
    except LookupError:
        raise UnicodeError(f"its encoding, {name}, is unknown; save it as UTF-8") from None


def parse(path: Path) -> ElementTree.Element:
    with opened(path) as file:
        return ElementTree.parse(file).getroot()


def iterparse(path: Path, events: Sequence[Any] = ("end",)) -> Iterator[tuple[str, ElementTree.Element]]:
    with opened(path) as file:
        yield from ElementTree.iterparse(file, events)


def parsed_if_it_has(tag: str, path: Path) -> ElementTree.Element:
    """Or else an empty element. Searching the text is far quicker than parsing a city."""
    with opened(path) as file:
        found = any(f"<{tag}" in line for line in file)
    return parse(path) if found else ElementTree.Element("none")


def with_included(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        yield path
        included = parsed_if_it_has("include", path).iter("include")
        yield from with_included([path.parent / element.get("href", "") for element in included])


def seconds(text: str | None, default: float) -> float:
    """Seconds, or [days:]hours:minutes:seconds. Words such as "triggered" give the default."""
    if text is None or not re.fullmatch(r"\s*[\d.][\d.:eE+-]*\s*", text):
        return default
    return sum(float(part) * unit for part, unit in zip(text.split(":")[::-1], (1, 60, 3600, DAY), strict=False))

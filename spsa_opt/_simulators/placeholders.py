"""Fills values into a program's arguments and input files."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

Value: TypeAlias = float | str  # text is a named choice

NAME = r"[^\W\d][\w.-]*"
# ${name} is a shell's own variable, and {{name}} stands for the text {name}.
PLACEHOLDER = re.compile(
    rf"\{{\{{(?P<literal>{NAME})\}}\}}|(?<!\$)\{{(?P<name>{NAME})(?::(?P<form>\+?[\d.]{{0,5}}[defgEG]))?\}}"
)
MAX_TEMPLATE_BYTES = 64 * 2**20
WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # UTF-32's mark starts as UTF-16's does


def formatted(value: Value, form: str = "") -> str:
    """With no format a number has no exponent, since argument parsers take -4e-05 for a flag."""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else str(value).lower()
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    return str(value) if isinstance(value, int) else np.format_float_positional(value + 0.0, trim="0")


def placeholders(text: str) -> set[tuple[str, str]]:
    """Each name, with its format."""
    return {(match["name"], match["form"] or "") for match in PLACEHOLDER.finditer(text) if match["name"]}


def filled(text: str, values: Mapping[str, Value], foreign: bool = False) -> str:
    """A `foreign` text has a syntax of its own, so its double braces stay unless they hold one of our names."""

    def replacement(match: re.Match[str]) -> str:
        if match["name"] in values:
            return formatted(values[match["name"]], match["form"] or "")
        escaped = match["literal"] and (match["literal"] in values or not foreign)
        return match[0][1:-1] if escaped else match[0]

    return PLACEHOLDER.sub(replacement, text)


def encoding_of(start: bytes) -> str:
    """UTF-16 or UTF-32, by the byte-order mark or by where the zero bytes fall. Anything else is taken for UTF-8."""
    for name in WIDE_ENCODINGS:
        head = codecs.getincrementaldecoder(name)("replace").decode(start[:8])
        if head.startswith("\ufeff") or (head and max(head) <= "\xff" and "\0" not in head):
            return name
    return "utf-8"


class Template:
    """Every byte outside the placeholders is kept, so any code page and any line ends survive."""

    def __init__(self, path: Path) -> None:
        if (size := path.stat().st_size) > MAX_TEMPLATE_BYTES:
            raise ValueError(f"the template {path.name} has {size:,} bytes, over the limit of 64 MiB")
        data, self.mode = path.read_bytes(), path.stat().st_mode
        self.encoding = encoding_of(data)
        self.errors = "surrogateescape" if self.encoding == "utf-8" else "surrogatepass"
        try:
            self.text = data.decode(self.encoding, self.errors)
        except UnicodeDecodeError:
            raise ValueError(f"the template {path.name} is not text; list it under files") from None

    def write(self, path: Path, values: Mapping[str, Value]) -> None:
        path.write_bytes(filled(self.text, values, foreign=True).encode(self.encoding, self.errors))
        path.chmod(self.mode | 0o200)

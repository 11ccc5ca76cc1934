"""Validation of arguments. Every error names the value and what would do."""

import difflib
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

YES, NO = ("true", "yes", "on", "1", "1.0"), ("false", "no", "off", "0", "0.0", "none")


def count(name: str, value: Any, low: int = 1, high: int = 10**15) -> int:
    """A whole number; 3e5 will do."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and low <= value <= high and value == int(value)):
        top = "up" if high >= 10**15 else f"to {high:,}"
        raise ValueError(f"{name} must be a whole number from {low:,} {top}, got {reprlib.repr(value)}")
    return int(value)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < float("inf"):
        raise ValueError(f"{name} must be a positive number, got {reprlib.repr(value)}")
    return float(value)


def flag(name: str, value: object) -> bool:
    """True or False, also as a number or as the words that a command line or a file gives."""
    word = str(value).strip().lower()
    if word not in (*YES, *NO):
        raise ValueError(f"{name} must be true or false, got {reprlib.repr(value)}")
    return word in YES


def unknown(kind: str, name: Any, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`."""
    by_case = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name).lower(), by_case, n=1)
    if near:
        return f"unknown {kind} {name!r}; did you mean {by_case[near[0]]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(by_case.values()) or 'none'}"

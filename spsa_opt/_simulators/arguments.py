"""A digest of a function's extra arguments, so that a checkpoint is never continued on another problem."""

import contextlib
import functools
import hashlib
import inspect
import io
import logging
import numbers
import os
import random
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Set
from concurrent.futures import Executor

import numpy as np

# These differ from one process to the next, and are no part of a problem.
MACHINERY = (
    *(logging.Logger, logging.LoggerAdapter, logging.Handler, threading.Thread, subprocess.Popen, io.IOBase),
    *(tempfile.TemporaryDirectory, random.Random, np.random.Generator, np.random.RandomState, Iterator, Executor),
)
MACHINERY_METHODS = ("fileno", "acquire", "is_set", "put_nowait", "apply_async")  # of files, locks, queues and pools


def digest(value: object) -> str:
    """Of the contents, and so the same in every process. Nothing is pickled."""
    hashed, waiting = hashlib.sha256(), deque([value])
    visits: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being used again
    while waiting:
        value = waiting.popleft()
        text = _leaf(value)
        if text is None and id(value) in visits:
            text = f"as {visits[id(value)][0]}"
        if text is None:
            if not isinstance(value, tuple | frozenset):  # equal ones may or may not be one object
                visits[id(value)] = len(visits), value
            parts = list(_parts(value))
            waiting += parts
            text = f"{type(value).__qualname__} of {len(parts)}"
        hashed.update(text.encode(errors="backslashreplace") + b"\0")
    return hashed.hexdigest()[:16]


def _leaf(value: object) -> str | None:
    if isinstance(value, np.generic) and value.dtype.kind in "fiubcSU":
        value = value.item()
    if value is None or isinstance(value, str | bytes | bytearray | numbers.Number | range):
        return repr(value)
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if inspect.ismodule(value) or inspect.isclass(value):
        return value.__name__
    if isinstance(value, MACHINERY) or any(callable(getattr(type(value), name, None)) for name in MACHINERY_METHODS):
        return type(value).__qualname__
    if isinstance(value, np.ndarray) and value.dtype.kind not in "OT":
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    return None


def _parts(value: object) -> Iterable[object]:
    if isinstance(value, Mapping):
        return [entry for pair in sorted(value.items(), key=lambda pair: digest(pair[0])) for entry in pair]
    if isinstance(value, Set):
        return sorted(_leaf(entry) or (digest(entry) if isinstance(entry, tuple) else "") for entry in value)
    if isinstance(value, list | tuple | deque):
        return value
    if isinstance(value, np.ndarray):
        return [value.shape, *value.flat]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value):
        constants = [each for each in value.__code__.co_consts if not inspect.iscode(each)]
        return [value.__qualname__, value.__code__.co_names, constants, value.__defaults__, *_closure(value)]
    if hasattr(value, "__array__") or isinstance(value, memoryview) or hasattr(value, "buffer_info"):
        with contextlib.suppress(Exception):  # a table, a tensor or a buffer
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
            return [array, list(getattr(value, "columns", ()))]
    return _attributes(value)


def _closure(function: object) -> Iterator[object]:
    for cell in getattr(function, "__closure__", None) or ():
        with contextlib.suppress(ValueError):  # an empty cell
            yield cell.cell_contents


def _attributes(value: object) -> list[object]:
    slots = [
        name for kind in type(value).__mro__ for name, each in vars(kind).items() if inspect.ismemberdescriptor(each)
    ]
    found = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    found |= getattr(value, "__dict__", {})
    return [found] if found else [text if " at 0x" not in (text := repr(value)) else ""]

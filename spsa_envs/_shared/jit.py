"""The one door to Numba, which loads when something is first compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .kernel import JITABLE

Entry = Callable[..., Any]


def compiled(function: Entry, *uses: Entry) -> Entry:
    """An entry point from Python that calls the jitables `uses`, cached on disk if Numba finds a writable folder."""
    import numba
    from numba.extending import register_jitable

    for pending in [each for each, known in JITABLE.items() if not known]:
        register_jitable(_nrt=False, error_model="numpy", forceinline=True)(pending)
        JITABLE[pending] = True
    # Numba names a cache file after the function, and looks for changes only in that function's own file. A digest
    # in the name keeps the systems apart, and makes an edited kernel recompile.
    digest = hashlib.sha256(" ".join(f"{each.__module__}.{each.__qualname__}" for each in uses).encode())
    for module in sorted(_modules(uses, set())):
        digest.update(Path(inspect.getfile(sys.modules[module])).read_bytes())
    function.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        return numba.njit(nogil=True)(function)


def _modules(functions: tuple[Entry, ...], found: set[str]) -> set[str]:
    """The modules of these functions, and of the jitables that those modules import."""
    for module in {function.__module__ for function in functions} - found:
        found.add(module)
        members = vars(sys.modules[module]).values()
        _modules(tuple(each for each in members if inspect.isfunction(each) and each in JITABLE), found)
    return found


class Entries(dict[str, Entry]):
    """Machine code by name, found once: working out the arguments' types on each call takes longer than a step.

    The types are never looked at again, so every call under one name must pass the same ones.
    """

    def find(self, name: str, function: Any, arguments: tuple[object, ...]) -> Entry:
        import numba

        jitted = numba.extending.is_jitted(function)  # not so under NUMBA_DISABLE_JIT
        self[name] = function.compile(tuple(map(numba.typeof, arguments))) if jitted else function
        return self[name]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Entries, ()

"""Reads bounds, in each of their forms, into flat arrays."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..protocols import Bounds
from .layout import Layout

OPEN = (-np.inf, np.inf)


def edges(bounds: "Bounds | None", layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    table = np.tile(OPEN, (layout.size, 1))
    if isinstance(bounds, Mapping):
        # A whole array comes first, so that one of its entries can have bounds of its own.
        for name in sorted(bounds, key=lambda name: name not in layout.parts):
            place, shape = layout.part(name, "bounds")
            _refuse_ambiguity(name, bounds[name], shape)
            if (pairs := _pairs(bounds[name], shape, one_for_all=True)) is None:
                each = f", or one for each entry of its shape {shape}" if shape else ""
                raise ValueError(
                    f"the bounds of {name} must be a (low, high) pair{each}, got {reprlib.repr(bounds[name])}"
                )
            table[place] = pairs
    elif bounds is not None:
        if (pairs := _pairs(bounds, layout.shape, one_for_all=len(layout.shape) > 1 or layout.holds_arrays)) is None:
            raise ValueError(
                f"bounds must hold one (low, high) pair for each of the {layout.size} parameters, got "
                f"{reprlib.repr(bounds)}; to use one pair for all, write [(low, high)] * {layout.size}"
            )
        table[:] = pairs
    return table[:, 0].copy(), table[:, 1].copy()


def _refuse_ambiguity(name: str, given: object, shape: tuple[int, ...]) -> None:
    if shape == (2,) and isinstance(given, tuple) and all(isinstance(entry, list) for entry in given):
        raise ValueError(
            f"the bounds of {name}, {given}, may be two pairs or the lows and the highs; write a list of pairs, or a "
            "tuple of two NumPy arrays"
        )


def _pairs(given: Any, shape: tuple[int, ...], one_for_all: bool) -> np.ndarray | None:
    """A row for each entry of an array of this shape, or None if `given` does not fit it."""
    size = int(np.prod(shape))
    try:
        if hasattr(given, "lb"):  # SciPy's Bounds
            return _ends(given.lb, given.ub, shape)
        if hasattr(given, "low"):  # a Gymnasium Box
            return _ends(given.low, given.high, shape) if given.low.size == size else None
        entries = [None, None] if given is None else list(given)
        if one_for_all and len(entries) == 2:
            # Two entries are the two ends, unless they may be the pairs of two parameters.
            arrays = isinstance(given, tuple) and all(
                end is None or isinstance(end, np.ndarray | list) for end in entries
            )
            if arrays or any(np.isscalar(end) for end in entries) or entries[0] is entries[1] is None:
                return _ends(entries[0], entries[1], shape)
        table = np.array([OPEN if pair is None else tuple(pair) for pair in entries], object)
        if table.shape not in ((size, 2), (*shape, 2)):
            return None
        return _ends(table[..., 0], table[..., 1], shape)
    except (TypeError, ValueError):
        return None


def _ends(low: Any, high: Any, shape: tuple[int, ...]) -> np.ndarray:
    columns = []
    for end, open_end in zip(map(np.asarray, (low, high)), OPEN, strict=True):
        end = np.where(np.equal(end, None), open_end, end).astype(np.float64)  # type: ignore[call-overload]
        columns.append(end.ravel() if end.size == np.prod(shape) else np.broadcast_to(end, shape).ravel())
    return np.stack(columns, axis=1)

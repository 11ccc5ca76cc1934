"""The gate between a caller's action and a kernel, which checks nothing."""

import math
import reprlib
from typing import Any

import numpy as np
from gymnasium import spaces


def checked_actions(space: spaces.Space[Any], action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A fresh array of the space's dtype. Box actions beyond [-1, 1] are clipped; bad phases are refused."""
    try:
        values = np.array(action, order="C")
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiu":
        raise ValueError(f"the action must be an array of numbers, got {reprlib.repr(action)}")
    if values.shape != shape:
        raise ValueError(f"the action must have shape {shape}, got {values.shape}")
    if isinstance(space, spaces.MultiDiscrete):
        valid = (values >= 0) & (values < space.nvec)
        if values.dtype.kind == "f":
            valid &= values == np.floor(values)
        if not valid.all():
            where = tuple(np.argwhere(~valid)[0])
            raise ValueError(
                f"action entry {where[-1]} must be a whole number from 0 to {space.nvec[where[-1]] - 1}, "
                f"got {values[where]}"
            )
        return values.astype(np.int64, copy=False)
    # A NumPy reduction on a handful of numbers takes longer than the whole step.
    finite = all(map(math.isfinite, values.ravel().tolist())) if values.size < 32 else np.isfinite(values).all()
    if not finite:
        raise ValueError(f"the action must be finite, got {values[~np.isfinite(values)][0]}")
    return values if values.dtype == np.float32 else values.astype(np.float64).clip(-1, 1).astype(np.float32)

"""The gate between a caller's action and a kernel."""

import reprlib

import numpy as np
from gymnasium import spaces

ActionSpace = spaces.Box | spaces.MultiDiscrete


def action_edges(space: ActionSpace) -> np.ndarray:
    """The least and the greatest of each entry that a kernel can take."""
    if isinstance(space, spaces.MultiDiscrete):
        return np.array([0 * space.nvec, space.nvec - 1], np.int64)
    return np.outer([-1, 1], np.full(space.shape, np.finfo(np.float32).max)).astype(np.float32)


def checked_actions(space: ActionSpace, action: object, shape: tuple[int, ...]) -> np.ndarray:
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
    if not np.isfinite(values).all():
        raise ValueError(f"the action must be finite, got {values[~np.isfinite(values)][0]}")
    return values if values.dtype == np.float32 else values.astype(np.float64).clip(-1, 1).astype(np.float32)

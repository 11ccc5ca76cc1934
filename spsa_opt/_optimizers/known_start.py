"""What a search without a memory makes of earlier results."""

import numpy as np

from .._parameters.box import Box


def best_known(points: np.ndarray, costs: np.ndarray, box: Box) -> np.ndarray:
    """The point within the bounds whose results have the least mean, or the start if there is none."""
    kept = ~np.isnan(costs) & (box.project(points) == points).all(axis=1)
    if not kept.any():
        return box.start.copy()
    distinct, which = np.unique(points[kept], axis=0, return_inverse=True)
    return distinct[np.argmin(np.bincount(which.ravel(), costs[kept]) / np.bincount(which.ravel()))]

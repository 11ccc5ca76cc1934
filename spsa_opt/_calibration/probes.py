"""Where to call the simulator to learn its slopes."""

from collections.abc import Callable

import numpy as np

from .._parameters.box import Box

POWER_STEPS = 3


def along_axes(box: Box, centre: np.ndarray, lengths: np.ndarray, first: int, count: int) -> np.ndarray:
    """One parameter at a time. Without noise nothing is lost by it, and no parameter's curvature blurs another's."""
    axes = np.flatnonzero(box.low < box.high)[first : first + count]
    moves = np.zeros((len(axes), box.size))
    moves[np.arange(len(axes)), axes] = np.where(box.integer, np.maximum(1, np.rint(lengths)), lengths)[axes]
    return _inside(box, centre, moves)


def simultaneous(
    box: Box,
    centre: np.ndarray,
    lengths: np.ndarray,
    count: int,
    doubt: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """All parameters at once: random signs, turned towards the directions whose slopes are least known."""
    moving = box.low < box.high
    moves = []
    for done in range(0, count, size := max(1, int(moving.sum()))):
        signs = rng.choice([-1.0, 1.0], (min(size, count - done), box.size)) + rng.normal(0, 0.01, box.size)
        moves.append(least_known(signs * moving, doubt) * np.sqrt(size) * moving)
    found = np.vstack(moves) * lengths
    # An integer moves as far on average, and each probe moves at least one parameter.
    whole = np.floor(np.abs(found) + rng.random(found.shape))
    whole[np.arange(count), np.abs(found).argmax(axis=1)] += ~whole.any(axis=1) & box.integer[moving].all()
    return _inside(box, centre, np.where(box.integer, np.sign(found) * whole, found))


def least_known(directions: np.ndarray, doubt: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Orthonormal rows, by a few steps of subspace iteration."""
    for _ in range(POWER_STEPS):
        basis, triangle = np.linalg.qr((doubt(directions) + 1e-13 * directions).T)
        directions = (basis * np.where(triangle.diagonal() < 0, -1, 1)).T
    return directions


def _inside(box: Box, centre: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """A move that a bound would cut by more than half goes the other way, if there is more room there."""
    ahead, behind = box.project(centre + moves), box.project(centre - moves)
    return np.where(2 * np.abs(ahead - centre) < np.abs(behind - centre), behind, ahead)

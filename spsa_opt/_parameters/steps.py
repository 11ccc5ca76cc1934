"""The shortest step d with low ≤ rows·d ≤ high and least ≤ d ≤ most, in real numbers or in whole ones."""

import numpy as np
from scipy import optimize, sparse

ROUNDING = 1e-9  # of the violation that the step removes
MOST_NODES = 2000


def shortest_step(
    rows: np.ndarray, low: np.ndarray, high: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.ndarray | None:
    """None if there is no such step. Equalities are eliminated, and inequalities join as they are violated."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    if not lengths.all():
        keep = lengths > 0
        if (low[~keep] > 0).any() or (high[~keep] < 0).any():
            return None
        rows, low, high, lengths = rows[keep], low[keep], high[keep], lengths[keep]
    rows, low, high = rows / lengths[:, None], low / lengths, high / lengths
    slack = ROUNDING * max(low.max(initial=0), -high.min(initial=0))
    equal = low == high
    planes = rows[equal]
    inverse = np.linalg.pinv(planes, 1e-10) if len(planes) > 1 else planes.T
    step = base = inverse @ low[equal]
    rows, low, high = rows[~equal], np.append(low[~equal], least), np.append(high[~equal], most)
    sides = np.zeros((2, len(low)), np.bool_)
    while True:
        reached = np.append(rows @ step, step)
        violated = np.array([reached < low - slack, reached > high + slack]) & ~sides
        if not violated.any():
            return step
        sides |= violated
        upper, index = np.nonzero(sides)
        general, sign = index < len(rows), 1.0 - 2 * upper
        normals = np.zeros((len(index), len(step)))
        normals[general] = rows[index[general]]
        normals[~general, index[~general] - len(rows)] = 1
        needed = sign * (np.where(upper, high[index], low[index]) - normals @ base)
        along = _least_distance(sign[:, None] * (normals - normals @ inverse @ planes), needed)
        if along is None:
            return None
        step = base + along


def _least_distance(normals: np.ndarray, needed: np.ndarray) -> np.ndarray | None:
    """The shortest y with normals·y ≥ needed, by way of non-negative least squares on the dual."""
    size = needed.max()
    if not 0 < size < np.inf:
        return None
    dual = np.vstack([normals.T, needed / size])
    target = np.zeros(len(dual))
    target[-1] = 1
    try:
        residual = dual @ optimize.nnls(dual, target)[0] - target
    except RuntimeError:  # it ran out of iterations
        return None
    return -size * residual[:-1] / residual[-1] if residual[-1] < -1e-13 else None


def whole_step(
    rows: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray],
    room: tuple[np.ndarray, np.ndarray],
    integer: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray | None:
    """The step nearest to `wanted`, by a weighted sum of distances, that is whole where `integer` is set."""
    size = len(wanted)
    eye = sparse.eye(size)
    distances = sparse.bmat([[eye, eye], [-eye, eye]])
    found = optimize.milp(
        np.append(np.zeros(size), weights),
        constraints=[
            optimize.LinearConstraint(np.hstack([rows, np.zeros_like(rows)]), *sides),
            optimize.LinearConstraint(distances, np.append(wanted, -wanted), np.inf),
        ],
        integrality=np.append(integer, np.zeros(size)),
        bounds=optimize.Bounds(np.append(room[0], np.zeros(size)), np.append(room[1], np.full(size, np.inf))),
        options={"node_limit": MOST_NODES},
    )
    return None if found.x is None else np.where(integer, np.rint(found.x[:size]), found.x[:size])

"""The kinds of shape that the fitted surface may have. The data decide how much of each there is."""

from typing import NamedTuple

import numpy as np

# Where the variances start, as shares of the costs'.
SHAPES = {
    "slope": 1.0,
    "bowl": 1.0,
    "parabola along each axis": 0.1,
    "quadratic": 0.1,
    "cubic and quartic": 0.01,
    "cubic and quartic along each axis": 0.01,
    "smooth": 0.1,
    "rough": 0.1,
    "rough along each axis": 0.1,
    "walls at the bounds": 0.01,
    "steps along each axis": 0.0,
}
OF_A_SEED, ROUGH_PARTS = [0, 1, 7], [7, 8, 10]  # indices into SHAPES
SMOOTH, ROUGH = 0.8, 0.6  # lengths over which those parts change
QUARTIC = 0.1  # its variance over the cubic's


class Sites(NamedTuple):
    """Points about the centre, with a mean square length of 1 over the data."""

    round: np.ndarray  # stretched so that the cost's contours are nearer to circles
    axial: np.ndarray  # only scaled, axis by axis
    nearness: np.ndarray  # to each bound: 1 on it, and falling as one over the distance


def parts(a: Sites, b: Sites) -> np.ndarray:
    """Each shape's covariance between two sets of points, in the order of SHAPES."""
    size = a.round.shape[1]
    out = np.empty((len(SHAPES), len(a.round), len(b.round)))
    dot = np.matmul(a.round, b.round.T, out=out[0])
    a_square, b_square = (np.einsum("ij,ij->i", each.round, each.round) for each in (a, b))
    np.outer(a_square, b_square, out=out[1])
    a_axial, b_axial = size * a.axial**2, size * b.axial**2
    np.matmul(a_axial / size, b_axial.T, out=out[2])
    np.multiply(dot, dot, out=out[3])
    np.multiply(out[3], dot + QUARTIC * out[3], out=out[4])
    out[5] = (a_axial * a.axial) @ (b_axial * b.axial).T + (0.3 / size * a_axial**2) @ (b_axial**2).T
    square = np.maximum(a_square[:, None] + b_square - 2 * dot, 0)
    np.exp(-0.5 / SMOOTH**2 * square, out=out[6])
    # Matérn's of order 3/2, and then 1/2. Single precision halves the time of a fit.
    distance = np.sqrt(square / ROUGH**2, dtype=np.float32)
    out[7] = (1 + distance) * np.exp(-distance)
    gaps = _gaps(a, b)
    decay = np.exp(gaps)
    np.subtract(1, gaps, out=gaps)
    gaps *= decay
    out[8], out[10] = gaps.sum(axis=0) / size, _stepped(decay).sum(axis=0) / size
    out[9] = a.nearness @ b.nearness.T + np.outer(a.nearness.sum(axis=1), b.nearness.sum(axis=1))
    return out


def steps(a: Sites, b: Sites) -> np.ndarray:
    """The last of `parts` before its sum over the axes."""
    return _stepped(np.exp(_gaps(a, b)))


def _gaps(a: Sites, b: Sites) -> np.ndarray:
    """Minus the distances, axis by axis."""
    p, q = ((each.axial.shape[1] ** 0.5 * each.axial.T).astype(np.float32, order="C") for each in (a, b))
    gaps = p[:, :, None] - q[:, None]
    return np.copysign(gaps, np.float32(-1), out=gaps)


def _stepped(decay: np.ndarray) -> np.ndarray:
    np.maximum(decay, np.float32(1e-6), out=decay)  # subnormal numbers are slow
    decay *= decay
    decay *= decay
    return decay

"""Which parameters could move, alone or with others, and leave the fit as good."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .misfit import Misfit
from .response import Response
from .surrogate import Surrogate

LOOSE = 0.2  # a parameter's standard deviation, as a share of its size
RESOLVED = 3e-3  # the least change that the slopes can show, as a share of the usual
MOST_EXACT, SAMPLES = 1000, 12  # parameters; with more, the variances are sampled


def unpinned(surrogate: Surrogate, response: Response, misfit: Misfit) -> np.ndarray:
    """From the linearized posterior, with a prior as wide as each parameter's size.

    A change in the outputs counts only if it is larger than the residuals, and than the error of the slopes.
    """
    size, units, rng = surrogate.box.size, surrogate.units, np.random.default_rng(0)
    scale = np.maximum(units.scales, np.abs(surrogate.centre) * ~surrogate.box.log) / units.sizes * surrogate.moving
    slopes, weights = response.slopes(np.zeros(size)), misfit.weights(response.centre)
    signs = rng.choice([-1.0, 1.0], (SAMPLES, size))
    usual = np.mean([weights @ slopes.times(row * scale) ** 2 for row in signs]) / surrogate.size
    variance = max(misfit.level / len(weights), RESOLVED**2 * usual, 1e-200)
    if size <= MOST_EXACT:
        normal = slopes.normal_matrix(weights) - 2 * surrogate.slope_noise(response, weights)
        values, vectors = np.linalg.eigh(normal * scale * scale[:, None])
        left = vectors**2 @ (variance / (np.maximum(values, 0) + variance))
    else:

        def precision(vector: np.ndarray) -> np.ndarray:
            return scale * slopes.transposed_times(weights * slopes.times(scale * vector)) / variance + vector

        operator = LinearOperator((size, size), precision, dtype=float)
        left = np.mean([cg(operator, row, rtol=1e-3, maxiter=50)[0] ** 2 for row in signs], axis=0)
    return (left > LOOSE**2) & surrogate.moving

"""Which parameters could move, alone or with others, and leave the fit as good."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .misfit import Misfit
from .response import Response
from .surrogate import Surrogate

LOOSE = 0.2  # a parameter's standard deviation, as a share of its size
RESOLVED = 1e-6  # the least change that the slopes can show, as a share of the usual
SLIGHT = 0.03  # of all slopes together
MOST_EXACT, SAMPLES = 1000, 12  # parameters; with more, the variances are sampled


def unpinned(surrogate: Surrogate, response: Response, misfit: Misfit) -> np.ndarray:
    """From the linearized posterior, with a prior as wide as each parameter's size.

    A change in the outputs counts only if it is larger than the residuals, and than the error of the slopes.
    """
    size, units, rng = surrogate.box.size, surrogate.units, np.random.default_rng(0)
    scale = np.maximum(units.scales, np.abs(surrogate.centre) * ~surrogate.box.log) / units.sizes * surrogate.moving
    slopes, weights = response.slopes(np.zeros(size)), misfit.weights(response.centre)
    usual = float(weights @ response.steepness) * float(np.mean(scale**2))
    variance = max(misfit.level / len(weights), RESOLVED**2 * usual, 1e-200)
    if size <= MOST_EXACT:
        margin = 1 + 2 * np.sqrt(2 / len(weights))  # two standard deviations of a χ² over the outputs
        normal = slopes.normal_matrix(weights) - margin * surrogate.slope_noise(response, weights)
        # Curvature blurs the slopes too. The prior overstates that, so it is believed only of slopes that are slight.
        blur = surrogate.slope_doubt(response, weights) * np.outer(surrogate.moving, surrogate.moving)
        normal -= blur * min(1, SLIGHT**2 * abs(np.trace(normal)) / (np.trace(blur) + 1e-300))
        values, vectors = np.linalg.eigh(normal * scale * scale[:, None])
        left = vectors**2 @ (variance / (np.maximum(values, 0) + variance))
    else:

        def precision(vector: np.ndarray) -> np.ndarray:
            return scale * slopes.transposed_times(weights * slopes.times(scale * vector)) / variance + vector

        signs = rng.choice([-1.0, 1.0], (SAMPLES, size))
        operator = LinearOperator((size, size), precision, dtype=float)
        left = np.mean([cg(operator, row, rtol=1e-3, maxiter=50)[0] ** 2 for row in signs], axis=0)
    return ((left > LOOSE**2) | (units.unseen > 0)) & surrogate.moving

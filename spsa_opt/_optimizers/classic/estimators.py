"""Estimators: where to measure around θ, and the derivatives that the measurements give.

`d` holds the scaled perturbations, one a row: δΔ, and δΔ̂ for the Hessian estimators. `z` holds the averaged cost at
each offset. A Hessian sample has rank one, and is given as the number h in h / (d[0] d[1]ᵀ).

On a few parameters each NumPy call costs more than its arithmetic, so the common cases make as few as they can.
"""

from dataclasses import dataclass

import numpy as np

from ..search import halves

_BOTH_WAYS = np.array([[1.0], [-1.0]])


class Estimator:
    draws = 1  # perturbations an iteration
    forward = False  # True if it only looks forward along the axes, and must turn round at an upper bound
    paired = False  # True if it uses only the differences within its `pairs`

    def simulations(self, size: int) -> int:
        return len(self.offsets(np.ones((self.draws, 1))))

    def pairs(self, size: int) -> np.ndarray:
        return halves(self.simulations(size) // 2 if self.paired else 0)

    def offsets(self, d: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def curvature(self, z: np.ndarray) -> float:
        return 0.0


@dataclass
class TwoSided(Estimator):
    """Spall's estimate, averaged over `draws` pairs."""

    draws: int = 1
    paired = True

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return _BOTH_WAYS.dot(d) if self.draws == 1 else np.concatenate([d, -d])

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        if self.draws == 1:
            return 0.5 * (z.item(0) - z.item(1)) / d[0]
        return (z[: self.draws] - z[self.draws :]) @ (0.5 / self.draws / d)


class OneSided(Estimator):
    """One simulation: Eqs. 24 and 25 of Bhatnagar et al., 2003."""

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return d

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return z[0] / d[0]


class ForwardDifferences(Estimator):
    """N + 1 simulations: Eqs. 3.3 and 3.6 of Bhatnagar et al., 2001."""

    forward = True

    def simulations(self, size: int) -> int:
        return size + 1

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return np.eye(d.shape[1] + 1, d.shape[1], -1) * d[0]

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return (z[1:] - z[0]) / d[0]


class OneCoordinate(Estimator):
    """Two simulations, along the one axis that d picks: Eq. 3.4 of the same paper."""

    forward = paired = True

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return np.concatenate([0 * d, d])

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return (z[1] - z[0]) * d[0] / (d[0] @ d[0])


class CentralDifferences(Estimator):
    """Kiefer and Wolfowitz: 2N simulations."""

    paired = True

    def simulations(self, size: int) -> int:
        return 2 * size

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return np.concatenate([np.diag(d[0]), -np.diag(d[0])])

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return (z[: d.shape[1]] - z[d.shape[1] :]) / (2 * d[0])


class Balanced(Estimator):
    """Z⁺⁺, Z⁻⁻ and Z°: Eqs. 9 and 15 of Bhatnagar and Prashanth."""

    draws = 2

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return np.array([[1, 1], [-1, -1], [0, 0]]) @ d

    def gradient(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return (z[0] - z[1]) / (2 * d[0])

    def curvature(self, z: np.ndarray) -> float:
        return (z[0] + z[1] - 2 * z[2]) / 2  # as printed, Eq. 9 has twice the Hessian as its mean


class ThreeSA(Balanced):
    """Z⁺, Z⁻ and Z⁺⁺."""

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return np.array([[1, 0], [-1, 0], [1, 1]]) @ d

    def curvature(self, z: np.ndarray) -> float:
        return z[2] - z[0]


class FourSA(Balanced):
    """Z⁺, Z⁻, Z⁺⁺ and Z⁻⁺, which are also the four measurements of Spall's 2SPSA."""

    paired = True

    def pairs(self, size: int) -> np.ndarray:
        return np.array([[0, 1], [2, 3]])

    def offsets(self, d: np.ndarray) -> np.ndarray:
        return np.array([[1, 0], [-1, 0], [1, 1], [-1, 1]]) @ d

    def curvature(self, z: np.ndarray) -> float:
        return ((z[2] - z[0]) - (z[3] - z[1])) / 2

"""Steps: from the estimates to a direction, which the method scales by a(n), subtracts and projects.

Unless another paper is named, equation numbers are those of Bhatnagar and Prashanth.
"""

import math

import numpy as np

from ..._state import Stateful
from .gains import Gain

LONGEST_STEP = 100  # of 2SPSA, in perturbations


class Step(Stateful):
    """The plain step."""

    def direction(self, n: int, gradient: np.ndarray, curvature: float, d: np.ndarray) -> np.ndarray:
        return gradient


def projected(matrix: np.ndarray, eta: float) -> tuple[np.ndarray, np.ndarray]:
    """Γ: the eigenvalues of the symmetric part, moved into [η, 1/η], and its eigenvectors."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return values.clip(eta, 1 / eta), vectors


class ExplicitNewton(Step):
    """Average the Hessian (Eq. 9), project it and solve."""

    saved: tuple[str, ...] = ("matrix",)

    def __init__(self, size: int, c: Gain, eta: float) -> None:
        self.c, self.eta = c, eta
        self.matrix = np.eye(size)

    def average(self, n: int, curvature: float, d: np.ndarray) -> None:
        self.matrix = self.matrix + self.c(n) * (curvature / np.outer(d[0], d[1]) - self.matrix)

    def direction(self, n: int, gradient: np.ndarray, curvature: float, d: np.ndarray) -> np.ndarray:
        self.average(n, curvature, d)
        values, vectors = projected(self.matrix, self.eta)
        return vectors @ (gradient @ vectors / values)


class BetaRecursion(ExplicitNewton):
    """β tracks P⁻¹∇J without an inversion (Eq. 10, with the sign of its difference corrected)."""

    saved = ("matrix", "beta")

    def __init__(self, size: int, c: Gain, eta: float) -> None:
        super().__init__(size, c, eta)
        self.beta = np.zeros(size)

    def direction(self, n: int, gradient: np.ndarray, curvature: float, d: np.ndarray) -> np.ndarray:
        self.average(n, curvature, d)
        values, vectors = projected(self.matrix, self.eta)
        c = min(self.c(n), 1 / values.max())  # the recursion diverges while c λ > 2, and oscillates above 1
        self.beta = self.beta + c * (gradient - vectors @ (values * (self.beta @ vectors)))
        return self.beta


class ShermanMorrison(ExplicitNewton):
    """`matrix` is the inverse of the averaged Hessian, updated directly (Eq. 13, with c(n) in it once)."""

    def average(self, n: int, curvature: float, d: np.ndarray) -> None:
        c = self.c(n)
        if c >= 1:
            raise ValueError(f"Newton-W divides by 1 - c(n), so c must stay below 1; got {c:g} at n = {n}")
        left, right = self.matrix @ (1 / d[0]), (1 / d[1]) @ self.matrix
        denominator = 1 - c + c * curvature * (right @ (1 / d[0]))
        # Samples of zero curvature shrink the Hessian towards singular, and its inverse towards overflow.
        if abs(denominator) > 1e-12:
            inverse = (self.matrix - c * curvature / denominator * np.outer(left, right)) / (1 - c)
            if np.abs(inverse).max() < 1e100:
                self.matrix = inverse

    def direction(self, n: int, gradient: np.ndarray, curvature: float, d: np.ndarray) -> np.ndarray:
        self.average(n, curvature, d)
        values, vectors = projected(self.matrix, self.eta)
        return vectors @ (gradient @ vectors * values)


class AdaptiveNewton(Step):
    """Spall's 2SPSA (2000): the plain mean of the Hessian samples, made positive definite as √(H H) + δ(n) I.

    With no δ given, it is the mean size of the eigenvalues times √(N / n): that has the cost's own units, and fades
    as the noise in the mean does. Where the cost is nearly linear, δ is raised to keep the step within reach.
    """

    saved = ("matrix", "samples")

    def __init__(self, size: int, regularization: Gain | None) -> None:
        self.regularization, self.matrix, self.samples = regularization, np.zeros((size, size)), 0

    def direction(self, n: int, gradient: np.ndarray, curvature: float, d: np.ndarray) -> np.ndarray:
        self.samples += 1
        sample = curvature / np.outer(d[0], d[1])
        self.matrix = self.matrix + ((sample + sample.T) / 2 - self.matrix) / self.samples
        values, vectors = np.linalg.eigh(self.matrix)
        values = np.abs(values)
        if self.regularization is not None:
            values += self.regularization(n)
        else:
            least = math.sqrt((gradient @ gradient) / (d[0] @ d[0])) / LONGEST_STEP
            values += max(values.mean() * math.sqrt(len(values) / self.samples), least, 1e-300)
        return vectors @ (gradient @ vectors / values)

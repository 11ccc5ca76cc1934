"""Linear least squares within bounds and a trust region: one Gauss-Newton step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .slopes import Slopes

MOST_EXACT = 100  # parameters; with more, a step lies in a Krylov space
KRYLOV = 60
MOST_ROUNDS, WORK = 30, 3000  # changes of the active set: at most so many, or so many ÷ parameters
ROUNDING_STAGES = 4


@dataclass
class Subproblem:
    """Minimise Σ weights·(residuals + slopes·d)² + Σ pull·(d − home)², with low ≤ d ≤ high and ‖d‖ ≤ radius."""

    slopes: Slopes
    residuals: np.ndarray
    weights: np.ndarray
    pull: np.ndarray
    home: np.ndarray
    low: np.ndarray
    high: np.ndarray
    radius: float

    def __post_init__(self) -> None:
        self._normal = self.slopes.normal_matrix(self.weights) if self.slopes.size <= MOST_EXACT else None
        self._gradient = self.slopes.transposed_times(self.weights * self.residuals) - self.pull * self.home

    def _curved(self, step: np.ndarray) -> np.ndarray:
        if self._normal is not None:
            return self._normal @ step + self.pull * step
        return self.slopes.transposed_times(self.weights * self.slopes.times(step)) + self.pull * step

    def solve(self, held: np.ndarray | None = None) -> np.ndarray:
        """An active-set method. `held` fixes the entries of the step that are not NaN in it."""
        low, high = (self.low, self.high) if held is None else np.where(np.isnan(held), [self.low, self.high], held)
        step = best = np.clip(0, low, high)
        least, gradient = np.inf, self._gradient + self._curved(step)
        free = ~(((step <= low) & (gradient >= 0)) | ((step >= high) & (gradient <= 0)))
        spent = 0.0 if held is None else float(np.nansum(held**2))
        for _ in range(max(4, min(MOST_ROUNDS, WORK // len(step)))):
            fixed = np.where(free, 0, step)
            room = np.sqrt(max(self.radius**2 + spent - float(fixed @ fixed), 1e-6 * self.radius**2))
            wanted, damping = self._within(free, (self._gradient + self._curved(fixed)) * free, room)
            wanted += fixed
            step = np.clip(wanted, low, high)
            curved = self._curved(step)
            if (value := step @ (2 * self._gradient + curved)) < least:
                best, least = step, value
            gradient = self._gradient + curved + damping * step
            released = ~free & (((step > low) & (gradient > 0)) | ((step < high) & (gradient < 0)))
            if (step != wanted).any():
                free &= step == wanted
            elif released.any():
                free |= released
            else:
                break
        return best

    def whole(self, integer: np.ndarray, rounded: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Round the integers in stages, those nearest to whole first, and let the rest make up for each stage."""
        step, held = self.solve(), np.full(len(integer), np.nan)
        for left in range(min(ROUNDING_STAGES, int(integer.sum())), 0, -1):
            whole, loose = rounded(step), np.flatnonzero(integer & np.isnan(held))
            chosen = loose[np.abs(whole - step)[loose].argsort()[: -(-len(loose) // left)]]
            held[chosen] = whole[chosen]
            step = self.solve(held)
        return step

    def _within(self, free: np.ndarray, gradient: np.ndarray, radius: float) -> tuple[np.ndarray, float]:
        """The trust-region step in the free parameters, and its Levenberg-Marquardt damping."""
        step = np.zeros(len(free))
        if not gradient.any():
            return step, 0.0
        if self._normal is None:
            values, vectors = _lanczos(lambda vector: self._curved(vector) * free, gradient)
            vectors = vectors[free]
        else:
            values, vectors = np.linalg.eigh(self._normal[np.ix_(free, free)] + np.diag(self.pull[free]))
        along = gradient[free] @ vectors
        values, damping = np.maximum(values, 1e-15 * values.max() + 1e-12 * np.abs(along).max() / radius), 0.0
        for _ in range(50):  # Newton's method on 1/‖d‖, which rises to the root
            parts = along / (values + damping)
            if (length := float(np.linalg.norm(parts))) <= 1.01 * radius:
                break
            damping += (length / radius - 1) * length**2 / (parts**2 / (values + damping)).sum()
        step[free] = -vectors @ parts
        return step, damping


def _lanczos(times: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Ritz values and vectors of a symmetric operator."""
    basis, diagonal, beside = np.zeros((KRYLOV + 1, len(start))), [], []
    basis[0] = start / np.linalg.norm(start)
    for k in range(KRYLOV):
        new = times(basis[k])
        diagonal.append(float(new @ basis[k]))
        for _ in range(2):
            new -= (basis[: k + 1] @ new) @ basis[: k + 1]
        beside.append(float(np.linalg.norm(new)))
        if beside[-1] <= 1e-13 * max(diagonal):
            break
        basis[k + 1] = new / beside[-1]
    values, vectors = linalg.eigh_tridiagonal(diagonal, beside[:-1])
    return values, basis[: len(values)].T @ vectors

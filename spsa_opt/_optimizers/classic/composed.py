"""One recursion for every classic method: θ ← π(θ - a(n) × direction)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._parameters.box import Box
from ..known_start import best_known
from ..search import Search
from .averaging import Averaging, Single
from .estimators import Estimator
from .gains import Gain
from .perturbations import Perturbation
from .steps import Step

MAX_NUMBERS = 2**22  # in one ask; a longer window is asked for in pieces
MAX_MATRIX_DIMENSION = 5000
SAVED: tuple[str, ...] = ("theta", "n", "d", "informed", "level", "averaging", "step")


def require_small(box: Box, reason: str) -> None:
    if box.size > MAX_MATRIX_DIMENSION:
        raise ValueError(
            f"{reason} take memory quadratic in the dimension; {box.size:,} is over their limit of "
            f"{MAX_MATRIX_DIMENSION:,}, so use auto or a first-order SPSA method"
        )


@dataclass
class Composed(Search):
    box: Box
    perturbation: Perturbation
    estimator: Estimator
    averaging: Averaging
    step: Step
    a: Gain
    widths: list[Gain]  # δ, for each perturbation of an iteration
    first: int  # the paper's index for the first update
    long_lived: bool

    saved = SAVED

    def __post_init__(self) -> None:
        self.theta = self.box.start.copy()
        self.n = 0
        self.d: np.ndarray | None = None
        self.informed = False  # whether this update has had a usable sample

    @property
    def x(self) -> np.ndarray:
        return self.theta

    @property
    def centre(self) -> np.ndarray:
        """The point that is perturbed."""
        return self.theta

    @property
    def takes_differences(self) -> bool:  # type: ignore[override]
        return self.estimator.paired

    @property
    def pairs(self) -> np.ndarray:
        return self.estimator.pairs(self.box.size)

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        """The recursion has no memory, so all that it can use is a better start."""
        self.theta = best_known(points, costs, self.box)

    def set_aside(self) -> np.ndarray | None:
        """As in asynchronous SPSA, a gradient that was measured at an earlier θ moves the present one."""
        if not isinstance(self.averaging, Single):
            return None
        d, self.d = self.d, None
        return d

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        self.d = points
        return self.learn(costs)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if self.d is None:
            n, size = self.n, self.box.size
            rows = [width(n + self.first) * self.perturbation(rng, n, size) for width in self.widths]
            self.d = rows[0][None] if len(rows) == 1 else np.array(rows)
            if self.estimator.forward:  # else a projected probe equals θ, and θ never leaves the bound
                self.d = np.where(self.box.high - self.centre < self.d / 2, -self.d, self.d)
        points = self.centre + self.estimator.offsets(self.d)
        return points, self.averaging.samples(self.n, max(1, MAX_NUMBERS // points.size))

    def learn(self, costs: np.ndarray) -> bool:
        total = float(np.add.reduce(costs, None))
        usable = ~np.isnan(costs).any(axis=0) if math.isnan(total) else None
        if usable is None or usable.any():
            self.informed = True
            self.level = total / costs.size if usable is None else float(costs[:, usable].mean())
        z = self.averaging.add(self.n, costs, usable)
        if z is None or self.d is None:
            return False
        if self.informed:
            n = self.n + self.first
            gradient = self.estimator.gradient(z, self.d)
            direction = self.step.direction(n, gradient, self.estimator.curvature(z), self.d)
            moved = self.box.project(self.theta - self.a(n) * direction)
            if not math.isfinite(np.vdot(moved, moved)):
                raise ValueError(f"θ overflowed at update {n}; lower the gain a, give bounds, or use method='auto'")
            self.theta = moved
        self.n, self.d, self.informed = self.n + 1, None, False
        return True


class Cyclic(Composed):
    """Eq. 3.4 of Bhatnagar et al., 2001: the coordinates are updated in turn, and all are measured from θ(m), where
    their cycle began."""

    saved = (*SAVED, "held")
    added: ClassVar = {"held": None}
    held: np.ndarray | None = None  # θ(m), once θ has moved on from it

    @property
    def centre(self) -> np.ndarray:
        return self.theta if self.held is None else self.held

    def learn(self, costs: np.ndarray) -> bool:
        centre = self.centre
        if ended := super().learn(costs):
            self.held = centre if self.n % self.box.size else None
        return ended

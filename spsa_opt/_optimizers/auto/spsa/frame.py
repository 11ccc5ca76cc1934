"""Where SPSA probes: its directions, stretched by a learnt shape and kept inside the box."""

import math

import numpy as np

from ...._state import Stateful
from ..knowledge import require_finite
from ..units import APPROACH
from .estimates import TINY

MAX_SHAPED = 256  # dimensions; beyond, the shape's N² cost is not paid
WIDEST = 0.5  # of a parameter's range
BESIDE = 0.1  # of a width: how near a bound must be for a step to reach it
REACH_RATE, DOMINANT_RATE, LEAST_REACH = 0.15, 1.5, 0.001


class Frame(Stateful):
    saved = ("shape", "spread", "reach", "overhang")

    def __init__(self, low: np.ndarray, high: np.ndarray, least: np.ndarray) -> None:
        """`least` is the shortest offset that each parameter can register."""
        self.low, self.high, self.least = low, high, least
        size = len(low)
        self.half = (high - low) / 2
        self.open = self.half > 1
        self.shape = np.eye(size) if size <= MAX_SHAPED else None
        self.spread = np.ones(size)  # the length of each row of the shape; their mean square is 1
        self.reach = np.ones(size)  # how much of its width a probe keeps beside a bound
        self.overhang = np.zeros(size, np.bool_)

    def adopt(self, shape: np.ndarray) -> None:
        self.shape = shape * math.sqrt(len(shape) / float((shape * shape).sum()))
        self.spread = np.linalg.norm(self.shape, axis=1)

    def place(self, z: np.ndarray, width: float, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A centre near z, and offsets that stay in the box on both sides of it, so that pairs are symmetric."""
        room = np.minimum(z - self.low, self.high - z)
        margin = (1 - APPROACH) * np.minimum(room, 1) * (self.least == 0)
        room = room - margin
        wanted = np.minimum(np.maximum(width * self.spread * self.reach, self.least), self.half - margin / 2)
        self.overhang = wanted > room
        limit = np.maximum(room, wanted)
        offsets = width * (directions if self.shape is None else directions @ self.shape.T)
        offsets = np.copysign(np.minimum(np.maximum(np.abs(offsets), self.least), limit), offsets)
        inward = np.where(z - self.low > self.high - z, -1.0, 1.0)
        return z + inward * np.maximum(wanted - room, 0), offsets

    def approach(self, z: np.ndarray, step: np.ndarray, width: float) -> np.ndarray:
        """z + step, but only part of the way to a bound that is not beside z."""
        below, above = z - self.low, self.high - z
        beside = BESIDE * width + 2 * self.least
        lowest = np.where(below > beside, z - APPROACH * below, self.low)
        return np.minimum(np.maximum(z + step, lowest), np.where(above > beside, z + APPROACH * above, self.high))

    def press(self, z: np.ndarray, descent: np.ndarray, share: float) -> np.ndarray:
        """The descent, less what a bound blocks. A parameter that presses on its bound gets shorter probes, which
        then disturb the others less. They shorten faster than they recover only as far as it dominates the descent:
        else noise alone would shorten them, until they could not show that it should leave."""
        if not self.overhang.any():
            return descent
        outward = (z - self.low < self.high - z) == (descent < 0)
        dominance = descent**2 / (descent @ descent + TINY)
        change = (
            np.where(outward, -REACH_RATE - DOMINANT_RATE * dominance, REACH_RATE) * self.overhang * math.sqrt(share)
        )
        self.reach = np.minimum(np.maximum(self.reach * np.exp(change), LEAST_REACH), 1)
        return descent * ~(outward & ((z <= self.low) | (z >= self.high)))

    def extent(self, z: np.ndarray) -> float:
        """1, and more as parameters without bounds travel, so that a far optimum is reached in few steps."""
        extent = 1 + math.sqrt(z @ (z * self.open) / len(z))
        require_finite(extent)
        return extent

    def reshape(self, z: np.ndarray, width: float, directions: np.ndarray, stiffness: np.ndarray) -> float:
        """Divide the curvature along each direction by its stiffness. Returns the factor by which keeping the
        mean square width has multiplied all curvatures."""
        if self.shape is None:
            return 1.0
        size = len(z)
        shape = self.shape + (self.shape @ directions.T * ((stiffness**-0.5 - 1) / size)) @ directions
        spread = np.sqrt(np.einsum("ij,ij->i", shape, shape))
        capped = np.minimum(spread, WIDEST / width * (1 + self.open * np.abs(z)))
        mean_square = float(capped @ capped) / size
        self.spread = np.maximum(capped / math.sqrt(mean_square), 1e-12)
        self.shape = shape * (self.spread / spread)[:, None]
        return 1 / mean_square

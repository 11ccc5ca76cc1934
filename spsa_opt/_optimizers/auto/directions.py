"""Orthogonal directions, each of which moves every parameter."""

import math

import numpy as np

from ..._state import Stateful


class Directions(Stateful):
    """Each sweep is the rows of a cosine matrix with its columns shuffled and flipped: orthogonal, with entries
    of mean square 1, and with no need to hold the matrix."""

    saved = ("row", "angles", "signs")

    def __init__(self, size: int) -> None:
        self.size, self.row = size, 0
        self.angles, self.signs = np.zeros((2, size))

    def take(self, rng: np.random.Generator, most: int) -> np.ndarray:
        if self.row == 0:
            self.angles = np.multiply(rng.permutation(self.size) + 0.5, math.pi / self.size)
            self.signs = np.copysign(math.sqrt(2), rng.random(self.size) - 0.5)
        end = min(self.size, self.row + most)
        rows = np.arange(self.row + 0.5, end)[:, None]
        self.row = end % self.size
        return np.cos(rows * self.angles) * self.signs

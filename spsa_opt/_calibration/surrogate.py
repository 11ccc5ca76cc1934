"""The calls that the search still learns from, and the fit of a `Response` to them."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._parameters.box import Box
from .._state import Stateful
from .kernel import NOISE, USUAL, Kernel
from .response import Response, sample
from .units import Units

LEAST_ROOM, MOST_ROOM, MOST_NUMBERS = 400, 1000, 2**25  # calls that are kept, and numbers in them
NEAR = 6.0  # times the length of a probe
ENOUGH = 6  # calls a parameter, which are kept however far they are
WILD = 100.0  # times the usual residuals: such a call would swamp the fit, and counts as failed
MOST_BALANCED = 500  # parameters


class Surrogate(Stateful):
    """Points are in the searched box, and values are residuals. Row 0 is the centre."""

    saved = ("points", "values", "seeds", "distrust", "units", "logs", "noisy", "roughness")

    def __init__(
        self, box: Box, units: Units, outputs: int, guess: sparse.csr_array | None, noisy: bool, shares_seeds: bool
    ) -> None:
        self.box, self.guess, self.shares_seeds = box, guess, shares_seeds
        self.moving = box.low < box.high
        self.size = max(1, int(self.moving.sum()))
        wanted = max(LEAST_ROOM, min(2 * self.size + 20, MOST_ROOM))
        self.room = max(16, min(wanted, MOST_NUMBERS // (box.size + outputs)))
        self.points, self.values, self.seeds = np.zeros((0, box.size)), np.zeros((0, outputs)), np.zeros(0, np.int64)
        self.distrust = np.zeros(0)
        self.units, self.logs = units, USUAL.copy()
        self.noisy = noisy  # whether calls at one point differ
        self.roughness = 0.0  # the noise's ratio, if the outputs jump between near points, as when they are rounded

    def __len__(self) -> int:
        return len(self.points)

    @property
    def centre(self) -> np.ndarray:
        return self.points[0]

    @property
    def present(self) -> np.ndarray:
        return np.array([True, True, self.noisy or self.roughness > 0, self.noisy and self.shares_seeds])

    @property
    def ratios(self) -> np.ndarray:
        return np.exp(self.logs) * self.present

    def length(self, move: np.ndarray) -> float:
        """The root mean square over the parameters, in their units."""
        return float(np.linalg.norm(move / self.units.sizes) / np.sqrt(self.size))

    def add(self, points: np.ndarray, values: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Puts the usable calls right after the centre, and returns which they are."""
        sizes, known = np.linalg.norm(values, axis=1), np.linalg.norm(self.values, axis=1)
        good = sizes < (WILD * max(known[0], float(np.median(known))) if len(self) > 1 + self.noisy else np.inf)
        self.points, self.values, self.seeds = (
            np.concatenate([old[:1], new[good], old[1:]])
            for old, new in ((self.points, points), (self.values, values), (self.seeds, seeds))
        )
        self.distrust = np.insert(self.distrust, min(1, len(self.distrust)), np.zeros(good.sum()))
        return good

    def centre_on(self, row: int, reach: float) -> None:
        """Forgets the farthest calls: once there are enough nearer ones, they only bend the fit."""
        distances = np.square((self.points - self.points[row]) / self.units.sizes).sum(axis=1)
        distances[row] = -1
        lengths = np.sqrt(np.maximum(distances, 0) / self.size) / reach
        # Under noise, calls that all but repeat the centre tell nothing of the slopes, so they do not count as enough.
        repeats, near = (np.count_nonzero(lengths <= each) * self.present[NOISE] for each in (1 / 3, NEAR))
        self._keep(distances.argsort(kind="stable")[: min(self.room, max(near, repeats + ENOUGH * (self.size + 1)))])

    def forget(self) -> None:
        self._keep(np.arange(0))
        self.logs, self.units.sizes = np.where(self.present, self.logs, USUAL), self.units.scales
        self.logs[:NOISE], self.units.unseen = USUAL[:NOISE], np.zeros(self.box.size)

    def _keep(self, rows: np.ndarray) -> None:
        self.points, self.values, self.seeds = self.points[rows], self.values[rows], self.seeds[rows]
        self.distrust = self.distrust[rows]

    def roughen(self, ratio: float) -> None:
        """Take jumps of this variance, as a ratio to a slope's, for noise."""
        self.roughness, self.logs = ratio, np.where(np.arange(4) == NOISE, np.log(ratio), USUAL)

    def _kernel(self) -> Kernel:
        return Kernel((self.points[1:] - self.centre) / self.units.sizes, self.seeds, self.distrust[1:])

    def doubt(self) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplies rows by the covariance of a dense output's slopes."""
        return self._kernel().doubt(self.ratios) if len(self) > 1 else lambda rows: rows

    def fit(self, tune: bool = False) -> Response:
        """`tune` first brings the sizes of curvature and noise up to date."""
        kernel, guess = self._kernel(), self.guess
        if tune and len(self) > 1:
            some = self.values[:, sample(self.values.shape[1])]
            self.logs = kernel.likeliest(some[1:] - some[0], self.logs, self.present)
            if self.roughness:  # between its jumps, a staircase would seem to have no noise
                self.logs = np.where(
                    np.arange(4) == NOISE, np.maximum(self.logs, np.log(self.roughness / 3)), self.logs
                )
            if len(self) > self.size + 3:
                kernel.distrust = kernel.outliers(some[1:] - some[0], self.ratios)
                self.distrust = np.append(0, kernel.distrust)
        if guess is not None:
            per_unit = self.units.sizes * np.where(self.box.log, self.box.decode(self.centre), 1)
            guess = sparse.csr_array(guess.multiply(per_unit * self.moving))
        return Response(kernel, self.ratios, self.values, guess)

    def slope_noise(self, response: Response, weights: np.ndarray) -> np.ndarray:
        """What noise in the slopes adds to JᵀWJ, on average."""
        size = float(weights @ (response.amplitudes * response.shares * response.loudness))
        return size * response.kernel.slope_noise(self.ratios)

    def slope_doubt(self, response: Response, weights: np.ndarray) -> np.ndarray:
        """The posterior covariance of the slopes, summed over the weighted outputs."""
        return self.doubt()(np.eye(self.box.size)) * float(weights @ (response.amplitudes * response.shares))

    def balance(self, response: Response, weights: np.ndarray, scatter: float) -> float | None:
        """Mend units that the slopes show to be far off. Returns how many times more a probe now does, if any was."""
        if len(self) <= self.size or self.box.size > MOST_BALANCED:
            return None
        slopes, residuals, box = response.slopes(np.zeros(self.box.size)), response.centre, self.box.searched
        seen = np.sqrt(slopes.normal_matrix(weights).diagonal()) * self.moving
        hidden = 2 * np.sqrt(np.abs(self.slope_noise(response, weights).diagonal())) * self.moving
        if scatter:  # the fit may put down to noise what is curvature, but two calls at the start cannot
            hidden *= min(1, 2 * scatter / np.sqrt(response.noise.sum() + 1e-300))
        effects = np.hypot(seen, hidden)
        gradient = slopes.transposed_times(weights * residuals)
        gradient[np.where(gradient > 0, self.centre <= box.low, self.centre >= box.high)] = 0
        gradient[seen**2 < self.slope_doubt(response, weights).diagonal()] = 0
        factors = self.units.balance(self.centre, seen, hidden, gradient, float(np.sqrt(weights @ residuals**2)))
        if (factors == 1).all():
            return None
        growth = float(np.linalg.norm(effects * factors) / np.linalg.norm(effects))
        self.logs = self.logs - 2 * np.log(growth) * (np.arange(4) >= NOISE)
        self.distrust, self.roughness = self.distrust / growth**2, self.roughness / growth**2
        return growth

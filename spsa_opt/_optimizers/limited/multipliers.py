"""An augmented Lagrangian whose multipliers move on a slower timescale than the search, as in Bhatnagar's method."""

import math

import numpy as np

from ..._parameters.limits import Limits
from ..._state import Stateful
from .slopes import LEAST_RATE, MEMORY, TINY, Slopes

REACH = 0.2  # of a range: a violation that takes this long a step to remove doubles the multiplier
PACE, SLOWING = 0.25, 0.05
CALM = 0.2  # the share of a multiplier by which noise in the level may move it
LEAST_TRUST = 0.05
BEND = 1
SHRINK = 1


class Multipliers(Stateful):
    """The penalty is linear in the measured outputs, since a square would penalise their variance too. Its quadratic
    part comes from the model. A multiplier is positive at the upper end of a range, and negative at the lower."""

    saved = ("model", "age", "values", "prices", "levels", "noise", "surprise")

    def __init__(self, limits: Limits, size: int) -> None:
        self.limits, self.model = limits, Slopes(size, 1 + len(limits.names))
        self.age = 0.0  # in sweeps of all the parameters
        self.values, self.prices = np.zeros((2, len(limits.names)))  # the slow multipliers, and those last used
        self.levels: np.ndarray | None = None  # of the outputs, at the centre of the probes
        self.noise, self.surprise = np.zeros((2, len(limits.names)))

    def penalties(self, points: np.ndarray, outputs: np.ndarray, centred: bool) -> np.ndarray:
        """To add to the costs, points × samples. If `centred`, the last point is at the centre of the others."""
        model, limits = self.model, self.limits
        known = ~np.isnan(outputs[..., 0])
        shared = known[:, known[known.any(axis=1)].all(axis=0)]
        alive = shared.any(axis=1)
        if not alive.any():
            return np.zeros(known.shape)
        means = outputs[alive][:, known[alive].all(axis=0)].mean(axis=1)
        centred = centred and bool(alive[-1]) and len(means) > 1
        probes = slice(None, -1 if centred else None)
        rows, centre = points[alive], points[alive][probes].mean(axis=0)
        share = min(1.0, max(2, len(rows)) / (2 * len(centre)))
        self.age += share
        rate = max(LEAST_RATE, 1 / (1 + MEMORY * self.age))
        model.fit(rows - rows.mean(axis=0), means - means.mean(axis=0), rate)
        level = means[probes].mean(axis=0)
        if centred and len(rows) > 2:
            model.gauge(level - means[-1] + (rows[-1] - centre) @ model.slopes, rate)
        stiffness, unit = self._stiffness()
        self._track((level - model.biases * model.radius**2)[1:], centre, stiffness / (unit + TINY))
        assert self.levels is not None
        pushed = stiffness * limits.excess(self.levels + self.values / (stiffness + TINY))
        self.prices = np.clip(pushed, self.values - 2 * unit, self.values + 2 * unit)
        self.values = self.values + PACE * share / (1 + SLOWING * self.age) ** 0.7 * (self.prices - self.values)
        most = (3 + self.age / 10) * self._ratio()
        self.values = np.clip(self.values, -most, most)
        along = (points - centre) @ model.slopes[:, 1:]
        edge = np.where(self.prices > 0, limits.high, np.where(self.prices < 0, limits.low, 0))
        edge = np.where(np.isfinite(edge), edge, 0)
        bend = np.square(along) @ (stiffness * (self.prices != 0)) / 2
        smooth = (level[1:] + along)[:, None]
        return (smooth + SHRINK * (outputs[..., 1:] - smooth) - edge) @ self.prices + bend[:, None]

    def _ratio(self) -> np.ndarray:
        """The multiplier that would balance each output's slope against the cost's."""
        cost, outputs = self.model.steepness[0] or 1.0, self.model.steepness[1:]
        return np.where(outputs > 1e-100 * cost, cost / (outputs + TINY), 0)

    def _stiffness(self) -> tuple[np.ndarray, np.ndarray]:
        """The penalty's curvature in each output, and the size of its multiplier. With the Lagrangian's own curvature
        as the stiffness, the multiplier's update is Newton's step on the dual."""
        steepness, bends = self.model.steepness[1:], self.model.bends
        unit = (np.abs(self.values) + self._ratio()) / 2
        curvature = BEND * max(0.0, bends[0] + bends[1:] @ self.values)
        steepness = np.where(unit > 0, steepness, np.inf) + TINY
        return (unit / REACH + curvature / steepness) / steepness, unit

    def _track(self, measured: np.ndarray, centre: np.ndarray, sensitivity: np.ndarray) -> None:
        """Carry the levels along by the slopes, and trust a measurement as far as its noise allows."""
        model = self.model
        if self.levels is None:
            self.levels = measured
        expected = self.levels + (centre - model.centre) @ model.slopes[:, 1:] * (model.count > 1)
        surprise = measured - expected
        change = np.abs(surprise - self.surprise) / math.sqrt(2)
        self.noise = self.noise + max(0.05, 1 / (1 + self.age)) * (change - self.noise)
        trust = 2 * CALM**2 / (np.square(self.noise * sensitivity) + 2 * CALM**2)
        self.levels = expected + np.maximum(trust, max(LEAST_TRUST, 1 / (1 + self.age / 3))) * surprise
        self.surprise, model.centre = surprise, centre

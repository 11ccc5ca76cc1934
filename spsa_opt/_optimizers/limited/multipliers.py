"""An augmented Lagrangian whose multipliers move on a slower timescale than the search, as in Bhatnagar's method."""

import numpy as np

from ..._parameters.limits import Limits
from ..._state import Stateful
from .levels import Levels
from .slopes import LEAST_RATE, MEMORY, TINY, Slopes

# Shares of a range. A violation that takes so long a step to remove doubles the multiplier. The shorter keeps a
# Lagrangian that is not convex in place, and the longer is for noisy levels.
REACH = 0.04, 0.2
NEAR = 0.05  # of a range
PULL = 2.0  # times the cost's slope, at most
PACE, SLOWING = 0.25, 0.05  # of the multipliers, and how it falls with age


class Multipliers(Stateful):
    """The penalty is linear in the measured outputs, since a square would penalise their variance too. Its quadratic
    part comes from the model. A multiplier is positive at the upper end of a range, and negative at the lower."""

    saved = ("model", "levels", "age", "values")

    def __init__(self, limits: Limits, size: int) -> None:
        self.limits, self.model, self.levels = limits, Slopes(size, 1 + len(limits.names)), Levels(limits)
        self.age = 0.0  # in sweeps of all the parameters
        self.values = np.zeros(len(limits.names))

    @property
    def binding(self) -> np.ndarray:
        """Whether x belongs on each limit: it has a price, and is near enough that going there would gain."""
        model, levels, price = self.model, self.levels, np.abs(self.values)
        steepness = model.steepness[1:]
        gap = np.where(self.values > 0, self.limits.high - levels.values, levels.values - self.limits.low)
        near = gap <= np.maximum(NEAR * steepness, 2 * np.sqrt(levels.variance))
        gains = max(0.0, model.bends[0]) * np.where(near, gap, 0) <= 2 * price * steepness**2
        return near & gains & (price * steepness > 0.05 * model.steepness[0])

    def penalties(
        self, points: np.ndarray, outputs: np.ndarray, centred: bool, seeds: np.ndarray | None, repeats: int
    ) -> np.ndarray:
        """To add to the costs, points × samples. If `centred`, the last point is at the centre of the others.
        `seeds` numbers each point's seed, if they do not all share one. A sample is a mean of `repeats` calls."""
        model, known = self.model, ~np.isnan(outputs[..., 0])
        alive = known.any(axis=1)
        if not alive.any():
            return np.zeros(known.shape)
        shared = known[alive].all(axis=0)  # so that the points stay comparable
        means = outputs[alive][:, shared].mean(axis=1) if shared.any() else np.nanmean(outputs[alive], axis=1)
        if seeds is not None:
            means = model.on_one_seed(points[alive], means, seeds[alive], centred and alive[-1])
        share = min(1.0, max(2, len(means)) / (2 * points.shape[1]))
        self.age += share
        before = model.centre
        level = model.learn(points[alive], means, centred and alive[-1], max(LEAST_RATE, 1 / (1 + MEMORY * self.age)))
        stiffness, unit = self._stiffness()
        slopes, centre = model.slopes[:, 1:], model.centre
        self.levels.track(level[1:], (centre - before) @ slopes, stiffness / (unit + TINY), self.age)
        depths, last_feasible = self.levels.depths(model.steepness[1:]), self.levels.last_feasible
        self.levels.visit(centre, model.steepness[1:])
        self._catch_up(depths)
        prices = self._prices(stiffness, unit, share)
        if len(means) > 1 and self.levels.stuck(means[:, 1:], repeats) and last_feasible is None:
            return -outputs[..., 0]  # all is flat to the search, which then looks farther afield
        modelled = np.square((points - centre) @ slopes) @ (stiffness * (prices != 0)) / 2
        if last_feasible is not None and (depth := float(np.abs(depths).max())) > 1:
            # Beyond a limit an output may level off, and no multiplier would then bring the search back.
            modelled += min(depth - 1, PULL) * model.steepness[0] * np.linalg.norm(points - last_feasible, axis=1)
        edge = np.where(prices > 0, self.limits.high, self.limits.low)
        return (outputs[..., 1:] - np.where(np.isfinite(edge), edge, 0)) @ prices + modelled[:, None]

    def _catch_up(self, depths: np.ndarray) -> None:
        """Well beyond a limit, its multiplier must at once be enough to stop the search from going further."""
        model, far = self.model, np.abs(depths) > 1
        if far.any():
            responses = model.headings[:, 1:].T @ model.slopes  # of each column, to a step along each heading
            own = responses[:, 1:].diagonal()
            needed = -(responses[:, 0] + responses[:, 1:] @ self.values) / np.where(own > 0, own, np.inf)
            self.values = self.values + np.where(far & (needed * depths > 0), needed, 0) / np.count_nonzero(far)

    def _prices(self, stiffness: np.ndarray, unit: np.ndarray, share: float) -> np.ndarray:
        """The multipliers for this iteration, which the slow ones then follow."""
        pushed = stiffness * self.limits.excess(self.levels.values + self.values / (stiffness + TINY))
        prices = np.minimum(np.maximum(pushed, self.values - 2 * unit), self.values + 2 * unit)
        values = self.values + PACE * share / (1 + SLOWING * self.age) ** 0.7 * (prices - self.values)
        most = (3 + self.age / 10) * self._ratio()  # else the way in from a far start would wind them up
        self.values = np.minimum(np.maximum(values, -most), most)
        return prices

    def _ratio(self) -> np.ndarray:
        """The multiplier that would balance each output's slope against the cost's."""
        cost, outputs = self.model.steepness[0] or 1.0, self.model.steepness[1:]
        return cost / np.where(outputs > 1e-100 * cost, outputs, np.inf)

    def _stiffness(self) -> tuple[np.ndarray, np.ndarray]:
        """The penalty's curvature in each output, and the size of its multiplier. With the Lagrangian's own curvature
        as the stiffness, the multiplier's update is Newton's step on the dual."""
        ratio, bends = self._ratio(), self.model.bends
        unit = (np.abs(self.values) + ratio) / 2
        steepness = np.where(ratio > 0, self.model.steepness[1:], np.inf)
        reach = np.minimum(np.maximum(5 * np.sqrt(self.levels.variance) / steepness, REACH[0]), REACH[1])
        return (unit / reach + max(0.0, bends[0] + bends[1:] @ self.values) / steepness) / steepness, unit

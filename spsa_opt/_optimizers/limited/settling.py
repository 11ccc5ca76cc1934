"""The end of a run with limits: bring the answer onto the limits that bind, then measure it where it stands.

Near the optimum, an error across a limit costs in the first order and an error along it in the second. Probes that
share seeds and straddle x say little of the level at x, so these calls are all at x, each with its own seed.
"""

import math

import numpy as np

from ..stages.stage import Ending, Outcome, Stage
from .record import LimitRecord
from .slopes import TINY

MOVES, CHECKS = 12, 3  # rounds
CLEAR = 3  # standard errors
MARGIN = 0.5  # of the standard error of all the moves: how far inside a limit to aim
MARGIN_COST = 0.001  # the share of the cost that this may add
LONGEST = 0.1  # of a scale
MOST_NUMBERS = 2**22  # in one ask
BLOCKS = 8  # steps of one simulation are alike, so a round of them counts as this many samples


class Settling(Stage[LimitRecord]):
    saved = (
        *("answer", "points", "means", "counts", "variance", "calm", "gain", "samples", "filled", "chosen"),
        *("cost", "level"),
    )

    def __init__(self, record: LimitRecord) -> None:
        super().__init__(record)
        self.box, self.limits, self.multipliers, self.unit = record.box, record.limits, record.multipliers, record.unit
        outputs = len(self.limits.names)
        self.answer, self.cost = record.best, 0.0 if math.isnan(record.level) else record.level
        self.points, self.means, self.counts = np.zeros((0, self.box.size)), np.zeros((0, outputs)), np.zeros(0)
        self.variance = np.zeros(outputs)  # of one sample
        self.calm = 0  # rounds since the error was last clearly more than noise
        self.gain = 1.0  # the true response to a step over the model's, inverted
        self.samples = np.zeros((0, outputs))  # at the present x
        self.filled = 0.0  # how much of a round they are
        self.chosen = False

    @property
    def x(self) -> np.ndarray:
        return self.answer

    @property
    def _round(self) -> int:
        return max(4, math.ceil(self.record.planned / (MOVES + CHECKS)))

    def ending(self, spent: int, budget: int) -> Ending | None:
        end = self.record.began + self.record.planned
        if budget > 1.1 * end and (spent >= end or not self.record.hurried):
            return Ending(Outcome.CONVERGED, "the run goes on")
        return None

    def hand_back(self) -> None:
        super().hand_back()
        self.record.hurried = False

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        record = self.record
        if not self.chosen and spent - record.began >= record.planned * MOVES / (MOVES + CHECKS):
            self._choose()
        # Simulations that live on can take no change in the number of points.
        copies = record.rows if record.search.long_lived else 1
        samples = min(self._round, MOST_NUMBERS // self.box.size, budget - spent) // copies
        return np.tile(self.answer, (copies, 1)), record.batch or max(1, samples)

    def tell(self, costs: np.ndarray) -> None:
        known = ~np.isnan(costs[..., 0])
        outputs = costs.swapaxes(0, 1)[known.T][:, 1:]
        if self.record.search.long_lived and len(outputs):
            blocks = np.array_split(outputs, min(BLOCKS, math.ceil(len(outputs) / len(costs))))
            outputs = np.array([block.mean(axis=0) for block in blocks])
        self.samples = np.concatenate([self.samples, outputs])
        self.filled += known.size / self._round
        if self.filled > 0.7 and not self.chosen:
            self._move(self.samples)
            self.samples, self.filled = self.samples[:0], 0.0

    def _move(self, outputs: np.ndarray) -> None:
        """A Robbins-Monro step."""
        if not len(outputs):  # x fails, so go back
            self.answer = self.points[-1] if len(self.points) else self.answer
            self.gain /= 2
            return
        self.points, self.means = np.vstack([self.points, self.answer]), np.vstack([self.means, outputs.mean(axis=0)])
        self.counts = np.append(self.counts, len(outputs))
        if len(outputs) > 1:
            self._learn_variance(outputs.var(axis=0, ddof=1))
        error, noise = self._error(MOVES * len(outputs)), np.sqrt(self.variance / len(outputs))
        if not (moving := error != 0).any():
            self.calm += 1
            return
        clear = bool((np.abs(error) > CLEAR * noise).any())
        self.calm = 0 if clear else self.calm + 1
        self._learn_gain(moving, noise)
        step = self._step(error, moving) * self.gain * (1 if clear else 2 / (self.calm + 1))
        step *= min(1.0, LONGEST / (float(np.abs(step).max()) + TINY))
        for _ in range(12 if clear and self.box.has_integers else 1):  # until rounding lets it show
            self.answer = self.box.feasible(self.box.decode(self.box.encode(self.points[-1]) + step * self.unit))
            if (self.answer != self.points[-1]).any():
                break
            step *= 1.5

    def _learn_variance(self, variance: np.ndarray) -> None:
        """A round without a rare event does not show that there is no noise."""
        edge = np.clip(np.where(self.limits.high < 1, self.limits.high, self.limits.low), 0, 1)
        at_the_limit = self.multipliers.levels.trials * edge * (1 - edge)
        self.variance = self.variance + (variance > 0) * (variance - self.variance) / min(len(self.counts), 4)
        self.variance = np.maximum(self.variance, at_the_limit)

    def _error(self, planned: int) -> np.ndarray:
        """From where each output should be: on the limit that binds, or else anywhere in its range."""
        limits, values = self.limits, self.multipliers.values
        steepness, mean = self.multipliers.model.steepness, self.means[-1]
        affordable = MARGIN_COST * abs(self.cost) / (np.abs(values) + 1e-100)
        margin = np.minimum(MARGIN * np.sqrt(self.variance / planned), affordable) + 1e-5 * steepness[1:]
        margin = np.minimum(margin, (limits.high - limits.low) / 2)
        low, high = limits.low + margin, limits.high - margin
        edge = np.where(values > 0, high, low)
        return mean - np.where(self.multipliers.binding & np.isfinite(edge), edge, np.clip(mean, low, high))

    def _learn_gain(self, moving: np.ndarray, noise: np.ndarray) -> None:
        """The secant rule, where the last step should have shown through the noise."""
        if len(self.points) > 1:
            went = np.diff(self.box.encode(self.points[-2:]), axis=0)[0] / self.unit
            expected = (went @ self.multipliers.model.slopes[:, 1:])[moving]
            seen = (self.means[-1] - self.means[-2])[moving]
            i = (np.abs(expected) / (noise[moving] + 1e-9 * np.abs(self.means[-1, moving]) + TINY)).argmax()
            if max(abs(expected[i]) / self.gain, abs(seen[i])) > 2 * CLEAR * noise[moving][i] and expected[i]:
                self.gain /= np.clip(seen[i] / expected[i] * self.gain, 1 / 3, 3)

    def _step(self, error: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """The step along the outputs' headings that the model expects to remove the error."""
        box, model = self.box, self.multipliers.model
        slopes, headings = model.slopes[:, 1:][:, moving], model.headings[:, 1:][:, moving]
        sizes = model.steepness[1:][moving] + TINY
        slopes, headings, error = slopes / sizes, headings / sizes, error[moving] / sizes
        # A heading that runs nearly along the limit is turned towards the slope, or its errors would be magnified.
        inner = slopes * ((self.points[-1] > box.low) & (self.points[-1] < box.high))[:, None]
        lengths = np.linalg.norm([headings, inner], axis=1) + 1e-100
        cosines = (headings * inner).sum(axis=0) / lengths.prod(axis=0)
        headings = headings + (1 - cosines) * lengths[0] / lengths[1] * inner
        response = np.abs(slopes * headings).sum(axis=1)
        free = ~box.integer if response[~box.integer].sum() > 0.1 * response.sum() else np.ones(box.size, np.bool_)
        for _ in range(2):
            along = headings * free[:, None]
            step = -along @ np.linalg.lstsq(slopes.T @ along, error, 0.02)[0]
            free = free & ~np.where(step > 0, self.points[-1] >= box.high, self.points[-1] <= box.low)
        return step

    def _choose(self) -> None:
        """Where noise is small beside the steps, the last step is a gamble: take the best point that was measured."""
        self.chosen, self.samples = True, self.samples[:0]
        if not len(self.points) or (self.calm > 1 and not self.box.integer.all()):
            return
        model = self.multipliers.model
        weights = (self.points[:, None] == self.points).all(axis=2) * self.counts
        means = weights @ self.means / weights.sum(axis=1, keepdims=True)
        violations = (np.abs(self.limits.excess(means)) / (model.steepness[1:] + 1e-100)).sum(axis=1)
        costs = self.box.encode(self.points) / self.unit @ model.slopes[:, 0]
        self.answer = self.points[np.lexsort((costs, violations))[0]]

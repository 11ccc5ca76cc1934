"""For a smooth cost with no noise: BFGS on finite differences, with a search along each step."""

import math

import numpy as np

from ..stages.stage import Ending, Outcome
from .knowledge import REPEATS, Knowledge
from .local import LocalStage, row_means

MOST_SIZE, LEAST_ITERATIONS = 256, 4
SPACING, LEAST_SPACING = 0.003, 1e-9  # of the differences: as a share of the last step, and in scales
ONE_SIDED = 1e-7  # their spacing while they have one side
LENGTHS, LENGTH_RATIO = 4, 2.5  # tried in one ask
LONGEST = 0.5  # scales, for the first of them
MOST_FAILURES = 3  # in a row
ROUGH, STEPS_JUDGED, SLIGHT, SHARE = 1.5, 6, 0.01, 0.25  # the last two: of its gain so far, and of the calls left
RESOLUTION = 1e-5  # the least scale, over the size of x; differences on less would be lost to rounding
NEGLIGIBLE = 1e-13  # of the cost


class QuasiNewton(LocalStage):
    """It moves only the continuous parameters. Each search along a step measures the lowest point again, so that
    noise is noticed even if it is rare."""

    saved = (
        *("answer", "asked", "level", "hessian", "gradient", "previous", "step", "lengths", "heights", "spacing"),
        *("failures", "calls", "curvatures", "central", "doing", "misfit", "lows"),
    )

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record, np.maximum(record.scale, RESOLUTION * np.abs(record.best)))
        self.axes = np.flatnonzero((self.units.step == 0) & (self.units.high > self.units.low))
        self.hessian = np.zeros((0, 0))
        self.gradient, self.previous, self.step, self.lengths, self.heights, self.curvatures = np.zeros((6, 0))
        self.spacing, self.failures, self.calls = 0.1 * record.width, 0, 0
        self.central = False  # one-sided differences take half the calls, and serve until a step fails
        self.doing = "repeat"
        self.misfit = 0.0  # a running mean of |log| of the best length along a step, which is 1 on a parabola
        self.lows = np.zeros(0)  # the lowest cost, at first and after each of the latest steps

    def ending(self, spent: int, budget: int) -> Ending | None:
        record, left = self.record, budget - spent
        if record.noisy and record.rough and not (record.finished or record.age):
            return Ending(Outcome.JAGGED, "it is among cliffs, where wide probes have found nothing")
        if record.noisy or record.risky:
            return Ending(Outcome.OUT_OF_DEPTH, "the cost has noise")
        if not self.calls:
            needed = LEAST_ITERATIONS * max(2 * self.size + 2 + LENGTHS, 2 * record.batch)
            if self.size > MOST_SIZE or (left < needed and not record.exact):
                return Ending(Outcome.OUT_OF_DEPTH, "the calls are too few for whole gradients")
        if self.doing == "repeat":
            if not record.seems_exact:
                return Ending(Outcome.OUT_OF_DEPTH, "its calls fail") if self.calls else None
            record.exact, self.doing, self.answer = True, "gradient", self.units.feasible(self.units.of(record.lowest))
        if "quasi-Newton" in record.finished or not len(self.axes):
            return Ending(Outcome.CONVERGED, "it has nothing to do here")
        if self.failures >= MOST_FAILURES:
            rough = self.misfit > ROUGH and left > record.search_calls
            return Ending(Outcome.STALLED if rough else Outcome.CONVERGED, "its steps have stopped gaining")
        if self.doing == "gradient" and left <= self._offsets().size / self.size + 2:
            return Ending(Outcome.CONVERGED, "too few calls are left for a gradient")
        if self.misfit > ROUGH and left > record.search_calls and self._slow(left):
            return Ending(Outcome.STALLED, "the cost is not smooth, and it gains little")
        return None

    def _slow(self, left: int) -> bool:
        if len(self.lows) <= STEPS_JUDGED:
            return False
        return self.lows[1] - self.lows[-1] < SLIGHT * (self.lows[0] - self.lows[-1]) or self.calls > SHARE * left

    def hand_back(self) -> None:
        if self.doing != "repeat":
            super().hand_back()
            self.record.finished = sorted({*self.record.finished, "quasi-Newton"})
            self.record.rough |= self.outcome is Outcome.STALLED

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        units = self.units
        if self.doing == "repeat":
            self.asked = np.array([self.answer, self.answer])
            return units.points(self.asked), REPEATS
        if self.doing == "gradient":
            self.asked = np.vstack([self.answer + self._offsets().reshape(-1, self.size), self.answer])
            return units.points(self.asked), 1
        lengths = self.lengths[len(self.heights) :][: max(1, budget - spent - 1)]
        self.lengths = np.append(self.lengths[: len(self.heights)], lengths)
        self.asked = units.feasible(self.answer + np.outer(lengths, self.step))
        return np.vstack([units.points(self.asked), self.record.lowest]), 1

    def _offsets(self) -> np.ndarray:
        """For each axis, one on each side or, beside a bound, both on the other. Or only the first of these."""
        z, units, sides = self.answer, self.units, 2 if self.central or not self.hessian.size else 1
        up, down = units.high - z, z - units.low
        spacing = np.minimum((self.spacing if sides == 2 else ONE_SIDED) * (1 + np.abs(z)), np.maximum(up, down) / 2)
        steps = np.array([np.where(up < spacing, -2, 1), np.where(down < spacing, 2, -1)])[:sides] * spacing
        return steps[:, None] * np.eye(self.size)[self.axes]

    def tell(self, costs: np.ndarray) -> None:
        values, self.calls = row_means(costs)[0], self.calls + costs.size
        self.level = self.record.lowest_cost
        if self.doing == "gradient":
            self._differentiate(values)
        elif self.doing == "line":
            self._search_line(values[:-1])

    def _differentiate(self, values: np.ndarray) -> None:
        steps = self._offsets().sum(axis=2)
        slopes = (values[:-1] - values[-1]).reshape(steps.shape) / steps
        if len(steps) == 2:
            self.curvatures = np.nan_to_num(2 * (slopes[0] - slopes[1]) / (steps[0] - steps[1]))
        gradient = np.nan_to_num(np.fmin.reduce(slopes - self.curvatures * steps / 2))
        if self.hessian.size:
            self._update((self.answer - self.previous)[self.axes], gradient - self.gradient)
        else:
            floor = max(np.abs(gradient).max() / LONGEST * 1e-6, 1e-300)
            self.hessian = np.diag(np.maximum(np.abs(self.curvatures), np.abs(gradient) / LONGEST + floor))
        self.gradient, self.previous = gradient, self.answer
        z, low, high = (each[self.axes] for each in (self.answer, self.units.low, self.units.high))
        free = ~(((z <= low) & (gradient > 0)) | ((z >= high) & (gradient < 0)))
        if not gradient[free].any() or np.isnan(values[-1]):
            self._fail()
            return
        self.step = np.zeros(self.size)
        longest = LONGEST * (1 + np.abs(z).max())
        least = 1e-12 * np.abs(gradient[free]).max() / longest  # a mere slope has no curvature to divide by
        self.step[self.axes[free]] = -_solve(self.hessian[np.ix_(free, free)], gradient[free], least)
        self.step *= longest / max(longest, np.abs(self.step).max())
        self.lengths, self.heights = np.append(0, self._ladder(LENGTH_RATIO**2)), values[-1:]
        self.doing = "line"

    def _ladder(self, longest: float) -> np.ndarray:
        count = max(LENGTHS, self.record.batch - 1)
        return longest * LENGTH_RATIO ** -(np.arange(count) * LENGTHS / count)

    def _update(self, moved: np.ndarray, change: np.ndarray) -> None:
        """BFGS, with Powell's damping where the cost curves the wrong way."""
        pushed = self.hessian @ moved
        expected, found = float(moved @ pushed), float(moved @ change)
        if expected > 1e-280:
            if found <= 0:
                share = 0.8 * expected / (expected - found)
                change, found = share * change + (1 - share) * pushed, 0.2 * expected
            self.hessian = self.hessian + np.outer(change, change / found) - np.outer(pushed, pushed / expected)

    def _search_line(self, values: np.ndarray) -> None:
        self.heights = np.append(self.heights, np.nan_to_num(values, nan=np.inf))
        order = self.lengths.argsort()
        lengths, heights = self.lengths[order], self.heights[order]
        best, may_go_on = int(heights.argmin()), len(lengths) < 4 * max(LENGTHS, self.record.batch - 1)
        if may_go_on and best in (0, len(lengths) - 1):
            longest = lengths[-1] * LENGTH_RATIO**LENGTHS if best else lengths[1] / LENGTH_RATIO**2
            self.lengths = np.append(self.lengths, self._ladder(longest))
            return
        if not heights[0] - heights[best] > NEGLIGIBLE * abs(heights[0]):
            self._fail()
            return
        length = lengths[best] if best == len(lengths) - 1 else _vertex(lengths, heights, best)
        self.answer = self.units.feasible(self.answer + length * self.step)
        self.misfit += 0.2 * (min(abs(math.log(length)), 5) - self.misfit)
        if self.misfit > ROUGH and not self.central:  # the one-sided differences may be to blame
            self.central, self.misfit = True, ROUGH / 2
        self.lows = np.hstack(
            [self.lows[:1] if len(self.lows) else heights[0], self.lows[1:][1 - STEPS_JUDGED :], heights[best]]
        )
        moved = float(np.abs((self.answer - self.previous) / (1 + np.abs(self.answer))).max())
        self.spacing = max(LEAST_SPACING, min(self.spacing, SPACING * moved))
        self.doing, self.failures = "gradient", 0

    def _fail(self) -> None:
        """Try again from the lowest point: with central differences, and then with finer ones and no memory."""
        self.answer = self.previous = self.units.feasible(self.units.of(self.record.lowest))
        if self.central:
            self.hessian, self.spacing = self.hessian[:0, :0], max(LEAST_SPACING, self.spacing / 30)
        self.failures += self.central and not self.failures
        self.central = True
        self.doing, self.failures = "gradient", self.failures + 1


def _solve(hessian: np.ndarray, gradient: np.ndarray, least: float) -> np.ndarray:
    units = 1 / np.sqrt(np.abs(hessian.diagonal()) + least + 1e-300)
    scaled = np.nan_to_num(hessian * units * units[:, None]) + np.diag(1e-14 + least * units**2)
    return units * np.linalg.lstsq(scaled, gradient * units, 1e-15)[0]


def _vertex(lengths: np.ndarray, heights: np.ndarray, best: int) -> float:
    """Of the parabola through the best point and its neighbours. Beside a wall a parabola is no guide."""
    (before, after), (up, down) = (each[[best - 1, best + 1]] - each[best] for each in (lengths, heights))
    if not (math.isfinite(up) and 0 < down < 1e3 * max(up, heights[0] - heights[best])):
        return float(lengths[best])
    return float(lengths[best] + (up * after**2 - down * before**2) / (up * after - down * before) / 2)

"""One iteration of `auto`, in coordinates in which every parameter's range is 1."""

import math

import numpy as np

from ..._parameters.box import Box
from ..search import Search, halves
from .estimates import TINY, Clock, Landscape, blend
from .frame import WIDEST, Directions, Frame

MOST_PAIRS, LEAST_ITERATIONS = 20, 16
GAUGE_SHARE, GAUGE_LENGTH = 0.06, 0.18  # short pairs for each full one, and their length
FIRST_WIDTH, LEAST_WIDTH, WIDTH_LAW, NARROWING, WIDENING = 0.15, 1e-9, 1.05, 0.8, 1.2
GAIN, DECAY, AVERAGING = 2.0, 0.9, 0.2
STRIDE, STRIDE_IN_WIDTHS, STRIDE_GROWTH = 0.06, 0.25, 0.3  # so that strides decay more slowly than Newton steps
SHAPE_RATE = 0.6
RESTING = 0.5
STALE = 30  # times the spread of an iteration's costs
INTEGERS_FIXED_AT = 0.75  # of the budget
FAILURES_TO_RETREAT = 4  # pairs in a row


class Descent(Search):
    saved = (
        *("directions", "frame", "landscape", "clock", "level", "z", "average", "haven", "width", "pull"),
        *("owed", "failures", "budget", "integers_fixed", "block", "offsets", "probes", "resting"),
    )

    def __init__(self, box: Box, samples: int) -> None:
        self.box, self.budget = box, samples
        self.free = np.flatnonzero(box.scale) if box.scale.any() else np.arange(1)
        self.size = size = len(self.free)
        self.origin, self.scale = box.start[self.free], np.where(box.scale > 0, box.scale, 1.0)[self.free]
        # Integers whose jumps drown the other parameters: all beside continuous ones, else the coarser ones.
        unit = box.integer[self.free] / self.scale
        self.coarse = unit > 4 * unit.min()
        low, high = ((edge[self.free] - self.origin) / self.scale for edge in (box.low, box.high))
        # A pair that straddles half a unit each way rounds to two different integers.
        self.frame = Frame(low, high, 0.501 * unit)
        self.directions = Directions(size)
        self.z, self.average, self.resting = np.zeros((3, size))
        self.haven = np.zeros(size)  # the best point of the last iteration in which any did not fail
        self.width, self.failures = FIRST_WIDTH, 0
        self._start_afresh()
        self.integers_fixed = False
        self.block, self.offsets, self.probes = np.zeros((3, 0, size))

    @property
    def x(self) -> np.ndarray:
        # An average never quite reaches a bound, even one on which the search mostly rests. Going a hair past it
        # lets the projection land on it exactly.
        z, low, high = self.average, self.frame.low, self.frame.high
        z = np.where(self.resting > RESTING, np.where(z - low < high - z, low - 1e-12, high + 1e-12), z)
        return self.points(z[None])[0]

    @property
    def pairs(self) -> np.ndarray:
        full = len(self.block)
        return np.concatenate([halves(full), halves(len(self.probes) // 2 - full, 2 * full)])

    def points(self, z: np.ndarray) -> np.ndarray:
        if self.size == self.box.size:
            return self.origin + self.scale * z
        points = np.tile(self.box.start, (len(z), 1))
        points[:, self.free] = self.origin + self.scale * z
        return points

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Pairs on either side of a centre; and at times, to gauge the landscape, short pairs and the centre."""
        self.budget = max(budget, 1)
        if self.coarse.any() and self.integers_fixed != (spent >= INTEGERS_FIXED_AT * budget):
            self._switch_integers()
        most = max(1, min(MOST_PAIRS, max(2, budget // (2 * LEAST_ITERATIONS)), 2**21 // self.size))
        pairs = min(math.ceil(self.size / math.ceil(self.size / most)), self.size - self.directions.row)
        short = min(pairs, int(self.owed))
        if 2 * (pairs + short) + (short > 0) > budget - spent:
            pairs, short = max(1, min(pairs, (budget - spent) // 2)), 0
        self.owed += GAUGE_SHARE * pairs - short
        self.block = self.directions.take(rng, pairs)
        centre, self.offsets = self.frame.place(self.z, self.width, self.block)
        if self.integers_fixed:
            centre, self.offsets = np.where(self.coarse, self.z, centre), self.offsets * ~self.coarse
        inner = GAUGE_LENGTH * self.offsets[:short]
        self.probes = centre + np.concatenate([self.offsets, -self.offsets, inner, -inner, 0 * inner[:1]])
        return self.points(self.probes), 1

    def _switch_integers(self) -> None:
        """The other parameters end tuned for the integers chosen, not for a blend of their neighbours."""
        self.integers_fixed = not self.integers_fixed
        self.z = self.average = (self.box.feasible(self.x)[self.free] - self.origin) / self.scale
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.landscape, self.clock = Landscape(), Clock(self.size)
        self.owed = 1.0  # short pairs due
        self.pull = 0.0  # the usual length of the undamped step, per squared width

    def learn(self, costs: np.ndarray) -> bool:
        values = costs[:, 0]
        if not math.isnan(best := np.fmin.reduce(values)):
            self.haven = self.probes[(values == best).argmax()]
        pairs, share = len(self.block), len(self.block) / self.size
        differences, sums = (values[:pairs] - values[pairs : 2 * pairs]) / 2, values[:pairs] + values[pairs : 2 * pairs]
        failed = np.isnan(sums)
        if failed.all():
            self._retreat(pairs)
        else:
            self.failures = 0
            usable = sums[~failed]
            self.level = float(usable.sum()) / (2 * len(usable))
            differences[failed] = 0
            gauging = len(values) > 2 * pairs
            self._check_scale(values, gauging)
            if gauging:
                self._gauge(sums, values[2 * pairs :], float(np.abs(differences).sum()) / pairs)
            sums[failed] = 2 * self.level
            if differences.any():
                self._move(differences, self._stiffness(sums), share)
            else:
                self._look_around(values)
        if self.directions.row == 0 and self.clock.pending.any():
            self.clock.end_sweep()
        return True

    def _look_around(self, values: np.ndarray) -> None:
        """Every pair is level: narrow if they have stepped over something, and widen if all is flat."""
        if len(values) == 2 * len(self.block):
            self.owed = max(self.owed, 1.0)
        elif np.fmin.reduce(values[2 * len(self.block) :]) < np.fmin.reduce(values[: 2 * len(self.block)]):
            self.width = max(LEAST_WIDTH, self.width / 2)
        else:
            self.width = max(self.width, min(2 * self.width, WIDEST))

    def _retreat(self, pairs: int) -> None:
        self.failures += pairs
        if self.failures >= FAILURES_TO_RETREAT:
            self.z = self.average = (self.z + self.haven) / 2
            self.width = max(LEAST_WIDTH, self.width / 2)

    def _check_scale(self, values: np.ndarray, gauging: bool) -> None:
        """Estimates taken on a cliff, such as an unstable policy's, would freeze the search once it has left."""
        spread = float(np.fmax.reduce(values) - np.fmin.reduce(values))
        if 0 < STALE * spread < self.landscape.bend(self.width) + self.landscape.noise:
            if gauging:
                self.landscape, self.pull = Landscape(), 0.0
            else:
                self.owed = max(self.owed, 1.0)

    def _gauge(self, sums: np.ndarray, values: np.ndarray, difference: float) -> None:
        """On a parabola, a short pair's second difference is the full pair's times the squared ratio of lengths."""
        short, centre = len(values) // 2, float(values[-1])
        residuals = values[:short] + values[short:-1] - 2 * centre - GAUGE_LENGTH**2 * (sums[:short] - 2 * centre)
        sizes = [abs(residual) / 2 for residual in residuals.tolist() if not math.isnan(residual)]
        if sizes:
            self.landscape.gauge(sum(sizes) / len(sizes), 2 * (self.level - centre), difference, self.width, self.clock)

    def _stiffness(self, sums: np.ndarray) -> np.ndarray:
        """Each direction's curvature over the block's, drawn towards 1 as far as it may be noise."""
        scale = self.landscape.bend(self.width) + 2 * self.landscape.noise + TINY
        logs = np.log1p(np.minimum(np.maximum(sums - 2 * self.level, -scale / 2), scale) / scale)
        return np.exp(SHAPE_RATE * self.clock.rate * (logs - logs.sum() / len(logs)))

    def _move(self, differences: np.ndarray, stiffness: np.ndarray, share: float) -> None:
        frame, landscape, clock, z, width = self.frame, self.landscape, self.clock, self.z, self.width
        weights = landscape.without_outliers(differences, width, clock) / stiffness
        descent = frame.press(z, -weights @ self.offsets, share)
        self.pull = blend(self.pull, math.sqrt(descent @ descent / len(weights)) / width**2, clock.rate)
        # Newton's step where the curvature is clear, and a step of about one stride where it is not.
        stride = (STRIDE * frame.extent(z) + STRIDE_IN_WIDTHS * width) * (1 + clock.age) ** STRIDE_GROWTH
        doubt = 1.5 * landscape.noise * math.sqrt(clock.rate)
        damping = landscape.bend(width) + doubt + self.pull * width**2 / stride + TINY
        step = descent / damping * (GAIN / (1 + clock.age) ** DECAY)
        self.z = np.minimum(np.maximum(z + step, frame.low), frame.high)
        on_bound = (self.z <= frame.low) | (self.z >= frame.high)
        clock.add(weights / damping @ self.block * ~on_bound, share)
        rate = share / (share + AVERAGING * clock.age)
        self.average = self.average + rate * (self.z - self.average)
        self.resting = self.resting + rate * (on_bound - self.resting)
        moved = self.z - z
        self._resize(math.sqrt(moved @ moved / len(weights)), share)
        landscape.curvature *= frame.reshape(self.z, self.width, self.block, stiffness)

    def _resize(self, moved: float, share: float) -> None:
        """The width that balances noise against the bias of a third derivative (Sadegh and Spall's Eq. 3.1, with
        that derivative guessed from the second), or the length of the last step if that is greater."""
        noise, curvature = self.landscape.noise, max(self.landscape.curvature, 0.0)
        balanced = WIDTH_LAW * (noise * self.size / (curvature * math.sqrt(self.budget) + TINY)) ** (1 / 3)
        wanted = max(min(balanced, FIRST_WIDTH * self.size**0.125), moved)
        self.width = max(LEAST_WIDTH, self.width * min(max(wanted / self.width, NARROWING), WIDENING) ** share)

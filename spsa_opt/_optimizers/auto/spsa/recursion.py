"""One iteration of SPSA, which measures the noise and the curvature and takes its gains from them."""

import math

import numpy as np

from ...search import halves
from ..directions import Directions
from ..knowledge import FIRST_WIDTH, Knowledge
from ..local import LocalStage, row_means
from . import gauge
from .estimates import TINY, Clock, Landscape, blend
from .frame import WIDEST, Frame

MOST_PAIRS, LEAST_ITERATIONS = 20, 32
GAUGE_SHARE = 0.05  # short pairs for each full one
LEAST_WIDTH, WIDTH_LAW, NARROWING, WIDENING = 1e-9, 1.05, 0.8, 1.2
GAIN, DECAY, AVERAGING = 2.0, 0.9, 0.2
STRIDE, STRIDE_IN_WIDTHS, STRIDE_GROWTH = 0.06, 0.25, 0.3  # so that strides decay more slowly than Newton steps
LONGEST_IN_WIDTHS = 12.0  # of a stride
SHAPE_RATE = 0.6
RESTING = 0.5
STALE = 30  # times the spread of an iteration's costs
INTEGERS_FIXED_AT = 0.75  # of the budget
RISKY_ITERATIONS = 40  # so that each is long enough to meet some of the rare costs
FAILURES_TO_RETREAT = 3  # iterations in a row
NOISIER = 1.1  # the log of the noise at the probes over that at the centre
LEAST_NEARNESS = 0.1  # of the scale


class Recursion(LocalStage):
    saved: tuple[str, ...] = (
        *("directions", "frame", "landscape", "clock", "level", "z", "average", "measured_best", "width", "pull"),
        *("owed", "failures", "failed", "budget", "integers_fixed", "block", "offsets", "asked", "resting", "paired"),
        *("answer", "missed", "stale", "patience", "calls"),
    )
    request = ("block", "offsets", "asked")

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record)
        units, size, self.budget = self.units, self.size, 1
        # Integers whose jumps drown the other parameters: all beside continuous ones, else the coarser ones.
        self.coarse = units.step > 4 * units.step.min()
        self.has_coarse, self.integers_fixed = bool(self.coarse.any()), False
        # A pair that straddles half a unit each way rounds to two different integers.
        self.frame, self.directions = Frame(units.low, units.high, 0.501 * units.step), Directions(size)
        if record.age:
            self.frame.reach = np.where((units.low >= 0) | (units.high <= 0), 0.1, 1.0)
        if record.shape.size:
            self.frame.adopt(record.shape)
        self.z, self.average, self.resting = np.zeros((3, size))
        self.measured_best = self.z  # the best point of the last iteration in which any did not fail
        self.failures, self.failed = 0, False  # iterations in a row in which all calls failed; whether any call has
        self._start_afresh()
        self.one_bound = np.flatnonzero(np.isinf(units.low) != np.isinf(units.high))
        self.width, self.clock.age = min(record.width, FIRST_WIDTH * self._nearness()), record.age
        self.stale = self.patience = 0  # calls in a row whose spread belies the estimates; and how many to bear
        self.missed = 0  # gauges in a row that gave no reading
        self.paired = False  # whether the gauge was laid out for a user who tells only differences
        self.block, self.offsets = np.zeros((2, 0, size))
        self.calls = 0

    @property
    def slack(self) -> np.ndarray | float:
        """How far each probe's true cost may be from that of the full pairs."""
        full, landscape, spread = 2 * len(self.block), self.landscape, self.record.spread
        if len(self.asked) == full:
            return 0.0
        bend = 2 * abs(landscape.curvature) * self.width**2 if landscape.gauged else 10 * spread
        if self.missed > 1 or not (landscape.gauged or spread):  # it is the estimate that is wrong, or there is none
            bend = 1e200
        return bend * (np.arange(len(self.asked)) >= full * (full > 4))

    @property
    def pairs(self) -> np.ndarray:
        full = len(self.block)
        return np.concatenate([halves(full), halves(max(0, len(self.asked) // 2 - full - (not self.paired)), 2 * full)])

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Pairs on either side of a centre; and at times, to gauge the landscape, short pairs and the centre."""
        batch, budget = self.record.batch, max(1, budget - self.record.reserve(budget))
        if self.has_coarse and self.integers_fixed != (spent >= INTEGERS_FIXED_AT * budget):
            self._switch_integers()
        most = max(1, min(MOST_PAIRS, max(2, budget // (2 * LEAST_ITERATIONS)), 2**21 // self.size))
        pairs = math.ceil(self.size / math.ceil(self.size / most))
        if batch > 2 * pairs:
            pairs = int(batch / (2 + 2 * GAUGE_SHARE))
        pairs = min(pairs, self.size - self.directions.row)
        short, self.paired = min(pairs, int(self.owed)), self.record.relative
        extra = 4 * short if self.paired else 2 * short + 2 * (short > 0)
        if batch > 4 and 0 < (over := (2 * pairs + extra) % batch) < pairs:  # not worth another batch
            pairs = max(1, short, pairs - math.ceil(over / 2))
        if 2 * pairs + extra > budget - spent:
            pairs, short = max(1, min(pairs, (budget - spent) // 2)), 0
        self.budget = budget
        self.owed += GAUGE_SHARE * pairs - short
        self.block = self.directions.take(rng, pairs)
        centre, self.offsets = self.frame.place(self.z, self.width, self.block)
        if self.integers_fixed:
            centre, self.offsets = np.where(self.coarse, self.z, centre), self.offsets * ~self.coarse
        more = gauge.offsets(self.offsets[:short], self.paired) if short else []
        self.asked = centre + np.concatenate([self.offsets, -self.offsets, *more])
        samples = min(budget // RISKY_ITERATIONS, budget - spent) // len(self.asked) if self.record.risky else 1
        return self.units.points(self.asked), max(1, min(samples, 2**21 // self.asked.size))

    def _switch_integers(self) -> None:
        """The other parameters end tuned for the integers chosen, not for a blend of their neighbours."""
        self.integers_fixed = not self.integers_fixed
        self.z = self.average = self.units.feasible(self.answer)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.landscape, self.clock = Landscape(), Clock(self.size)
        self.owed = 1.0  # short pairs due
        self.pull = 0.0  # the usual length of the undamped step, per squared width

    def tell(self, costs: np.ndarray) -> None:
        values = costs[:, 0] if costs.shape[1] == 1 else row_means(costs)[0]
        if not math.isnan(best := np.fmin.reduce(values)):
            self.measured_best = self.asked[(values == best).argmax()]
        pairs, share = len(self.block), len(self.block) / self.size
        differences, sums = (values[:pairs] - values[pairs : 2 * pairs]) / 2, values[:pairs] + values[pairs : 2 * pairs]
        failed = np.isnan(sums)
        self.failed |= bool(failed.any())
        if self.failed and failed.all():
            self._retreat()
        else:
            self.failures = 0
            usable = sums[~failed]
            self.level = float(usable.sum()) / (2 * len(usable))
            differences[failed] = 0
            gauging = len(values) > 2 * pairs and self.paired == self.record.relative
            self._check_scale(values, gauging)
            self.missed += gauging
            if gauging and (read := gauge.reading(values, pairs, self.level, self.paired)):
                self.landscape.gauge(*read, float(np.abs(differences).sum()) / pairs, self.width, self.clock)
                self.missed = 0
                if not self.paired:
                    self.landscape.compare(abs(values[0] - values[-2]), read[0])
            sums[failed] = 2 * self.level
            if not self.landscape.gauged and self.missed < 3:
                self.owed = max(self.owed, 1.0)
            elif differences.any():
                self._move(differences, self._stiffness(sums), share)
            else:
                self._look_around(values)
        if self.directions.row == 0 and self.clock.pending.any():
            self.clock.end_sweep()
        self._review(costs.size)

    def _review(self, calls: int) -> None:
        # An average never quite reaches a bound, even one on which the search mostly rests.
        z, low, high = self.average, self.frame.low, self.frame.high
        self.answer = z
        if self.resting.max() > RESTING:  # a hair past it, so that the projection lands on it exactly
            self.answer = np.where(self.resting > RESTING, np.where(z - low < high - z, low - 1e-12, high + 1e-12), z)
        self.calls += calls

    def _look_around(self, values: np.ndarray) -> None:
        """Every pair is level: narrow if they have stepped over something, and widen if all is flat."""
        if len(values) == 2 * len(self.block):
            self.owed = max(self.owed, 1.0)
        elif np.fmin.reduce(values[2 * len(self.block) :]) < np.fmin.reduce(values[: 2 * len(self.block)]):
            self.width = max(LEAST_WIDTH, self.width / 2)
        else:
            self.width = max(self.width, min(2 * self.width, WIDEST))

    def _retreat(self) -> None:
        self.failures += 1
        if self.failures >= FAILURES_TO_RETREAT:
            self.z = self.average = (self.z + self.measured_best) / 2
            self.width = max(LEAST_WIDTH, self.width / 2)

    def _check_scale(self, values: np.ndarray, gauging: bool) -> None:
        """Estimates taken on a cliff, such as an unstable policy's, would freeze the search once it has left."""
        spread = float(np.fmax.reduce(values) - np.fmin.reduce(values))
        stale = 0 < STALE * spread < self.landscape.bend(self.width) + self.landscape.noise
        self.stale = (self.stale + len(values)) * stale
        if self.stale > self.patience:
            if gauging:
                self.landscape, self.pull = Landscape(), 0.0
                self.patience = 2 * self.patience + len(values)  # it may only be a lull between rare events
            else:
                self.owed = max(self.owed, 1.0)

    def _stiffness(self, sums: np.ndarray) -> np.ndarray:
        """Each direction's curvature over the block's, drawn towards 1 as far as it may be noise."""
        scale = self.landscape.bend(self.width) + 2 * self.landscape.noise + TINY
        logs = np.log1p(np.minimum(np.maximum(sums - 2 * self.level, -scale / 2), scale) / scale)
        return np.exp(SHAPE_RATE * self.clock.rate * (logs - logs.sum() / len(logs)))

    def _move(self, differences: np.ndarray, stiffness: np.ndarray, share: float) -> None:
        frame, landscape, clock, z, width = self.frame, self.landscape, self.clock, self.z, self.width
        if not self.record.risky:
            differences = landscape.without_outliers(differences, width, clock)
        weights, nearness = differences / stiffness, self._nearness()
        descent = frame.press(z, -weights @ self.offsets, share)
        self.pull = blend(self.pull, math.sqrt(descent @ descent / len(weights)) / width**2, clock.rate)
        # Newton's step where the curvature is clear, and a step of about one stride where it is not.
        stride = min(STRIDE * frame.extent(z) * nearness, LONGEST_IN_WIDTHS * width) + STRIDE_IN_WIDTHS * width
        stride *= (1 + clock.age) ** STRIDE_GROWTH
        doubt = 1.5 * landscape.noise * math.sqrt(clock.rate)
        damping = landscape.bend(width) + doubt + self.pull * width**2 / stride + TINY
        step = descent / damping * (GAIN / (1 + clock.age) ** DECAY)
        self.z = frame.approach(z, step, width)
        on_bound = (self.z <= frame.low) | (self.z >= frame.high)
        clock.add(weights / damping @ self.block * ~on_bound, share)
        rate = share / (share + AVERAGING * clock.age)
        self.average = self.average + rate * (self.z - self.average)
        self.resting = self.resting + rate * (on_bound - self.resting)
        moved = self.z - z
        self._resize(math.sqrt(moved @ moved / len(weights)), share, nearness)
        landscape.curvature *= frame.reshape(self.z, self.width, self.block, stiffness)

    def _nearness(self) -> float:
        """The scale here, over the record's. With one bound, it shrinks with the distance from that bound."""
        if not len(axes := self.one_bound):
            return 1.0
        rooms = np.minimum(self.z - self.frame.low, self.frame.high - self.z)[axes]
        shares = np.clip(4 * np.maximum(rooms, 1 / self.units.scale[axes]), LEAST_NEARNESS, 1)
        return math.exp(float(np.log(shares).sum()) / self.size)

    def _resize(self, moved: float, share: float, nearness: float) -> None:
        """The width that balances noise against the bias of a third derivative (Sadegh and Spall's Eq. 3.1, with
        that derivative guessed from the second), or the length of the last step if that is greater."""
        noise, curvature = self.landscape.noise, max(self.landscape.curvature, 0.0)
        balanced = WIDTH_LAW * (noise * self.size * nearness / (curvature * math.sqrt(self.budget) + TINY)) ** (1 / 3)
        wanted = max(min(balanced, FIRST_WIDTH * nearness * self.size**0.125), moved)
        if self.landscape.outer_noise > NOISIER:  # the probes' own height makes most of the noise
            wanted = moved
            self.clock.age *= NARROWING**share
        if self.record.risky:
            wanted = max(wanted, FIRST_WIDTH)
        self.width = max(LEAST_WIDTH, self.width * min(max(wanted / self.width, NARROWING), WIDENING) ** share)

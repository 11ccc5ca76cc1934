"""One iteration of `auto`, in coordinates in which every parameter's range is 1."""

import math

import numpy as np

from ..search import Search, halves
from . import gauge
from .estimates import TINY, Clock, Landscape, blend
from .frame import WIDEST, Directions, Frame
from .probes import row_means
from .units import Units

MOST_PAIRS, LEAST_ITERATIONS = 20, 16
GAUGE_SHARE = 0.06  # short pairs for each full one
FIRST_WIDTH, LEAST_WIDTH, WIDTH_LAW, NARROWING, WIDENING = 0.15, 1e-9, 1.05, 0.8, 1.2
GAIN, DECAY, AVERAGING = 2.0, 0.9, 0.2
STRIDE, STRIDE_IN_WIDTHS, STRIDE_GROWTH = 0.06, 0.25, 0.3  # so that strides decay more slowly than Newton steps
SHAPE_RATE = 0.6
RESTING = 0.5
STALE = 30  # times the spread of an iteration's costs
INTEGERS_FIXED_AT = 0.75  # of the budget
RISKY_ITERATIONS = 40  # so that each is long enough to meet some of the rare costs
FAILURES_TO_RETREAT = 3  # iterations in a row


class Descent(Search):
    saved = (
        *("directions", "frame", "landscape", "clock", "level", "z", "average", "haven", "width", "pull"),
        *("owed", "failures", "budget", "integers_fixed", "block", "offsets", "probes", "resting", "paired"),
        *("lowest", "lowest_cost", "lowest_alone", "missed", "stale", "patience", "plateau", "boldness", "risky"),
    )

    failed = False  # whether any call of the last iteration did

    def __init__(self, units: Units, batch: int) -> None:
        self.units, self.batch, self.budget = units, batch, 1
        self.size = size = units.size
        # Integers whose jumps drown the other parameters: all beside continuous ones, else the coarser ones.
        self.coarse = units.step > 4 * units.step.min()
        self.has_coarse = bool(self.coarse.any())
        # A pair that straddles half a unit each way rounds to two different integers.
        self.frame = Frame(units.low, units.high, 0.501 * units.step)
        self.directions = Directions(size)
        self.z, self.average, self.resting = np.zeros((3, size))
        self.haven = np.zeros(size)  # the best point of the last iteration in which any did not fail
        self.width, self.failures = FIRST_WIDTH, 0
        self._start_afresh()
        self.lowest, self.lowest_cost = np.zeros(size), math.inf  # of all probes
        self.lowest_alone = False  # false if costs take few values, when a low one may be luck
        self.plateau = math.nan  # the cost when all were last level
        self.stale = self.patience = 0  # calls in a row whose spread belies the estimates; and how many to bear
        self.missed = 0  # gauges in a row that gave no reading
        self.boldness = 1.0  # lowered after a step that overshot onto a plateau
        self.risky = False  # set if costs are events whose chance depends on x: they need wide probes, and full weight
        self.integers_fixed = False
        self.paired = False  # whether the gauge was laid out for a user who tells only differences
        self.block, self.offsets, self.probes = np.zeros((3, 0, size))

    def begin(self, z: np.ndarray, width: float, shape: np.ndarray | None = None) -> None:
        """Start from elsewhere than the start, with what is known of the contours there."""
        self.z = self.average = self.haven = z
        self.width = width
        self.frame.reach = np.where((z <= self.frame.low) | (z >= self.frame.high), 0.1, 1.0)
        if shape is not None and shape.size:
            self.frame.adopt(shape)

    @property
    def x(self) -> np.ndarray:
        return self.units.point(self.answer)

    @property
    def answer(self) -> np.ndarray:
        # An average never quite reaches a bound, even one on which the search mostly rests. Going a hair past it
        # lets the projection land on it exactly.
        z, low, high = self.average, self.frame.low, self.frame.high
        return np.where(self.resting > RESTING, np.where(z - low < high - z, low - 1e-12, high + 1e-12), z)

    @property
    def floor(self) -> float:
        """The cost at the centre; `level` is that of the probes around it."""
        return self.level - self.landscape.bend(self.width) / 2

    def slack(self, spread: float) -> np.ndarray | float:
        """How far each probe's true cost may be from that of the full pairs."""
        full, landscape = 2 * len(self.block), self.landscape
        if len(self.probes) == full:
            return 0.0
        bend = 2 * abs(landscape.curvature) * self.width**2 if landscape.gauged else 10 * spread
        if self.missed > 1 or not (landscape.gauged or spread):  # it is the estimate that is wrong, or there is none
            bend = 1e200
        return bend * (np.arange(len(self.probes)) >= full * (full > 4))

    @property
    def pairs(self) -> np.ndarray:
        full = len(self.block)
        return np.concatenate([halves(full), halves(len(self.probes) // 2 - full, 2 * full)])

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Pairs on either side of a centre; and at times, to gauge the landscape, short pairs and the centre."""
        self.budget = max(budget, 1)
        if self.has_coarse and self.integers_fixed != (spent >= INTEGERS_FIXED_AT * budget):
            self._switch_integers()
        most = max(1, min(MOST_PAIRS, max(2, budget // (2 * LEAST_ITERATIONS)), 2**21 // self.size))
        pairs = math.ceil(self.size / math.ceil(self.size / most))
        if self.batch > 2 * pairs:
            pairs = int(self.batch / (2 + 2 * GAUGE_SHARE))
        pairs = min(pairs, self.size - self.directions.row)
        short, self.paired = min(pairs, int(self.owed)), self.relative
        extra = 4 * short if self.paired else 2 * short + (short > 0)
        if self.batch > 4 and 0 < (over := (2 * pairs + extra) % self.batch) < pairs:  # not worth another batch
            pairs = max(1, short, pairs - math.ceil(over / 2))
        if 2 * pairs + extra > budget - spent:
            pairs, short = max(1, min(pairs, (budget - spent) // 2)), 0
        self.owed += GAUGE_SHARE * pairs - short
        self.block = self.directions.take(rng, pairs)
        centre, self.offsets = self.frame.place(self.z, self.width, self.block)
        if self.integers_fixed:
            centre, self.offsets = np.where(self.coarse, self.z, centre), self.offsets * ~self.coarse
        more = gauge.offsets(self.offsets[:short], self.paired) if short else []
        self.probes = centre + np.concatenate([self.offsets, -self.offsets, *more])
        samples = min(budget // RISKY_ITERATIONS, budget - spent) // len(self.probes) if self.risky else 1
        return self.units.points(self.probes), max(1, min(samples, 2**21 // self.probes.size))

    def _switch_integers(self) -> None:
        """The other parameters end tuned for the integers chosen, not for a blend of their neighbours."""
        self.integers_fixed = not self.integers_fixed
        self.z = self.average = self.units.feasible(self.answer)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.landscape, self.clock = Landscape(), Clock(self.size)
        self.owed = 1.0  # short pairs due
        self.pull = 0.0  # the usual length of the undamped step, per squared width

    def learn(self, costs: np.ndarray) -> bool:
        values = costs[:, 0]
        if costs.shape[1] > 1:
            means, counts = row_means(costs)
            values = np.where(counts > 0, means, np.nan)
        if not math.isnan(best := np.fmin.reduce(values)):
            self.haven = self.probes[(values == best).argmax()]
            if best < self.lowest_cost:
                self.lowest, self.lowest_cost, self.lowest_alone = self.haven, float(best), True
            elif best == self.lowest_cost and self.lowest_alone:
                self.lowest_alone = np.array_equal(self.haven, self.lowest)
        pairs, share = len(self.block), len(self.block) / self.size
        differences, sums = (values[:pairs] - values[pairs : 2 * pairs]) / 2, values[:pairs] + values[pairs : 2 * pairs]
        failed = np.isnan(sums)
        self.failed = bool(failed.any())
        if self.failed and failed.all():
            self._retreat(pairs)
        else:
            self.failures = 0
            usable = sums[~failed]
            self.level = float(usable.sum()) / (2 * len(usable))
            differences[failed] = 0
            gauging = len(values) > 2 * pairs and self.paired == self.relative
            self._check_scale(values, gauging)
            self.missed += gauging
            if gauging and (read := gauge.reading(values, pairs, self.level, self.paired)):
                self.landscape.gauge(*read, float(np.abs(differences).sum()) / pairs, self.width, self.clock)
                self.missed = 0
            sums[failed] = 2 * self.level
            if not self.landscape.gauged and self.missed < 3:
                self.owed = max(self.owed, 1.0)
            elif differences.any():
                self._move(differences, self._stiffness(sums), share)
            else:
                self._look_around(values)
        if self.directions.row == 0 and self.clock.pending.any():
            self.clock.end_sweep()
        return True

    def _look_around(self, values: np.ndarray) -> None:
        """Every pair is level: narrow if they have stepped over something, and widen if all is flat."""
        last, self.plateau = self.plateau, float(np.fmin.reduce(values))
        if (
            self.plateau == last > self.lowest_cost and self.lowest_alone
        ):  # the cost is free of noise, and was lower somewhere
            self.z = self.average = self.lowest
            self.width, self.boldness = (
                max(LEAST_WIDTH, min(self.width, FIRST_WIDTH * self.boldness) / 4),
                self.boldness / 4,
            )
            self._start_afresh()
        elif len(values) == 2 * len(self.block):
            self.owed = max(self.owed, 1.0)
        elif np.fmin.reduce(values[2 * len(self.block) :]) < np.fmin.reduce(values[: 2 * len(self.block)]):
            self.width = max(LEAST_WIDTH, self.width / 2)
        else:
            self.width = max(self.width, min(2 * self.width, WIDEST))

    def _retreat(self, pairs: int) -> None:
        self.failures += 1
        if self.failures >= FAILURES_TO_RETREAT:
            self.z = self.average = (self.z + self.haven) / 2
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
        weights = (differences if self.risky else landscape.without_outliers(differences, width, clock)) / stiffness
        descent = frame.press(z, -weights @ self.offsets, share)
        self.pull = blend(self.pull, math.sqrt(descent @ descent / len(weights)) / width**2, clock.rate)
        # Newton's step where the curvature is clear, and a step of about one stride where it is not.
        stride = (STRIDE * frame.extent(z) + STRIDE_IN_WIDTHS * width) * (1 + clock.age) ** STRIDE_GROWTH
        doubt = 1.5 * landscape.noise * math.sqrt(clock.rate)
        damping = landscape.bend(width) + doubt + self.pull * width**2 / stride + TINY
        step = descent / damping * (GAIN * self.boldness / (1 + clock.age) ** DECAY)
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
        if self.risky:
            wanted = max(wanted, FIRST_WIDTH)
        self.boldness = min(1.0, self.boldness * WIDENING**share)
        self.width = max(LEAST_WIDTH, self.width * min(max(wanted / self.width, NARROWING), WIDENING) ** share)

"""Measures the length on which the cost changes. The bounds and the start only give a first guess at it."""

import math

import numpy as np

from ...stages.stage import Ending, Outcome
from ..directions import Directions
from ..knowledge import FEW, FIRST_WIDTH, Knowledge
from ..local import LocalStage, row_means
from ..units import Units
from .axes import LEAST_ROOM, Axes
from .guesses import VAST, by_results, by_size, least_sizes
from .ladder import AMPLE, RATIO, Fault, Ladder, Unmeasured

LEAST_CALLS, MOST_SHARE = 30, 0.4  # of the budget
WIDEST_AXIS = 1000.0  # times the first guess
AXIS_CALLS = 20  # for each parameter, in the budget, if axes are to be measured alone
MOST_STRAIGHT = 3  # rungs by which a mere slope lengthens the scale; a search can travel the rest
CALLS_TO_DOUBT = 16  # for each of many parameters; with fewer, plausible ranges are taken on trust
LEAST_INTEGERS = 4.0  # in a scale


class Scale(LocalStage):
    """All parameters move together along a few rays, which gives one factor for all. Then those that seem to have
    no effect move alone."""

    saved = ("guess", "rays", "ladder", "axes", "factor", "rung", "samples", "calls", "asked", "first", "level")

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record)
        box, free = record.box, self.units.free
        self.ranges = (box.high / 2 - box.low / 2)[free] / self.units.scale * 2  # like all lengths here, in `units`
        self.guess = np.ones(self.size)
        if np.array_equal(record.scale, box.scale):
            self.guess[self.ranges > 1.5] = by_size(self.units, self.ranges > 1.5, least_sizes(self.units))
        self.rays = np.zeros((0, self.size))
        self.first = np.zeros((0, self.size + 2))  # the first probes, each with its mean cost and its count of calls
        self.ladder, self.axes = Ladder(0), Axes(self.size)
        self.factor = 0.0  # of the guess, for all parameters; 0 until the ladder has been read
        self.rung, self.samples, self.calls = 0, 1, 0  # what to measure next, and the calls so far

    @property
    def slack(self) -> float | None:
        """Only the first probes go on to the surrogate, and need screening."""
        return None if self.calls else 0.0

    def ending(self, spent: int, budget: int) -> Ending | None:
        if not self.calls:
            if np.count_nonzero(~np.isnan(self.record.costs)) > self.size + 1:
                return Ending(Outcome.CONVERGED, "earlier results show the scale")
            if self.record.travelling:
                return Ending(Outcome.CONVERGED, "the way that x has come shows the scale")
            plausible = self.size > FEW and (self.ranges < np.minimum(1.5, VAST * by_size(self.units))).all()
            few = budget - spent < max(LEAST_CALLS, 4 * self.record.batch, plausible * CALLS_TO_DOUBT * self.size)
            return Ending(Outcome.CONVERGED, "too few calls to measure it") if few else None
        affordable = self.calls + 2 * len(self.rays) < MOST_SHARE * (budget - spent + self.calls)
        if not self.factor:
            try:
                self._read_ladder(budget)
            except Unmeasured as wanted:
                self.rung, self.samples = wanted.rung, wanted.samples
                if affordable:
                    return None
                self.factor = RATIO**-self.ladder.so_far
        if affordable and self.axes.searching.any():
            return None
        low, high = np.sort(self._found)[[0, -1]]
        return Ending(Outcome.CONVERGED, f"the scales are {low:.3g} to {high:.3g} times the last guess")

    def _read_ladder(self, budget: int) -> None:
        self._guess_again()
        ladder = self.ladder
        room = float((self.ranges / self.guess).max())
        # A range is the user's own choice, and with few parameters the surrogate can make up for a wide one.
        rung = ladder.descend(trusted=room < 1.5 and self.size <= FEW)
        if not rung and room > RATIO:
            rung = ladder.ascend(int(math.log(min(room, 1e9), RATIO)), 0 if self.record.moving else MOST_STRAIGHT)
        factor = RATIO**-rung
        if not rung and room > RATIO and self.size > FEW and ladder.at(0, 2).significant:
            ladder.saturates = not ladder.grows_beyond(0)
        most = np.minimum(self.ranges, WIDEST_AXIS * np.maximum(self.guess, 1)) / (factor * self.guess)
        if self.size > 1 and budget >= AXIS_CALLS * self.size and most.max() > LEAST_ROOM and not self.record.relative:
            self._begin_axes(round(rung), most)
        self.factor = factor

    def _guess_again(self) -> None:
        """If the first guess is wrong, and vast beside the start's own size, that size is tried next."""
        units = self.units
        if max(self.ladder.tried, default=0) != 1 or not (fault := self.ladder.fault(0)):
            return
        literally = (self.ranges > 1.5) & (units.origin != 0) & (fault is not Fault.SATURATED)
        sizes = by_size(units, least=np.where(literally, 0.0, 1.0))
        if (vast := self.guess > VAST * sizes).any():
            self.guess, self.ladder = np.where(vast, sizes, self.guess), Ladder(len(self.rays))

    def _begin_axes(self, rung: int, most: np.ndarray) -> None:
        """Lost in noise, an axis that levels off could pass for one that has yet to show its effect."""
        ladder, here = self.ladder, self.ladder.at(rung, 2)
        clear = here.size > AMPLE * max(here.noise, ladder.at(rung + 1, 2).noise)
        if clear or (ladder.grows_beyond(rung) and not (ladder.saturates or ladder.noise_grows(rung))):
            self.axes.begin(most, here.size, here.noise)

    @property
    def _found(self) -> np.ndarray:
        least = np.minimum(LEAST_INTEGERS * self.units.step, 1)
        return np.minimum(np.maximum(self.guess * (self.factor or 1.0) * self.axes.factors, least), self.ranges)

    def _offsets(self, rays: np.ndarray, rung: int) -> np.ndarray:
        """A bound shortens a ray on every lower rung alike, so that the rungs stay in proportion."""
        units, wide = self.units, FIRST_WIDTH * self.guess * rays * RATIO ** -min(rung, 0)
        wide = units.approach(0 * units.step, np.copysign(np.maximum(np.abs(wide), 0.501 * units.step), wide))
        return units.feasible(wide * RATIO ** -max(rung, 0))

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if not self.calls:
            probes = self._first_probes(rng, budget - spent)
        elif not self.factor:
            probes = self._offsets(self.rays, self.rung)
        else:
            lengths = FIRST_WIDTH * math.sqrt(min(self.size, 9)) * self.guess * self.factor * self.axes.trial
            axes = np.flatnonzero(self.axes.searching)
            steps = (axes[:, None] == np.arange(self.size)) * np.maximum(lengths, self.units.step)
            probes, self.samples = self.units.approach(0 * lengths, np.vstack([steps, -steps])), 1
        self.asked = np.vstack([probes, np.zeros(self.size)])
        return self.units.points(self.asked), self.samples

    def _first_probes(self, rng: np.random.Generator, left: int) -> np.ndarray:
        """The two top rungs. If a surrogate may follow, there are rays enough on the first for it to begin with."""
        count = int(np.clip(max(math.sqrt(left) / (5 if self.size <= FEW else 4), (self.record.batch - 1) // 4), 2, 8))
        wide = max(count, self.size if self.record.worth_modelling(left) and left >= 4 * self.size + 8 else 0)
        directions, rays = Directions(self.size), np.zeros((0, self.size))
        while len(rays) < wide:  # a sweep after the first has a length of its own, or it might repeat that one
            length = rng.uniform(0.6, 1.4) if len(rays) else 1.0
            rays = np.vstack([rays, length * directions.take(rng, wide - len(rays))])
        self.rays, self.ladder = np.vstack([rays[:count], -rays[:count]]), Ladder(2 * count)
        return np.vstack(
            [self._offsets(side * each, r) for side in (1, -1) for r, each in enumerate((rays, rays[:count]))]
        )

    def tell(self, costs: np.ndarray) -> None:
        relative, first, self.calls = self.record.relative, not self.calls, self.calls + costs.size
        probes, centre = costs[:-1], np.zeros(costs.shape[1]) if relative else costs[-1]
        means, counts = row_means(costs)
        self.record.repeats += bool(not first and means[-1] == self.level)  # the centre is in every ask
        self.level = self.level if np.isnan(means[-1]) else float(means[-1])
        if first:
            count, sides = len(self.rays) // 2, probes.reshape(2, -1, costs.shape[1])
            self.ladder.add(0, sides[:, :count].reshape(2 * count, -1), centre)
            self.ladder.add(1, sides[:, -count:].reshape(2 * count, -1), centre)
            # Under shared seeds the short probes look so exact that a surface would bend all else to fit them.
            wide = np.append(np.tile(np.arange(sides.shape[1]) < sides.shape[1] - count, 2), True)
            self.first = np.column_stack([self.asked, means, counts])[wide]
        elif not self.factor:
            self.ladder.add(self.rung, probes, centre)
        else:
            self.axes.tell(row_means(probes - centre)[0])

    def hand_back(self) -> None:
        record, units = self.record, self.units
        found, record.level = self._found, self.level
        if not self.calls:
            found = np.minimum(by_results(units, record.points, record.costs, found), self.ranges)
        elif np.allclose(found, self.guess) and np.abs(self.first[:, :-2] / found).max() < 1:
            self._pass_on_first_probes()
        record.scale = record.box.scale.copy()
        record.scale[units.free] = units.scale * found * (record.scale[units.free] > 0)
        record.saturates, record.travelling = record.saturates or self.ladder.saturates, False
        self._enter_middle(Units(record.box, record.best, record.scale))

    def _pass_on_first_probes(self) -> None:
        z, costs, counts = self.first[:, :-2], self.first[:, -2], self.first[:, -1]
        rows = np.arange(len(z))
        groups = rows % (len(z) // 2) if self.record.relative else 0 * rows
        self.record.add_results(self.units.points(z), costs, counts, groups)

    def _enter_middle(self, units: Units) -> None:
        """From a corner, the middle of the box is many strides away."""
        if (units.bounded & ((units.low == 0) | (units.high == 0))).mean() > 0.5 and not self.record.moving:
            middle = np.where(units.bounded, units.low, 0) / 2 + np.where(units.bounded, units.high, 0) / 2
            self.record.rivals = np.vstack(
                [self.record.rivals, units.points(units.feasible(np.outer([1, 0.5], middle)))]
            )

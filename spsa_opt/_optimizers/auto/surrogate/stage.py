"""For when calls are few: fit a surface to the probes so far, and probe where that leaves most doubt."""

import math

import numpy as np

from ...stages.stage import Ending, Outcome
from ..directions import Directions
from ..knowledge import FIRST_WIDTH, Knowledge
from ..local import LocalStage, row_means
from ..units import APPROACH
from . import design
from .hazards import Hazards
from .probes import MOST_PROBES, Probes
from .schedule import ROUNDS, Schedule
from .surface import Surface

WHOLE, OPENING = 4000, 600  # calls: the greatest budget that it may have all of, and its share of more
STRIDE = 0.05  # for each parameter: the first step's greatest length
PLATEAU_WIDTHS = (1, 2, 0.5, 3, 1.5, 0.2, 4, 2.5, 0.05)  # times the first, by turns, while all costs are equal
MOST_REACH, REACH = 0.3, 3.0  # of the candidates: in scales, and in distances of the latest probes
LATE_REACH = 1.4  # times the first, as the calls grow from 100 to 500
SCOUTING = 0.06  # of the budget, at most, for one look at the whole box
ROAMING, MOST_ROAMED = (5, 7, 9, 11, 13), 6  # the rounds that look as far off as they may; and the most parameters
# A share of each round must lie close to the answer. Else a surface that took its own misfit for noise would probe
# only far off, and never find out.
CLOSE, EARLY_CHECKS, CHECKS = 0.15, 0.4, 0.1
BOLD = range(6, 99, 3)  # the rounds in which probes may go all the way to a bound
SHAPE_RATE = 0.3
SOLVED = 3e-7  # a regret, in the probes' units
MOST_ROUNDS = 36  # on a cost with steps
FAR = 1.5  # scales from where it began
HANDED_AGE = 3.0  # for SPSA, which takes over near an optimum, so that its first steps are short


class Surrogate(LocalStage):
    saved = (
        *("probes", "surface", "hazards", "schedule", "answer", "shown", "step", "measured_best", "shape", "reach"),
        *("stride", "width", "asked", "expected", "level", "floor", "blanks", "regret", "began", "budget"),
    )
    request = ("asked", "expected")

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record)
        size = self.size
        self.probes, self.surface, self.hazards = Probes(size), Surface(self.units), Hazards(size)
        self.schedule = Schedule(size, record.batch)
        self.measured_best = self.answer  # of the probes that did not fail, as the surface has them
        self.shown, self.step = self.answer, math.inf  # the answer, once any leap to it has been measured
        self.shape: np.ndarray = np.zeros((0, 0))
        self.reach, self.stride, self.width = FIRST_WIDTH * math.sqrt(size), STRIDE * math.sqrt(size), FIRST_WIDTH
        self.expected = np.zeros(0)
        self.blanks = 0  # rounds before the first fit, in which no two costs differed
        self.regret = 1.0
        self.floor = math.nan  # the cost at the answer, as the surface has it; `level` is measured
        self.began, self.budget = -1, 0

    @property
    def x(self) -> np.ndarray:
        record = self.record
        if record.seems_exact and (self.surface.stepped or not self.floor < record.lowest_cost):
            return record.lowest
        return self.units.point(self.shown)

    @property
    def slack(self) -> np.ndarray:
        """A far point may rise by more than the first probes did, as on a parabola."""
        remoteness = np.maximum(1, ((self.asked - self.answer) ** 2).mean(axis=1) / FIRST_WIDTH**2)
        return 10 * self.record.spread * remoteness

    @property
    def _trusted(self) -> bool:
        """A surface has weighed all that is known of the start, which a selection's few seeds would not add to."""
        start_in_doubt = ((self.probes.doubt > 0) & ~self.probes.z.any(axis=1)).any()
        return not (start_in_doubt or self.hazards.clustered or self.record.few_calls(self.budget))

    def ending(self, spent: int, budget: int) -> Ending | None:
        self.budget = budget
        if self.began < 0:
            enough = budget - spent + 2 * len(self.record.costs) >= 4 * self.size + 8
            if not (enough and self.record.worth_modelling(budget)):
                return Ending(Outcome.OUT_OF_DEPTH, "a surface would not repay its fitting")
            self.began = spent
            self._take_results()
        return self._reason_to_end(spent - self.began, budget - spent)

    def _reason_to_end(self, used: int, left: int) -> Ending | None:
        surface, schedule = self.surface, self.schedule
        if surface.seeds_differ and 1.5 * used < left:  # symmetric pairs on many seeds do far better there
            return Ending(Outcome.OUT_OF_DEPTH, "each seed has a landscape of its own")
        if left >= 20 + 10 * self.size:
            if np.abs(self.answer).max() > FAR:
                # Without noise, the stages that follow need no scale.
                outcome = Outcome.OUT_OF_DEPTH if self.record.seems_exact else Outcome.OUT_OF_RANGE
                return Ending(outcome, f"x has moved by over {FAR} scales")
            if schedule.rounds >= 4 and surface.overwhelmed:
                return Ending(Outcome.OUT_OF_DEPTH, "the walls are too steep for a surface")
        # SPSA starts its averaging anew, so under noise it needs as many calls as it is to improve on.
        much_left = left >= max(schedule.successor_needs, 0 if schedule.exact else used)
        exhausted = self.regret < SOLVED or schedule.rounds >= (MOST_ROUNDS if surface.stepped else ROUNDS)
        if much_left and self.blanks >= len(PLATEAU_WIDTHS):
            return Ending(Outcome.OUT_OF_DEPTH, "it has found only a plateau, or failures")
        if (much_left and exhausted) or (self.budget > WHOLE and used >= 0.9 * OPENING):
            if surface.stepped:
                return Ending(Outcome.JAGGED, "the cost has steps")
            return Ending(Outcome.CONVERGED, f"after {schedule.rounds} rounds")
        if not self._trusted and (reserve := self.record.reserve(self.budget)) and left < 2 + reserve:
            return Ending(Outcome.OUT_OF_BUDGET, "the answer is in doubt")
        return None

    def hand_back(self) -> None:
        record, units = self.record, self.units
        record.clear_results()
        if not self.schedule.rounds:
            return
        start, doubted = record.best, self.hazards.beside(self.answer) or self.surface.stepped
        record.level, record.rivals = self.level, record.rivals[:0]
        if self.outcome is Outcome.OUT_OF_RANGE:
            self.stretch_scale()
        if self.outcome is Outcome.OUT_OF_DEPTH:  # a surface that is given up is no judge of its own best points
            record.rivals = units.points(np.array([self.shown, self.measured_best]))
            record.rough = self.surface.overwhelmed and not self.surface.seeds_differ
        elif self.outcome is Outcome.OUT_OF_BUDGET:
            record.best = self.x
            record.enter_final_selection(self.budget, units.point(self.measured_best), start)
        else:
            record.best = units.point(self.measured_best if doubted else self.answer)
            record.best = record.lowest if record.seems_exact else record.best
            if self.outcome is not Outcome.OUT_OF_RANGE:
                record.width, record.shape, record.age = self.width, self.shape, HANDED_AGE
            record.fallback = self.x if self._trusted else record.fallback

    def _take_results(self) -> None:
        """Earlier results, or the probes that measured the scale, are its first round."""
        record = self.record
        z = self.units.of(record.points)
        rows = np.sort(np.argsort(np.abs(z).max(axis=1, initial=0), kind="stable")[: MOST_PROBES // 2])
        rows = rows[np.abs(z[rows]).max(axis=1, initial=0) < 2 * FAR]
        if len(rows):
            self.asked = z[rows]
            self._learn(record.costs[rows], record.counts[rows], record.groups[rows], fit=len(rows) > self.size + 1)

    @property
    def _approach(self) -> float:
        return 1.0 if self.schedule.rounds in BOLD else APPROACH

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        units, rounds, samples, used = self.units, self.schedule.rounds, 1, spent - self.began
        left = budget - spent - (0 if self._trusted else self.record.reserve(budget))
        left = max(1, min(left, OPENING - used) if budget > WHOLE else left)
        scouts = min(int(SCOUTING * left), 10 * units.size)
        if not rounds:
            self.asked = self._stencil(rng, left)
        elif rounds == 1 and 5 * units.size <= scouts and units.size < MOST_ROAMED and not self.record.relative:
            self.asked = np.vstack([units.drawn(rng, self.answer, scouts - 1), self.answer])
        else:
            count, samples = self.schedule.plan(len(self.probes.y), spent, left)
            if samples == 1 and rounds in (3, 5) and self.surface.seeds_matter and 4 * count < left:
                count, samples = max(4, 2 * count // 3), 2
            self._design(rng, count, samples)
        return units.points(self.asked), samples

    def _stencil(self, rng: np.random.Generator, left: int) -> np.ndarray:
        """Orthogonal pairs about the start, and the start."""
        units, size = self.units, self.units.size
        sweeps = self.blanks + np.arange(max(1, min(self.record.batch - 1, 32) // (2 * size)))
        widths = FIRST_WIDTH * np.take(PLATEAU_WIDTHS, sweeps, mode="wrap")
        steps = np.concatenate([width * Directions(size).take(rng, size) for width in widths])
        steps = np.copysign(np.maximum(np.abs(steps), 0.501 * units.step), steps)[: max(1, (left - 1) // 2)]
        return units.approach(np.zeros(size), np.concatenate([steps, -steps, 0 * steps[:1]]))

    def _design(self, rng: np.random.Generator, count: int, samples: int) -> None:
        units, surface, rounds, reach = self.units, self.surface, self.schedule.rounds, self.reach
        if rounds in ROAMING and units.size <= MOST_ROAMED:
            reach = max(reach, 1.3 * MOST_REACH * units.size**0.25)
        cloud = design.candidates(rng, units, self.answer, self.shape, reach)
        cloud = units.approach(self.answer, np.vstack([cloud, design.bred(rng, self.probes)]), self._approach)
        cloud = np.vstack([self.answer, cloud])
        cloud = cloud[self.hazards.safe(cloud, 1.0)]
        forecast = surface.forecast(cloud, samples)
        self.regret = design.regret(forecast) * surface.unit
        if self.record.relative:
            rows = design.choose_pairs(forecast, max(1, count // 2))
        else:
            close = np.linalg.norm(cloud - self.answer, axis=1) < CLOSE * surface.radius
            checks = int(count * (EARLY_CHECKS if 2 <= rounds <= 4 else CHECKS) + rng.random())
            rows = design.choose(forecast, count, close, checks)
        if (self.hazards.clustered or surface.stepped) and 0 not in rows:  # the answer may fail, or be past a step
            rows[-1] = 0
        self.asked, self.expected = cloud[rows], forecast.mean[rows] * surface.unit

    def tell(self, costs: np.ndarray) -> None:
        y, count = row_means(costs)
        good, unit = count > 0, self.probes.unit
        if good.any() and costs.shape[1] > 1 and len(self.expected) == len(y):
            self.surface.hear(self.schedule.hear(costs[good] / unit, y[good] / unit, self.expected[good]))
        self.expected = self.expected[:0]
        self._learn(y, count, np.arange(len(y)) % max(len(y) // 2, 1) if self.record.relative else np.zeros(len(y)))

    def _learn(self, y: np.ndarray, count: np.ndarray, group: np.ndarray, fit: bool = True) -> None:
        probes, schedule, relative, good = self.probes, self.schedule, self.record.relative, ~np.isnan(y)
        if not relative or schedule.rounds:  # unpaired points get no difference, and have not failed
            self.hazards.add(self.asked, ~good)
        if good.any():
            nearest = np.argsort(np.linalg.norm(self.asked[good] - self.answer, axis=1), kind="stable")
            self.level = self.floor = float(y[good][nearest[: 1 + len(nearest) // 3]].mean())
            probes.add(self.asked[good], y[good], count[good], group[good], relative)
        if not (probes.unit and fit):
            self.blanks += fit
            return
        schedule.rounds += 1
        answer = self.answer
        self._fit(len(y))
        if good.all() and not np.ptp(y) and self.floor >= y[0] - 1e-3 * probes.unit:  # a plateau leads nowhere
            self.answer = answer
        step = float(np.linalg.norm(self.answer - answer))
        if step > max(2 * self.step, self.width * math.sqrt(len(answer))):
            self.step *= 2
        else:
            self.shown, self.step = self.answer, step
        if self.hazards.clustered:  # beside a region that fails, only a point that has been measured will do
            self.shown = answer if (self.asked[good] == answer).all(axis=1).any() else self.measured_best
        elif self.surface.stepped:
            self.shown = self.measured_best
        if not (self.surface.stepped or self.record.seems_exact):
            self.shown = design.supported(self.surface, self.units, self.shown, self.hazards)

    def _fit(self, latest: int) -> None:
        probes, units, surface, hazards = self.probes, self.units, self.surface, self.hazards
        shape = self.shape if self.shape.size else np.eye(units.size)
        surface.fit(probes, self.answer, shape)
        belied = (probes.doubt > 0) & (probes.y > np.median(probes.y))  # low only in the fit
        best = units.feasible(probes.z[np.lexsort((probes.height, belied))[:6]])
        self.measured_best = best[0]
        anchor = (
            self.answer if hazards.safe(np.array([self.measured_best, self.answer]), 1.0)[1] else self.measured_best
        )
        starts = np.vstack([anchor, best])
        self.answer, hessian = design.descend(surface, units, starts, self.stride, hazards, self._approach)
        self.stride = min(
            max(0.7 * self.stride, self.reach / 10, 2 * float(np.linalg.norm(self.answer - anchor))), self.reach
        )
        if not probes.levelled:
            self.floor = probes.zero + probes.unit * surface.cost(self.answer)
        shape = np.linalg.cholesky((1 - SHAPE_RATE) * shape @ shape.T + SHAPE_RATE * design.contours(hessian))
        self.shape = shape / np.exp(np.log(shape.diagonal()).mean())
        distances = np.linalg.norm(probes.z[-3 * latest :] - self.answer, axis=1)
        self.width = min(FIRST_WIDTH, max(1e-6, float(np.median(distances)) / math.sqrt(units.size) / 2))
        most = MOST_REACH * units.size**0.25 * float(np.interp(probes.count.sum(), (100, 500), (1, LATE_REACH)))
        self.reach = min(most, max(REACH * float(np.quantile(distances, 0.8)), 0.7 * self.reach))

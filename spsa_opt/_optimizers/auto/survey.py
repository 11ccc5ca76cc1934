"""`auto` when calls are few: fit a surface to the probes so far, and probe where that leaves most doubt."""

import math

import numpy as np

from ..search import Search, halves
from . import design
from .frame import Directions
from .hazards import Hazards
from .probes import Probes, row_means
from .schedule import ROUNDS, Schedule
from .surface import Surface
from .units import Units

FIRST_WIDTH, STRIDE = 0.15, 0.05  # for each parameter: the first probes' distance, and the first step's greatest
PLATEAU_WIDTHS = (1, 2, 0.5, 3, 1.5, 0.2, 4, 2.5, 0.05)  # times the first, by turns, while all costs are equal
MOST_REACH, REACH = 0.3, 3.0  # of the candidates: in ranges, and in distances of the latest probes
LATE_REACH = 1.4  # times the first, as the calls grow from 100 to 500
SCOUTING = 0.06  # of the budget, at most, for one look at the whole box
ROAMING, MOST_ROAMED = (5, 7, 9, 11, 13), 6  # the rounds that look as far off as they may; and the most parameters
# A share of each round must lie close to the answer. Else a surface that took its own misfit for noise would probe
# only far off, and never find out.
CLOSE, EARLY_CHECKS, CHECKS = 0.15, 0.4, 0.1
# A cost often has a pole at a bound, so probes go only part of the way to one. In a few rounds they may go all the way.
APPROACH, BOLD = 0.7, range(6, 99, 3)
SHAPE_RATE = 0.3
SOLVED, SETTLED = 3e-7, 3e-3  # regrets, in the probes' units
MOST_ROUNDS = 36  # where there is no noise to average, and more rounds still do better than a descent
FAR = 1.5  # ranges from the start, beyond which a descent travels better


class Survey(Search):
    saved = (
        *("probes", "surface", "hazards", "schedule", "answer", "shown", "step", "haven", "shape", "reach", "stride"),
        *("width", "asked", "expected", "level", "floor", "blanks", "regret"),
    )

    def __init__(self, units: Units, batch: int) -> None:
        self.units, self.batch, size = units, batch, units.size
        self.probes, self.surface, self.hazards = Probes(size), Surface(units), Hazards(size)
        self.schedule = Schedule(size, batch)
        self.answer, self.haven = np.zeros((2, size))  # the second is the best point known not to fail
        self.shown, self.step = self.answer, math.inf  # the answer, once any leap to it has been measured
        self.shape: np.ndarray = np.zeros((0, 0))
        self.reach, self.stride, self.width = FIRST_WIDTH * math.sqrt(size), STRIDE * math.sqrt(size), FIRST_WIDTH
        self.asked, self.expected = np.zeros((0, size)), np.zeros(0)
        self.blanks = 0  # rounds before the first fit, in which no two costs differed
        self.regret = 1.0
        self.floor = math.nan  # the cost at the answer, as the surface has it; `level` is measured

    @property
    def x(self) -> np.ndarray:
        return self.units.point(self.shown)

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.asked) // 2)

    @property
    def remoteness(self) -> np.ndarray:
        """How much more than the first probes each point now asked for may rise, on a parabola."""
        return np.maximum(1, ((self.asked - self.answer) ** 2).mean(axis=1) / FIRST_WIDTH**2)

    @property
    def start_in_doubt(self) -> bool:
        """Whether the start's cost is more than the surface can account for."""
        return bool(((self.probes.doubt > 0) & ~self.probes.z.any(axis=1)).any())

    @property
    def settled(self) -> bool:
        return self.regret * self.units.size < SETTLED

    @property
    def exhausted(self) -> bool:
        schedule = self.schedule
        rounds = MOST_ROUNDS if self.surface.stepped or (schedule.exact and self.units.size < 6) else ROUNDS
        return self.regret < SOLVED or schedule.rounds >= rounds or self.blanks >= len(PLATEAU_WIDTHS)

    @property
    def lost(self) -> bool:
        """Whether the optimum is too far off, or the walls too steep, for a surface to be of use."""
        return bool(np.abs(self.answer).max() > FAR or (self.schedule.rounds >= 4 and self.surface.overwhelmed))

    @property
    def _approach(self) -> float:
        return 1.0 if self.schedule.rounds in BOLD else APPROACH

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        units, rounds, samples = self.units, self.schedule.rounds, 1
        scouts = min(int(SCOUTING * (budget - spent)), 10 * units.size)
        if not rounds:
            self.asked = self._stencil(rng, budget - spent)
        elif rounds == 1 and 5 * units.size <= scouts and units.size < MOST_ROAMED and not self.relative:
            self.asked = np.vstack([units.drawn(rng, self.answer, scouts - 1), self.answer])
        else:
            count, samples = self.schedule.plan(len(self.probes.y), spent, budget - spent)
            if samples == 1 and rounds in (3, 5) and self.surface.seeds_matter and 4 * count < budget - spent:
                count, samples = max(4, 2 * count // 3), 2
            self._design(rng, count, samples)
        return units.points(self.asked), samples

    def _stencil(self, rng: np.random.Generator, left: int) -> np.ndarray:
        """Orthogonal pairs about the start, and the start."""
        units, size = self.units, self.units.size
        sweeps = self.blanks + np.arange(max(1, min(self.batch - 1, 32) // (2 * size)))
        widths = FIRST_WIDTH * np.take(PLATEAU_WIDTHS, sweeps, mode="wrap")
        steps = np.concatenate([width * Directions(size).take(rng, size) for width in widths])
        steps = np.copysign(np.maximum(np.abs(steps), 0.501 * units.step), steps)[: max(1, (left - 1) // 2)]
        return units.approach(np.zeros(size), np.concatenate([steps, -steps, 0 * steps[:1]]), APPROACH)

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
        if self.relative:
            rows = design.choose_pairs(forecast, max(1, count // 2))
        else:
            close = np.linalg.norm(cloud - self.answer, axis=1) < CLOSE * surface.radius
            checks = int(count * (EARLY_CHECKS if 2 <= rounds <= 4 else CHECKS) + rng.random())
            rows = design.choose(forecast, count, close, checks)
        if (self.hazards.clustered or surface.stepped) and 0 not in rows:  # the answer may fail, or be past a step
            rows[-1] = 0
        self.asked, self.expected = cloud[rows], forecast.mean[rows] * surface.unit

    def learn(self, costs: np.ndarray) -> bool:
        probes, schedule, (y, count) = self.probes, self.schedule, row_means(costs)
        good = count > 0
        if not self.relative or schedule.rounds:  # unpaired points get no difference, and have not failed
            self.hazards.add(self.asked, ~good)
        if good.any():
            nearest = np.argsort(np.linalg.norm(self.asked[good] - self.answer, axis=1), kind="stable")
            self.level = self.floor = float(y[good][nearest[: 1 + len(nearest) // 3]].mean())
            if costs.shape[1] > 1 and len(self.expected) == len(y):
                unit = probes.unit
                self.surface.hear(schedule.hear(costs[good] / unit, y[good] / unit, self.expected[good]))
            pair = np.arange(len(y)) % max(len(y) // 2, 1) if self.relative else np.zeros(len(y))
            probes.add(self.asked[good], y[good], count[good], pair[good], self.relative)
        self.expected = self.expected[:0]
        if not probes.unit:
            self.blanks += 1
            return True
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
            self.shown = answer if (self.asked[good] == answer).all(axis=1).any() else self.haven
        elif self.surface.stepped:
            self.shown = self.haven
        return True

    def _fit(self, latest: int) -> None:
        probes, units, surface, hazards = self.probes, self.units, self.surface, self.hazards
        shape = self.shape if self.shape.size else np.eye(units.size)
        surface.fit(probes, self.answer, shape)
        belied = (probes.doubt > 0) & (probes.y > np.median(probes.y))  # low only in the fit
        best = probes.z[np.lexsort((probes.height, belied))[:6]]
        self.haven = best[0]
        anchor = self.answer if hazards.safe(np.array([self.haven, self.answer]), 1.0)[1] else self.haven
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

"""`auto` when calls are few: fit a surface to the probes so far, and probe where that leaves most doubt."""

import math

import numpy as np

from ..search import Search, halves
from . import design
from .frame import Directions
from .hazards import Hazards
from .probes import Probes, row_means
from .surface import Surface
from .units import Units

ROUNDS, MOST_ROUNDS, MOST_PROBES, LEAST = 20, 36, 200, 4
FIRST_WIDTH, MOST_REACH, REACH = 0.15, 0.42, 2.5
KNEE = 3.0  # times the first round's median rise; greater rises are compressed
SOLVED, SETTLED = 3e-7, 3e-5
NOISE_SHARE = 10.0
CLOSE, EARLY_CHECKS, CHECKS = 0.15, 0.4, 0.15
STRIDE = 0.05
SCOUTING = 0.06
ROAMING = (5, 7, 9, 11, 13)
DIGITS = 10
SHAPE_RATE = 0.3
FAR = 30  # ranges from the start, beyond which a descent travels better


class Survey(Search):
    saved = (
        *(
            "probes",
            "surface",
            "hazards",
            "answer",
            "haven",
            "shape",
            "reach",
            "width",
            "knee",
            "zero",
            "asked",
            "level",
        ),
        *("rounds", "blanks", "exact", "levelled", "regret", "stride", "samples", "expected"),
    )

    def __init__(self, units: Units, batch: int) -> None:
        self.units, self.batch, size = units, batch, units.size
        self.probes, self.surface, self.hazards = Probes(size), Surface(), Hazards(size)
        self.answer, self.haven = np.zeros((2, size))  # the second is the best point known not to fail
        self.shape: np.ndarray = np.eye(min(size, 64))
        self.reach, self.width = FIRST_WIDTH * math.sqrt(size), FIRST_WIDTH
        self.stride = STRIDE * math.sqrt(size)  # the longest Newton step; it doubles when taken
        self.samples = 2.0  # the most that a point is worth
        self.expected = np.zeros(0)
        self.descent_needs = max(100, 20 * size, 8 * batch)  # calls, to be worth starting
        self.knee = self.zero = 0.0  # the probes hold (cost - zero) / knee
        self.asked = np.zeros((0, size))
        self.rounds = self.blanks = 0  # rounds fitted; and those before, in which no two costs differed
        self.exact = False  # whether samples of a point agree, so that one is enough
        self.levelled = False  # whether costs can be compared only within a round
        self.regret = 1.0  # as the surface has it, over the knee

    @property
    def x(self) -> np.ndarray:
        return self.units.points(self.answer[None])[0]

    @property
    def pairs(self) -> np.ndarray:
        return halves(len(self.asked) // 2)

    @property
    def floor(self) -> float:
        return self.level

    @property
    def hazardous(self) -> bool:
        return self.hazards.clustered

    @property
    def answer_works(self) -> bool:
        return not self.hazards.beside(self.answer)

    @property
    def start_in_doubt(self) -> bool:
        """Whether the start was measured as better than the surface can account for."""
        probes = self.probes
        return bool(((probes.doubt > 0) & ~probes.z.any(axis=1)).any())

    @property
    def settled(self) -> bool:
        return self.regret * self.units.size < SETTLED * 3

    @property
    def exhausted(self) -> bool:
        return (
            self.regret < SOLVED
            or self.rounds >= (MOST_ROUNDS if self.surface.stepped or (self.exact and self.units.size < 6) else ROUNDS)
            or self.blanks > 8
            or np.abs(self.answer).max() > FAR
        )

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if not self.rounds:
            self.asked = self._stencil(rng, budget - spent)
            return self.units.points(self.asked), 1
        if self.rounds == 1 and not self.relative and (scouts := self._scouts(budget - spent)):
            self.asked = np.vstack([self.units.drawn(rng, self.answer, scouts - 1), self.answer])
            return self.units.points(self.asked), 1
        count, samples = self._plan(spent, budget - spent)
        # Now and then, while there is time to act on it, a better point is looked for as far off as it may be.
        roaming = self.rounds in ROAMING and self.units.size <= 6
        reach = MOST_REACH * self.units.size**0.25 * 1.3 if roaming else 0.0
        cloud = design.candidates(rng, self.units, self.answer, self.shape, max(reach, self.reach))
        cloud = cloud[self.hazards.safe(cloud, 1.0)]
        forecast = self.surface.forecast(cloud, samples)
        self.regret = design.regret(forecast) * self.surface.unit
        distances = np.linalg.norm(cloud - self.answer, axis=1)
        close = distances < CLOSE * self.surface.radius
        checks = int(count * (EARLY_CHECKS if self.rounds in (2, 3, 4) else CHECKS) + rng.random())
        rows = (
            design.choose_pairs(forecast, max(1, count // 2))
            if self.relative
            else design.choose(forecast, count, close, checks)
        )
        if self.hazardous and 0 not in rows:
            rows[-1] = 0
        self.asked, self.expected = cloud[rows], forecast.mean[rows] * self.surface.unit * self.knee
        return self.units.points(self.asked), samples

    def _scouts(self, left: int) -> int:
        """Points for one look at the whole box, if a small share of the budget pays for enough to tell anything."""
        units = self.units
        count = min(int(SCOUTING * left), 10 * units.size)
        return count if count >= 5 * units.size and units.size <= 5 else 0

    def _stencil(self, rng: np.random.Generator, left: int) -> np.ndarray:
        """Orthogonal pairs about the start, and the start. On a plateau they reach further and nearer by turns."""
        units, size = self.units, self.units.size
        sweeps = max(1, min(self.batch - 1, 32) // (2 * size))
        widths = [FIRST_WIDTH * (1, 2, 0.5, 3, 1.5, 0.2, 4, 2.5, 0.05)[(self.blanks + i) % 9] for i in range(sweeps)]
        steps = np.concatenate([width * Directions(size).take(rng, size) for width in widths])[
            : max(1, (left - 1) // 2)
        ]
        steps = np.copysign(np.maximum(np.abs(steps), 0.501 * units.step), steps)
        return units.feasible(np.concatenate([steps, -steps, 0 * steps[:1]]))

    def _plan(self, spent: int, left: int) -> tuple[int, int]:
        """Points and samples for this round. Rounds grow at a steady rate, so that the last ends the budget."""
        size, rounds = self.units.size, ROUNDS - self.rounds
        least = LEAST + size // 3
        room = (MOST_PROBES - len(self.probes.y)) // max(1, min(rounds, left // self.batch))
        most = max(least, min(max(4 + size, min(self.batch, 32)), room))
        calls = left / rounds if rounds > 0 else min(left, spent / 4)
        if self.exact:
            calls = least
        elif calls > most and rounds > 1:
            growth = (calls / most) ** (2 / ROUNDS)
            calls = left * (growth - 1) / (growth**rounds - 1)
        calls = min(calls, (most + 1) * self.samples) if left > max(self.descent_needs, 1.5 * spent) else calls
        calls = self.batch * max(math.ceil(least / self.batch), round(calls / self.batch))
        if left - calls < least:
            calls = max(left, 1)
        samples = math.ceil(calls / (most + 1))
        return max(2, calls // samples), samples

    def learn(self, costs: np.ndarray) -> bool:
        y, count = row_means(costs)
        good, half = count > 0, len(y) // 2
        if not self.relative or self.rounds:
            self.hazards.add(self.asked, ~good)
        if good.any():
            self.level = float(y[good].min() if self.rounds else y[good].mean())
            self._check_noise(costs[good], y[good])
            group = (self.rounds + self.blanks) * 1000 + (np.arange(len(y)) % max(half, 1)) * self.relative
            self._store(self.asked[good], y[good], count[good], group[good])
        if self.knee:
            self.rounds += 1
            answer = self.answer
            self._fit(len(y))
            if good.all() and not np.ptp(y) and self.level >= y[0] - 1e-3 * self.knee:  # a plateau leads nowhere
                self.answer = answer
        else:
            self.blanks += 1
        return True

    def _check_noise(self, costs: np.ndarray, y: np.ndarray) -> None:
        if costs.shape[1] > 1:
            scatter = np.abs(np.diff(np.diff(costs, axis=0), axis=1))
            known, signal = scatter[~np.isnan(scatter)], min(float(np.ptp(y)), self.knee)
            if len(known) > 2 and len(y) == len(self.expected) and not self.relative:
                # More samples are worth having only while their noise is a fair part of the surprise.
                noise, surprise = float(np.mean(known**2)) / 4, float(np.var(y - self.expected, ddof=1))
                self.surface.hear(noise / self.knee**2)
                worth = NOISE_SHARE * noise / max(surprise - noise / costs.shape[1], 1e-3 * surprise, 1e-300)
                self.samples = max(2.0, min(math.sqrt(self.samples * worth), 3 * max(self.samples, costs.shape[1])))
            self.exact = len(known) > 2 and bool(known.max() < 1e-4 * signal)

    def _store(self, z: np.ndarray, y: np.ndarray, count: np.ndarray, group: np.ndarray) -> None:
        probes, rises = self.probes, y - y.min()
        if not self.knee:
            if not rises.any():
                y = rises
            else:
                self.knee, self.zero = KNEE * float(np.median(rises[rises > 0])), float(y.min())
                # The plateau's level is taken to be the usual one of this round.
                probes.y = probes.y + np.round((np.median(y) - self.zero) / self.knee, DIGITS)
        if self.knee:
            y = np.round((y - self.zero) / self.knee, DIGITS)  # so that the path is the same in any units of cost
            over = np.maximum(y - y.min() - 1, 0) * (not self.relative)
            y = y - over + np.log1p(over)
        if len(probes.y) + len(y) > MOST_PROBES + 40 * (not self.exact):
            probes.keep(np.sort(np.argsort(probes.height, kind="stable")[: MOST_PROBES - len(y)]))
        # Seeds that shift every cost by far more than x does would use up the precision of the fit.
        self.levelled |= self.relative or bool(self.rounds and abs(y.min() - probes.y.min()) > 30)
        probes.add(z, y, count, group)
        if self.levelled:
            _, groups, sizes = np.unique(probes.group, return_inverse=True, return_counts=True)
            probes.y = probes.y - (np.bincount(groups, probes.y) / sizes)[groups]

    def _fit(self, latest: int) -> None:
        probes, units, surface, hazards = self.probes, self.units, self.surface, self.hazards
        surface.fit(probes, self.answer, self.shape, self.levelled)
        best = probes.z[np.argsort(probes.height, kind="stable")[:6]]
        self.haven = best[0]
        starts = np.vstack([self.answer if hazards.safe(np.array([best[0], self.answer]), 1.0)[1] else best[0], best])
        self.answer, hessian = design.descend(surface, units, starts, self.stride, hazards)
        step = float(np.linalg.norm(self.answer - starts[0]))
        self.stride = min(max(self.stride, 2 * step), self.reach)
        if not self.levelled:
            self.level = self.zero + self.knee * surface.cost(self.answer)
        blend = (1 - SHAPE_RATE) * self.shape @ self.shape.T + SHAPE_RATE * design.contours(hessian)
        self.shape = np.linalg.cholesky(blend)
        self.shape /= np.exp(np.log(self.shape.diagonal()).mean())
        distances = np.linalg.norm(probes.z[-3 * latest :] - self.answer, axis=1)
        self.width = min(FIRST_WIDTH, max(1e-6, float(np.median(distances)) / math.sqrt(units.size) / 2))
        extent = 1 + float(np.linalg.norm(self.answer * ~units.bounded))
        wanted = max(REACH * float(np.quantile(distances, 0.8)), 0.7 * self.reach)
        self.reach = min(MOST_REACH * units.size**0.25 * extent, wanted)

"""The search: a trust-region Gauss-Newton method, on slopes that are regressed from all the calls near its centre.

It calls the start, surveys its surroundings, and then takes turns between trying a step and probing.
"""

import math

import numpy as np

from .._optimizers.search import Search
from . import probes, step
from .misfit import Misfit, reported
from .pinning import unpinned
from .response import Response
from .surrogate import Surrogate

REPEAT_FROM = 12  # the least budget that pays for calling the start twice, to see whether there is noise
CHUNK = 8  # calls between checkpoints, where no `batch` is given
ROUGH, CONVERGED = 3e-3, 1e-6  # radii
EXACT = 1e-9  # of the start's misfit
JUMPS = (0.3, 1.0, 2.0)  # to a new beginning, from the best point and from the start by turns
PATIENCE = 5  # calls a parameter
NEVER = 2**60  # samples, which no budget pays for


class LeastSquares(Search):
    """`learn` gets each call's misfit and then its residuals."""

    saved = (
        *("surrogate", "trust", "origin", "survey", "owed", "step", "foreseen", "tried", "trusted", "settled"),
        *("proposed", "trying", "seed_rounds", "seed", "repeats", "quiet", "varied", "level", "first_level"),
        *("best", "best_level", "best_unpinned", "restarts", "mark", "idle", "started"),
    )

    def __init__(self, surrogate: Surrogate, budget: int, loss: str, batch: int | None) -> None:
        self.surrogate, self.box, self.loss, self.batch = surrogate, surrogate.box, loss, batch
        self.start = self.best = self.box.searched.start
        self.best_level, self.best_unpinned = math.inf, np.zeros(self.box.size, np.bool_)
        self.first_level, self.started = math.nan, False  # at the first point that worked, and whether that is x0
        self.repeats = 1 + (budget >= REPEAT_FROM)
        self.quiet = False  # whether two calls at the start agreed
        self.varied = False  # whether any call has differed from the centre's
        self.proposed, self.trying = np.zeros((0, self.box.size)), False  # a trial of the step comes first
        self.seed = self.restarts = 0
        self.trust = step.Trust()
        self._begin(self.start, budget - self.repeats)

    def _begin(self, origin: np.ndarray, budget: int) -> None:
        surrogate = self.surrogate
        self.origin, self.level = origin, math.nan
        self.trust.radius = step.FIRST_RADIUS
        wanted = surrogate.size if surrogate.size <= 0.75 * budget else budget // 2
        self.survey = 0 if surrogate.guess is not None else max(1, min(wanted, surrogate.room - 4))
        self.owed = self.survey  # probes before the next step
        self.step, self.foreseen = np.zeros(self.box.size), 0.0
        self.mark, self.idle = math.nan, 0  # the level when it last fell by 2%, and the calls since
        self.tried = False  # whether any step has been
        self.trusted = True  # whether the step is likely to gain
        self.settled = False  # whether noise hides what it would gain

    @property
    def exact(self) -> bool:
        return not self.surrogate.noisy and self.level <= EXACT * self.first_level

    @property
    def _repeating(self) -> bool:
        """Whether the first point that worked has yet to be called again."""
        return self.repeats > 1 and not (self.quiet or self.trust.scatter)

    @property
    def _at_best(self) -> bool:
        """Whether an earlier descent ended better than this one stands. Among equal fits, the first is kept."""
        return self.restarts > 0 and not self.level < 0.99 * self.best_level

    @property
    def x(self) -> np.ndarray:
        if self._at_best or not len(self.surrogate):
            return self.box.decode(self.best)
        # An untried step is worth its risk only where a trial could not judge it, or calls are too few for one.
        ventured = self.trusted and not self.exact and (not self.quiet or len(self.surrogate) < 3 * self.surrogate.size)
        return self.box.decode(self.surrogate.centre + ventured * self.step)

    @property
    def promise(self) -> float:
        """The share of the loss that the next step is expected to remove."""
        if self._at_best or self.settled or self.exact or not self.trusted or not self.foreseen:
            return 0.0
        return self.foreseen / self._misfit(self.surrogate.fit()).level

    def unpinned(self) -> np.ndarray:
        if self._at_best or len(self.surrogate) < 2:
            return self.best_unpinned
        response = self.surrogate.fit()
        return unpinned(self.surrogate, response, self._misfit(response))

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if self.exact:
            return self.x[None], NEVER
        left, self.trying = max(1, budget - spent), False
        if len(self.surrogate) and not self._repeating:
            points = self._near_centre(rng, left)
            self.seed_rounds = np.full(len(points), self.seed)
            if self.settled:  # new seeds average out what each seed adds to all its calls
                self.seed_rounds += 2 + np.arange(len(points)) // 2
                self.seed = int(self.seed_rounds[-1])
        elif len(self.surrogate):
            self.seed += 2
            points, self.seed_rounds = self.surrogate.centre[None], np.array([self.seed])
        elif spent:  # the start failed, or a descent has ended
            lengths = self.surrogate.units.sizes * (JUMPS[self.restarts % 3 - 1] if self.restarts else 0.1 * spent)
            points = self.origin + lengths * rng.uniform(-1, 1, (min(left, self.batch or 1), self.box.size))
            self.seed += 2  # the failure may have been the seed's
            self.seed_rounds = np.full(len(points), self.seed)
        else:
            points, self.seed_rounds = np.tile(self.start, (self.repeats, 1)), np.arange(self.repeats)
        placed = self.box.feasible(self.box.decode(points))
        self.proposed = np.where(self.box.integer, self.box.encode(placed), self.box.searched.project(points))
        return placed, 1

    def _near_centre(self, rng: np.random.Generator, left: int) -> np.ndarray:
        surrogate, box, moves = self.surrogate, self.box.searched, bool(self.step.any())
        self.owed = min(self.owed, left - moves)
        self.trying = moves and (self.batch is not None or not self.owed)
        chunk = 2 if len(surrogate) <= 2 else CHUNK  # the first probes show whether their length is right
        count = min(left, self.batch or min(chunk, max(1, self.owed))) - self.trying
        lengths = surrogate.units.sizes * self.trust.reach
        if not count:
            points = np.zeros((0, box.size))
        elif not (self.tried or moves or surrogate.noisy) and self.survey == surrogate.size and self.owed:
            points = probes.along_axes(box, surrogate.centre, lengths, self.survey - self.owed, count)
        else:  # every other one stays near, to tell the centre's value from the curvature
            lengths = lengths * np.where(self.settled & (np.arange(count) % 2 == 1), 0.2, 1)[:, None]
            points = probes.simultaneous(box, surrogate.centre, lengths, count, surrogate.doubt(), rng)
        self.owed = max(0, self.owed - count)
        return np.vstack([surrogate.centre + self.step, points]) if self.trying else points

    def learn(self, costs: np.ndarray) -> bool:
        surrogate, values = self.surrogate, costs[:, 0, 1:]
        assert self.seed_rounds is not None
        self.idle += len(values)
        if not len(surrogate) or self._repeating:
            self._learn_origin(values, self.seed_rounds)
        else:
            good = surrogate.add(self.proposed, values, self.seed_rounds)
            effects = np.linalg.norm(values[good] - surrogate.values[0], axis=1)
            self.varied |= bool(effects.any())
            if not good.any() and not self.trying:
                self.trust.reach /= 2
            elif not self.tried and not self.trying and (surrogate.noisy or not self.varied):
                self.trust.surveyed(float(np.median(effects)))
        if len(surrogate) and not self._repeating and (self.trying or not self.owed):
            self._plan(self._judge_step(bool(good[0])) if self.trying else None)
        return True

    def _learn_origin(self, values: np.ndarray, seeds: np.ndarray) -> None:
        surrogate = self.surrogate
        for row in np.flatnonzero(np.isfinite(values).all(axis=1)):
            if not len(surrogate):
                self.level = reported(self.loss, values[row])
                if not self.restarts:
                    self.first_level, self.started = self.level, bool((self.proposed[row] == self.start).all())
            elif self._repeating and (self.proposed[row] == surrogate.centre).all():
                scatter = float(np.linalg.norm(values[row] - surrogate.values[0]))
                surrogate.noisy = scatter > EXACT * float(np.linalg.norm(values[row]))
                self.quiet, self.trust.scatter = not surrogate.noisy, scatter * surrogate.noisy
                if self.quiet:
                    break
            surrogate.add(self.proposed[[row]], values[[row]], seeds[[row]])
        self.trust.reach = step.NOISY_REACH if surrogate.noisy else step.QUIET_REACH

    def _misfit(self, response: Response) -> Misfit:
        units = self.surrogate.units
        home = (self.start - self.surrogate.centre) / units.sizes
        return Misfit(self.loss, response.centre, response.noise, home, units.sizes / units.scales)

    def _judge_step(self, worked: bool) -> float:
        """The share of its foreseen gain that the trial brought, by the fit to all calls, which sees through noise."""
        surrogate = self.surrogate
        if not worked:
            return -math.inf
        response = surrogate.fit(tune=True)
        move = (surrogate.points[1] - surrogate.centre) / surrogate.units.sizes
        return self._misfit(response).gain(response.smoothed(1), move) / self.foreseen

    def _plan(self, ratio: float | None) -> None:
        """After a trial that gave `ratio`, or after probes alone: the next step, and the probes before it."""
        surrogate, trust, length = self.surrogate, self.trust, self.surrogate.length(self.step)
        surrogate.centre_on(int(ratio is not None and ratio > 0), trust.reach)
        if ratio is not None:
            blind = ratio <= step.BAD and step.is_blind(surrogate, length)
            trust.tried(length, ratio, blind and ratio > -math.inf)
            self.tried, self.trusted, self.owed = True, ratio > 0.5, blind * self._round()
            if -math.inf < ratio <= step.BAD and trust.radius < ROUGH:
                surrogate.suspect_roughness(length)
        response = surrogate.fit(tune=ratio is None)
        if growth := surrogate.balance(response, self._misfit(response).weights(response.centre)):
            response, trust.reach = surrogate.fit(tune=growth > 2), trust.reach / growth
        misfit, self.level = self._misfit(response), reported(self.loss, response.centre)
        if self.varied or surrogate.guess is not None:
            trust.keep_above_noise(surrogate, response)
        self.step, self.foreseen = step.best_step(surrogate, response, misfit, trust.radius)
        self.settled = self.foreseen < misfit.noise
        unexplored = len(surrogate) <= surrogate.size and surrogate.guess is None
        if not self.step.any() or (ratio is not None and (self.settled or unexplored)):
            self.owed = max(self._round(), len(surrogate) // 8, min(4, surrogate.size) * self.settled)
        if not self.step.any() and self.varied:
            trust.radius /= 4
        if not self.exact and self._has_ended(misfit):
            self._restart(response, misfit)

    def _has_ended(self, misfit: Misfit) -> bool:
        """Whether the descent has converged or, under noise, has long stood still at a misfit far above the noise."""
        if self.quiet and (self.trust.radius < CONVERGED or 0 < self.foreseen < EXACT * misfit.level):
            return True
        if not self.level > 0.98 * self.mark:
            self.mark, self.idle = self.level, 0
        noise = self.trust.scatter**2 / 2 or misfit.noise
        return 0 < 10 * noise < misfit.level and self.idle > PATIENCE * (self.surrogate.size + 2)

    def _round(self) -> int:
        """The probes that are worth a new fit."""
        return max(1, min(self.surrogate.size, 2 * len(self.surrogate)) // 8)

    def _restart(self, response: Response, misfit: Misfit) -> None:
        """This may be only a local minimum, so what is left of the budget looks for a better one."""
        if not self._at_best:
            self.best, self.best_level = self.surrogate.centre, self.level
            self.best_unpinned = unpinned(self.surrogate, response, misfit)
        self.restarts += 1
        self.surrogate.forget()
        self._begin(self.best if self.restarts % 2 else self.start, 2 * self.survey)

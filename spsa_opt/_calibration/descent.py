"""One descent to a local minimum: it probes an initial design, and then takes turns between a step and probes."""

import math
from typing import ClassVar

import numpy as np

from .._state import Stateful
from . import probes, step
from .kernel import NOISE
from .misfit import Misfit, reported
from .pinning import unpinned
from .response import Response
from .surrogate import Surrogate

CHUNK = 8  # calls between checkpoints, where no `batch` is given
SHORT, ROUNDING, CONVERGED = 0.02, 1e-5, 1e-6  # lengths of a step
NO_GAIN = 1e-9  # of the loss
PATIENCE = 5  # calls a parameter


class Descent(Stateful):
    """It needs a first call in its surrogate."""

    saved = (
        *("trust", "design", "owed", "step", "foreseen", "promise", "expected", "steepness", "level", "mark", "idle"),
        *("trying", "planned", "tried", "trusted", "settled", "varied", "converged", "stalled"),
    )
    stored_as: ClassVar = {"design": "survey"}

    def __init__(self, surrogate: Surrogate, budget: int, loss: str, batch: int | None) -> None:
        self.surrogate, self.loss, self.batch, self.trust = surrogate, loss, batch, step.Trust()
        wanted = surrogate.size if surrogate.size <= 0.75 * budget else budget // 2
        self.design = 0 if surrogate.guess is not None else max(1, min(wanted, surrogate.room - 4))
        self.varied = False  # whether any call has differed from the centre's
        self.begin()

    def begin(self) -> None:
        self.trust.radius, self.level = step.FIRST_RADIUS, math.nan
        self.owed = self.design  # probes before the next step
        self.step = np.zeros(self.surrogate.box.size)
        self.foreseen = self.promise = 0.0  # the step's gain, and its share of the loss
        self.expected, self.steepness = np.zeros(0), 0.0  # the residuals after the step, and the summed squared slopes
        self.mark, self.idle = math.nan, 0  # the level when it last fell by 2%, and the calls since
        self.trying = False  # whether the present request starts with a trial of the step
        self.planned = self.tried = False  # whether any step has been
        self.trusted = True  # whether the step is likely to gain
        self.settled = False  # whether noise hides what it would gain
        self.converged = False
        self.stalled = False  # whether it has long stood still, at a misfit far above the noise

    def propose(self, rng: np.random.Generator, left: int) -> np.ndarray:
        surrogate, box, moves = self.surrogate, self.surrogate.box.searched, bool(self.step.any())
        self.owed = min(self.owed, left - moves)
        self.trying = moves and (self.batch is not None or not self.owed)
        chunk = 2 if len(surrogate) <= 2 else CHUNK  # the first probes show whether their length is right
        count = min(left, self.batch or min(chunk, max(1, self.owed))) - self.trying
        lengths = surrogate.units.sizes * self.trust.reach
        if not count:
            points = np.zeros((0, box.size))
        elif not (self.planned or surrogate.noisy) and self.design == surrogate.moving.sum():
            points = probes.along_axes(box, surrogate.centre, lengths, self.design - self.owed, count)
        else:  # once settled, every other one stays near, to tell the centre's value from the curvature
            lengths = lengths * np.where(self.settled & (np.arange(count) % 2 == 1), 0.2, 1)[:, None]
            points = probes.simultaneous(box, surrogate.centre, lengths, count, surrogate.doubt(), rng)
        self.owed = max(0, self.owed - count)
        return np.vstack([surrogate.centre + self.step, points]) if self.trying else points

    def learn(self, points: np.ndarray, values: np.ndarray, seeds: np.ndarray) -> None:
        surrogate = self.surrogate
        good = surrogate.add(points, values, seeds)
        effects = np.linalg.norm(values[good] - surrogate.values[0], axis=1)
        self.idle, self.varied = self.idle + len(values), self.varied or bool(effects.any())
        if self.trying:
            self.plan(self._judge_step() if good[0] else -math.inf)
            return
        if not good.any():
            self.trust.reach /= 2
        elif not self.tried and (surrogate.noisy or not self.varied):
            self.trust.gauged(float(np.median(effects)))
        if not self.owed:
            self.plan()

    @property
    def safe_step(self) -> np.ndarray:
        """What may be taken of the step with no trial: nothing after a poor one, and no more than has proved good."""
        proven, length = self.trust.radius / step.GROWTH, self.surrogate.length(self.step)
        return self.step * self.trusted * (proven / length if length > proven else 1)

    def unpinned(self) -> np.ndarray:
        response = self.surrogate.fit()
        return unpinned(self.surrogate, response, self._misfit(response))

    def _misfit(self, response: Response) -> Misfit:
        units = self.surrogate.units
        return Misfit(
            self.loss, response, units, (self.surrogate.box.searched.start - self.surrogate.centre) / units.sizes
        )

    def _judge_step(self) -> float:
        """The share of its foreseen gain that the trial brought, by the fit to all calls, which sees through noise."""
        surrogate = self.surrogate
        self._notice_roughness()
        response = surrogate.fit(tune=True)
        move = (surrogate.points[1] - surrogate.centre) / surrogate.units.sizes
        return self._misfit(response).gain(response.smoothed(1), move) / self.foreseen

    def _notice_roughness(self) -> None:
        """Smooth outputs follow their slopes over a short step. If these did not, their jumps are treated as noise."""
        surrogate, length = self.surrogate, self.surrogate.length(self.step)
        if ROUNDING < length < SHORT and len(surrogate) > surrogate.size + 2 and not surrogate.present[NOISE]:
            error = float(np.square(surrogate.values[1] - self.expected).sum())
            if error > 0.25 * self.steepness * surrogate.size * length**2 > 0:
                surrogate.roughen(error / self.steepness)
                self.trust.scatter = math.sqrt(2 * error)

    def plan(self, ratio: float | None = None) -> None:
        """After a trial that gave `ratio`, or after probes alone: the next step, and the probes before it."""
        surrogate, trust, length = self.surrogate, self.trust, self.surrogate.length(self.step)
        surrogate.centre_on(int(ratio is not None and ratio > 0), trust.reach)
        if ratio is not None:
            blind = ratio <= step.BAD and step.is_blind(surrogate, length)
            trust.tried(length, ratio, blind and ratio > -math.inf)
            self.tried, self.trusted, self.owed = True, ratio > 0.5, blind * self._round()
        response = surrogate.fit(tune=ratio is None)
        if growth := surrogate.balance(response, self._misfit(response).weights(response.centre), trust.scatter):
            response, trust.reach = surrogate.fit(tune=growth > 2), trust.reach / growth
        if self.varied or surrogate.guess is not None:
            trust.keep_above_noise(surrogate, response)
        misfit = self._misfit(response)
        self.step, self.foreseen = step.best_step(surrogate, response, misfit, trust.radius)
        self._take_stock(response, misfit)
        striding = ratio is not None and ratio > step.GOOD and surrogate.length(self.step) > 0.9 * trust.radius
        unexplored = len(surrogate) <= surrogate.size and surrogate.guess is None and not striding
        if not self.step.any() or (ratio is not None and (self.settled or unexplored)):
            self.owed = max(self._round(), len(surrogate) // 8, min(4, surrogate.size) * self.settled)
        if not self.step.any() and self.varied:
            trust.radius /= 4

    def _take_stock(self, response: Response, misfit: Misfit) -> None:
        self.planned, self.level = True, reported(self.loss, response.centre)
        self.expected = response.at(self.step / self.surrogate.units.sizes)
        self.steepness, self.settled = float(response.steepness.sum()), self.foreseen < misfit.noise
        self.promise = self.foreseen / misfit.level if self.trusted and misfit.level and not self.settled else 0.0
        self.converged = self.trust.radius < CONVERGED or 0 < self.foreseen < NO_GAIN * misfit.level
        if not self.level > 0.98 * self.mark:
            self.mark, self.idle = self.level, 0
        noise = self.trust.scatter**2 / 2 or misfit.noise
        self.stalled = 0 < 10 * noise < misfit.level and self.idle > PATIENCE * (self.surrogate.size + 2)

    def _round(self) -> int:
        """The probes that are worth a new fit."""
        return max(1, min(self.surrogate.size, 2 * len(self.surrogate)) // 8)

"""The search: a trust-region Gauss-Newton method, on slopes that are regressed from all the calls near its centre.

It calls the start, sees whether there is noise, and descends. When a descent ends, it begins another elsewhere.
"""

import math

import numpy as np

from .._optimizers.search import Search
from . import step
from .descent import Descent
from .kernel import NOISE
from .misfit import reported
from .surrogate import Surrogate

REPEAT_FROM = 12  # the least budget that pays for calling the start twice, to see whether there is noise
EXACT = 1e-9  # of the start's misfit
JUMPS = (0.3, 1.0, 2.0)  # in units: to a new beginning, from the best point and from the start by turns
NEVER = 2**60  # samples, which no budget pays for


class LeastSquares(Search):
    """`learn` gets each call's misfit and then its residuals. `blank` are the residuals of outputs that are zero."""

    saved = (
        *("surrogate", "descent", "proposed", "seed_rounds", "seed", "tested", "quiet", "level", "first_level"),
        *("started", "best", "best_level", "best_unpinned", "restarts"),
    )

    def __init__(self, surrogate: Surrogate, budget: int, loss: str, batch: int | None, blank: np.ndarray) -> None:
        self.surrogate, self.box, self.loss, self.batch, self.blank = surrogate, surrogate.box, loss, batch, blank
        self.tested = budget < REPEAT_FROM  # whether the test for noise is over
        self.quiet = False  # whether it found none
        self.descent = Descent(surrogate, budget - 2 + self.tested, loss, batch)
        self.start = self.best = self.box.searched.start
        self.best_level, self.best_unpinned = math.inf, np.zeros(self.box.size, np.bool_)
        self.first_level, self.started = math.nan, False  # at the first point that worked, and whether that is x0
        self.proposed = np.zeros((0, self.box.size))
        self.seed = self.restarts = 0

    @property
    def exact(self) -> bool:
        return self.tested and not self.surrogate.present[NOISE] and self.level <= EXACT * self.first_level

    @property
    def _at_best(self) -> bool:
        """Whether an earlier descent ended better than this one stands. Among equal fits, the first is kept."""
        return self.restarts > 0 and not self.descent.level < 0.99 * self.best_level

    @property
    def x(self) -> np.ndarray:
        if self._at_best or not len(self.surrogate):
            return self.box.decode(self.best)
        # An untried step is worth its risk only where a trial could not judge it, or calls are too few for one.
        worth_it = not self.exact and (not self.quiet or len(self.surrogate) < 3 * self.surrogate.size)
        return self.box.decode(self.surrogate.centre + worth_it * self.descent.safe_step)

    @property
    def promise(self) -> float:
        """The share of the loss that the next step is expected to remove."""
        return 0.0 if self._at_best or self.exact else self.descent.promise

    def unpinned(self) -> np.ndarray:
        return self.best_unpinned if self._at_best or len(self.surrogate) < 2 else self.descent.unpinned()

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        if self.exact:
            return self.x[None], NEVER
        left, renew = max(1, budget - spent), True
        if not spent:
            points = np.tile(self.start, (2 - self.tested, 1))
        elif not len(self.surrogate):
            points = self._beginnings(rng, spent, min(left, self.batch or 1))
        elif not self.tested:
            points = self.surrogate.centre[None]
        else:  # a shared seed shows the slopes, and new ones average out what each seed adds to all its calls
            points, renew = self.descent.propose(rng, left), self.descent.settled
        sharing = 2 if self.tested else 1
        self.seed_rounds = self.seed + renew * (1 + np.arange(len(points)) // sharing)
        self.seed = int(self.seed_rounds[-1])
        placed = self.box.feasible(self.box.decode(points))
        self.proposed = np.where(self.box.integer, self.box.encode(placed), self.box.searched.project(points))
        return placed, 1

    def _beginnings(self, rng: np.random.Generator, spent: int, count: int) -> np.ndarray:
        """After a descent has ended or, ever farther off, while every call has failed."""
        jump = JUMPS[self.restarts % len(JUMPS) - 1] if self.restarts else 0.1 * spent
        origin = self.best if self.restarts % 2 else self.start
        return origin + jump * self.surrogate.units.sizes * rng.uniform(-1, 1, (count, self.box.size))

    def learn(self, costs: np.ndarray) -> bool:
        descent, values = self.descent, costs[:, 0, 1:]
        assert self.seed_rounds is not None
        if len(self.surrogate) and self.tested:
            descent.learn(self.proposed, values, self.seed_rounds)
        else:
            for row in np.flatnonzero(np.isfinite(values).all(axis=1)):
                self._learn_beginning(self.proposed[row], values[row], self.seed_rounds[row])
            if len(self.surrogate) and self.tested and not descent.owed:
                descent.plan()
        self.level = self.best_level if self._at_best else descent.level
        if (descent.stalled or (descent.converged and self.quiet)) and not self.exact:
            self._restart()
        return True

    def _learn_beginning(self, point: np.ndarray, residuals: np.ndarray, seed: int) -> None:
        surrogate, trust = self.surrogate, self.descent.trust
        repeated = len(surrogate) > 0 and not self.tested and bool((point == surrogate.centre).all())
        if repeated:
            scatter = float(np.linalg.norm(residuals - surrogate.values[0]))
            trust.scatter = scatter if scatter > EXACT * np.linalg.norm(residuals) else 0.0
            idle = bool(self.blank.any() and (residuals == self.blank).all())  # such a system shows none of its noise
            surrogate.noisy = trust.scatter > 0 or idle
            self.tested, self.quiet = True, not surrogate.noisy
        elif not len(surrogate):
            self.descent.level = reported(self.loss, residuals)
            if not self.restarts:
                self.first_level, self.started = self.descent.level, bool((point == self.start).all())
        if not (repeated and self.quiet):
            surrogate.add(point[None], residuals[None], np.array([seed]))
        trust.reach = step.NOISY_REACH if surrogate.noisy else step.QUIET_REACH if self.quiet else step.WARY_REACH

    def _restart(self) -> None:
        """This may be only a local minimum, so what is left of the budget looks for a better one."""
        if not self._at_best:
            self.best, self.best_level, self.best_unpinned = self.surrogate.centre, self.level, self.descent.unpinned()
        self.restarts += 1
        self.surrogate.forget()
        self.descent.begin()

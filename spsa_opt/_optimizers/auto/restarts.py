"""Once the search has settled: short descents from elsewhere, each of which then meets the answer on fresh seeds."""

import math

import numpy as np

from ..search import Search, halves
from .descent import Descent
from .survey import Survey
from .units import Units

MOST_SIZE = 32
SETTLED, EXACT = 0.025, 1e-6  # how far x moved while the calls grew by half, over its distance from the start
SETTLED_AGE = 10.0  # a younger descent is slow, and has not settled
SHARE = 0.2  # of the rest of the budget, while the answer could still be refined
MOST = 16  # descents, in that case
SAME = 0.04  # a distance per parameter, within which a descent has only found the answer again
WIDTH, NARROW, SEEDS, MOST_SEEDS, CLEAR = 0.08, 0.005, 6, 36, 3.5


class Restarts(Search):
    saved = (
        *("rival", "doing", "until", "began", "spent", "mark", "marked_at", "tried", "exact", "narrowed", "calls"),
        *("scouts", "gaps", "visited", "answer"),
    )

    def __init__(self, units: Units, batch: int) -> None:
        self.units, self.batch, self.rival = units, batch, Descent(units, batch)
        self.length = max(40 + 20 * units.size, 8 * batch)  # of a descent, in calls
        self.doing = "scout"
        self.until = self.began = self.spent = 0
        self.mark, self.answer = np.zeros((2, units.size))  # the answer after `marked_at` calls of its own, and now
        self.marked_at = 0
        self.tried = self.exact = self.narrowed = False
        self.calls = 0  # for the present descent
        self.scouts, self.visited = np.zeros((0, units.size)), np.zeros((1, units.size))
        self.gaps = np.zeros(0)  # the rival's cost less the answer's

    def due(self, searched: int) -> bool:
        """Whether `watch` should be called, now that the main search has had so many calls."""
        return searched >= max(1.5 * self.marked_at, self.length / 2)

    def watch(self, local: Survey | Descent, spent: int, paused: int, budget: int, stuck: bool, tied: bool) -> None:
        """`paused` of the calls were not the main search's. `stuck` says that the answer costs no less than the
        start, and `tied` that it lies on a plateau."""
        answer = local.answer
        moved = np.linalg.norm(answer - self.mark) / max(float(np.linalg.norm(answer)), 0.3)
        self.exact = isinstance(local, Descent) and local.width < EXACT and bool(moved < EXACT)
        calm = (tied or local.clock.age > SETTLED_AGE) if isinstance(local, Descent) else local.settled
        settled = calm and moved < SETTLED
        if stuck and not self.narrowed and (budget - spent) * (2 if tied else 0.15) >= self.length:
            # The first probes may have stepped over a narrow well.
            self.narrowed = True
            self._descend_from(np.zeros_like(answer), NARROW / math.sqrt(len(answer)), spent)
            self.calls = min(self.length, (budget - spent) // 2)
            self.until = spent + self.calls + 2 * SEEDS + 1
        elif self.marked_at and len(answer) <= MOST_SIZE and (self.exact or (settled and not self.tried)):
            allowed = 0.95 * (budget - spent) if self.exact else min(SHARE * (budget - spent), MOST * self.length)
            if allowed >= 1.5 * self.length:
                self.until, self.tried, self.doing = spent + int(allowed), True, "scout"
        self.mark, self.answer, self.marked_at = answer, answer, spent - paused

    def active(self, spent: int) -> bool:
        if self.doing == "scout" and spent + 1.3 * self.length > self.until > 0:
            self.until = 0
        return self.until > 0

    @property
    def pairs(self) -> np.ndarray:
        return self.rival.pairs if self.doing == "descend" else halves(len(self.scouts) // 2)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.spent, self.rival.relative = spent, self.relative
        if self.doing == "scout":
            self.scouts = self._far_points(rng)
            return self.units.points(self.scouts), 1
        if self.doing == "descend":
            return self.rival.propose(rng, spent - self.began, max(spent - self.began, self.length) + self.length)
        self.scouts = np.array([self.rival.answer, self.answer])
        return self.units.points(self.scouts), max(1, min(SEEDS, (budget - spent) // 2))

    def _far_points(self, rng: np.random.Generator) -> np.ndarray:
        """Of points drawn in the box, those furthest from where any descent began or ended."""
        count = 2 * (4 + self.units.size)
        drawn = self.units.drawn(rng, self.answer, 2 * count)
        room = np.linalg.norm(drawn[:, None] - np.vstack([self.visited, self.answer]), axis=2).min(axis=1)
        return drawn[np.argsort(-room, kind="stable")[:count]]

    def learn(self, costs: np.ndarray) -> bool:
        """True if the rival has won."""
        if self.doing == "scout":
            best = self.scouts[np.nan_to_num(costs.mean(axis=1), nan=np.inf).argmin()]
            self._descend_from(best, WIDTH, self.spent)
        elif self.doing == "descend":
            self._descend(costs)
        else:
            return self._contest(costs)
        return False

    def _descend_from(self, z: np.ndarray, width: float, spent: int) -> None:
        self.rival = Descent(self.units, self.batch)
        self.rival.begin(z, width)
        self.doing, self.began, self.calls = "descend", spent, self.length
        self.visited = np.vstack([self.visited[-min(63, 2**16 // len(z) + 1) :], z])

    def _descend(self, costs: np.ndarray) -> None:
        rival = self.rival
        rival.relative = self.relative
        rival.learn(costs)
        away = rival.answer - self.answer
        # Without bounds, a descent that keeps going has left the region that the user meant.
        if not self.visited[-1].any() and self.spent == self.began and len(np.unique(costs)) <= 2:
            self.doing = "scout"  # the start has no slope to follow closely
        elif (away @ away < SAME**2 * len(away) and self.visited[-1].any()) or np.abs(
            rival.answer - self.visited[-1]
        ).max() > 2:
            self.doing = "scout"
        elif self.spent - self.began >= self.calls:
            self.doing, self.gaps, self.visited = "contest", np.zeros(0), np.vstack([self.visited, rival.answer])

    def _contest(self, costs: np.ndarray) -> bool:
        gaps = costs[0] - costs[1]
        self.gaps = np.append(self.gaps, gaps[~np.isnan(gaps)])
        self.doing = "scout"
        if len(self.gaps) < 3 or np.isnan(gaps).all():
            return False
        mean, error = self.gaps.mean(), self.gaps.std(ddof=1) / math.sqrt(len(self.gaps))
        if mean < -CLEAR * (1 + 4 / len(self.gaps)) * error:
            self.visited, self.answer = np.vstack([self.visited, self.answer]), self.rival.answer
            self.mark, self.until, self.tried = self.answer, 0, False
            return True
        if mean < 0 and len(self.gaps) < MOST_SEEDS:
            self.doing = "contest"
        return False

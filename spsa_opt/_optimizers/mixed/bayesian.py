"""Bayesian optimization over the choices and the ordered parameters together."""

import numpy as np
from scipy import special

from ..search import Search
from .models import Models
from .process import Points
from .space import Space, joined, taken

ROUND, ROUNDS = 4, 25  # a round has at least so many points, and adds at least 1 / ROUNDS to the calls so far
ANYWHERE, NEARBY, CENTRES = 150, 300, 8  # candidates, and the good points that the nearby ones are drawn around
MOST_PICKED = 64  # in a round, by expected improvement; the rest of a larger batch are random candidates
DARING = 9.0  # one point in each ROUND is picked as if the model's variance were so many times greater
DWARFS = 10  # a move that costs so many times what the choices differ by is too long
NARROWING, MOST_NARROWINGS = 5, 12  # the factor by which the space then shrinks, and how often it may


class Bayesian(Search):
    saved = ("space", "models", "asked", "waiting", "best", "level", "narrowings", "too_wide")
    stage = "choices"

    def __init__(self, space: Space, batch: int | None, limits: int = 0) -> None:
        self.space, self.batch, self.models = space, batch, Models(space, limits)
        self.asked = self.waiting = np.zeros((0, space.box.size))
        self.excesses = np.full((1, limits), np.nan)  # set before `learn`: how far each call was beyond each limit
        self.best = space.box.start
        self.too_wide, self.narrowings = True, 0  # whether the space may be far wider than what matters

    @property
    def x(self) -> np.ndarray:
        return self.best

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        self.too_wide = False
        self._add(points, costs, -1 - np.arange(len(costs)))

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        space = self.space
        opening = min(budget // 4, max(2 * space.counts.max(), 4 + 2 * (len(space.ordered) + len(space.counts))))
        lacking = opening - len(self.models.costs) - len(self.waiting)

        def count(wanted: int) -> int:
            return self.batch or max(1, min(wanted, budget - spent))

        if self.too_wide and not len(self.waiting):  # the start, the start with other choices, and points elsewhere
            self.asked = self._spread(rng, count(2 + (3 if self.narrowings else max(3, lacking - 1))))
            self.asked[:2], others = space.box.start, rng.integers(1, np.maximum(2, space.counts))
            self.asked[1:2, space.unordered] = (space.box.start[space.unordered] + others) % space.counts
        elif lacking > 0 or not self.models.processes:
            self.asked = self._spread(rng, count(max(ROUND, lacking, spent // ROUNDS)))
        else:
            self.asked = space.rows(self._promising(rng, count(max(ROUND, spent // ROUNDS))))
        return self.asked, 1

    def _spread(self, rng: np.random.Generator, count: int) -> np.ndarray:
        tried = np.vstack([self.models.choices, self.waiting[:, self.space.unordered]])
        return self.space.rows(self.space.spread(rng, count, tried))

    def _promising(self, rng: np.random.Generator, count: int) -> Points:
        """Each point has the greatest expected improvement, given that those before it will be measured."""
        space, models, process = self.space, self.models, self.models.processes["cost"]
        best, waiting = float(process.predict(space.points(self.best[None]))[0][0]), len(self.waiting)
        wide = joined(space.anywhere(rng, ANYWHERE), space.near(rng, self.leaders(CENTRES), NEARBY, 0.6))
        (mean, variance, _), chance = process.predict(wide), models.chance(wide)
        ranks = [np.argsort(-_improvement(best, mean, v * variance, process.noise) * chance) for v in (1, DARING)]
        leading = taken(wide, ranks[0][: 2 * CENTRES])
        shortlist = taken(wide, np.union1d(*(rank[:MOST_PICKED] for rank in ranks)))
        pool = joined(space.points(self.waiting), shortlist, space.near(rng, leading, NEARBY, 0.3))
        (mean, variance, explained), chance = process.predict(pool), models.chance(pool)
        picked: list[int] = []
        for turn in range(-waiting, min(count, MOST_PICKED)):
            daring = DARING if turn % ROUND == ROUND - 1 else 1
            gains = _improvement(best, mean, daring * variance, process.noise) * chance
            picked.append(i := turn + waiting if turn < 0 else int(gains.argmax()))
            covariance = process.kernel(pool, taken(pool, [i]))[:, 0] - explained.T @ explained[:, i]
            explained = np.vstack([explained, covariance / np.sqrt(variance[i] + process.noise)])
            variance = np.maximum(variance - explained[-1] ** 2, 1e-12)
            best = min(best, mean[i]) if chance[i] > chance.max() / 2 else best
            chance[(np.hstack(pool) == np.hstack(pool)[i]).all(axis=1)] *= 1e-30  # a repeat is the last resort
        return joined(taken(pool, picked[waiting:]), space.near(rng, leading, max(0, count - MOST_PICKED), 0.6))

    def leaders(self, count: int) -> Points:
        """The best point so far for each of the best combinations of choices, best first."""
        points = self.space.points(self.best[None])
        if self.models.processes:
            tried = self.space.placed(self.models.processes["cost"].points)
            points = joined(points, taken(tried, self.models.caution(tried).argsort()))
        return taken(points, np.sort(np.unique(points.choices, axis=0, return_index=True)[1])[:count])

    def set_aside(self) -> np.ndarray:
        self.waiting = np.vstack([self.waiting, self.asked])[-MOST_PICKED:]
        return self.asked

    def learn(self, costs: np.ndarray) -> bool:
        return self.learn_late(self.asked, costs)

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        back = {row.tobytes() for row in points}
        self.waiting = self.waiting[[i for i, row in enumerate(self.waiting) if row.tobytes() not in back]]
        if not np.isnan(costs).all():
            self.level = float(np.nanmin(costs))
        if self.too_wide:
            self._narrow(points, costs[:, 0])
        self._add(points, costs[:, 0], np.full(len(points), self.models.told))
        return True

    def _narrow(self, rows: np.ndarray, costs: np.ndarray) -> None:
        """Bounds may be far wider than the scale of the cost. The sign is that every move from the start costs much
        more than the choices differ by there."""
        space = self.space
        if not (home := (rows[:, space.ordered] == space.box.start[space.ordered]).all(axis=1)).any():
            return
        here, away = costs[home], np.nan_to_num(costs[~home], nan=np.inf)
        self.too_wide = bool(len(here) > 1 and len(away) > 1 and away.min() - here.max() > DWARFS * np.ptp(here))
        self.too_wide &= self.narrowings < MOST_NARROWINGS
        if self.too_wide:
            self.narrowings += 1
            space.cover(space.box.start, space.width / NARROWING)

    def _add(self, rows: np.ndarray, costs: np.ndarray, rounds: np.ndarray) -> None:
        space, models = self.space, self.models
        models.add(rows, costs, np.broadcast_to(self.excesses, (len(rows), self.excesses.shape[1])), rounds)
        if not models.processes:
            return
        rng = np.random.default_rng(models.told)
        pool = joined(space.points(self.best[None]), space.placed(models.processes["cost"].points))
        for count in (CENTRES // 2, 1):
            centres = taken(pool, models.caution(pool).argsort(kind="stable")[:count])
            pool = joined(centres, space.near(rng, centres, NEARBY // 3, 0.2))
        self.best = space.rows(taken(pool, [int(models.caution(pool).argmin())]))[0]
        if not self.too_wide and space.follow(self.best):
            models.forget()


def _improvement(best: float, mean: np.ndarray, variance: np.ndarray, noise: float) -> np.ndarray:
    """The expected improvement, less the share that one more noisy call could not resolve."""
    deviation = np.sqrt(variance)
    z = (best - mean) / deviation
    expected = deviation * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    return expected * (1 - np.sqrt(noise / (noise + variance))) + 1e-30 * deviation

"""For a rugged cost: CMA-ES with active updates. Equations are numbered as in Hansen's tutorial of 2016."""

import functools
import math
from statistics import median

import numpy as np

from ..stages.stage import Ending, Outcome
from .knowledge import FINAL_SHARE, Knowledge
from .local import LocalStage, row_means
from .restart import CYCLE, is_broad, region

BROAD, NARROW = 0.2, 0.05  # the first σ, in widths of the region
BROAD_CALLS = 5  # local searches' worth, with less than which σ begins smaller in proportion
GENERATIONS = 25  # times the root of the size: the fewest that the calls must pay for, if the population is to grow
HOPELESS = 0.1  # its costs' range, over their height above the best point's
SAME_BASIN = 0.02, 0.0003  # with noise, and without: σ below which a mean beside the best point has only found it again


class Evolution(LocalStage):
    """It begins at the record's rival, and hands its mean back as one. Each broad restart doubles the population."""

    saved = ("mean", "sigma", "covariance", "paths", "asked", "population", "medians", "spread", "level")
    request = ("asked",)

    def __init__(self, record: Knowledge) -> None:
        super().__init__(record, region(record, record.restarts - 1))
        self.broad = is_broad(record.restarts - 1)
        self.mean, self.sigma = self.units.of(record.rivals[0]), BROAD if self.broad else NARROW
        self.covariance, self.paths = np.eye(self.size), np.zeros((2, self.size))
        self.population = 0
        self.medians, self.spread = np.zeros(0), math.inf  # of each generation's costs; and the last one's range

    def ending(self, spent: int, budget: int) -> Ending | None:
        record, medians = self.record, self.medians
        left = min(record.restart_end(spent, budget), budget - record.reserve(budget)) - spent
        if not self.population:
            least = 4 + int(3 * math.log(self.size))
            most = left / (GENERATIONS * math.sqrt(self.size) + 25)
            wanted = least * 2 ** min(1 + record.restarts // CYCLE, 9) if self.broad else least
            self.sigma = min(self.sigma, max(NARROW / 2, BROAD * left / (BROAD_CALLS * record.search_calls)))
            self.population = record.batch * math.ceil(max(least, min(wanted, most)) / record.batch)
        window, best = 10 + 15 * self.size // self.population, record.lowest_cost if record.exact else record.level
        if len(medians) >= 5 and not record.exact and medians[-5:].mean() + self.spread / 4 < best:
            left = int((1 - 2 * FINAL_SHARE) * budget) - spent  # it is ahead, so it may overrun its share
        if left < self.population:
            return Ending(Outcome.CONVERGED, "it has had its share of the calls")
        if len(medians) < 5:
            return None
        recent = max(self.spread, float(np.ptp(medians[-5:])))
        deviation = self.sigma * math.sqrt(self.covariance.diagonal().max())
        beside = np.abs(self.mean).max() < 2 * deviation < 2 * SAME_BASIN[record.exact]
        if beside and medians[-1] > best and not record.rough:
            return Ending(Outcome.CONVERGED, "it has come back to the best point")
        if recent <= 1e-13 * abs(medians[-1]) or deviation < 1e-11:
            return Ending(Outcome.CONVERGED, "its costs no longer differ")
        if recent < HOPELESS * (medians[-1] - best):
            return Ending(Outcome.CONVERGED, "it is settling above the best point")
        if len(medians) >= 3 * window and median(medians[-window:]) >= median(medians[-3 * window : -2 * window]):
            return Ending(Outcome.CONVERGED, f"no gain in {2 * window} generations")
        return None

    def hand_back(self) -> None:
        record, before = self.record, self.record.best
        record.best = self.x if record.exact else before
        record.rivals = (before if record.exact else self.units.point(self.units.feasible(self.mean)))[None]

    def _root(self) -> tuple[np.ndarray, np.ndarray]:
        variances, axes = np.linalg.eigh(self.covariance)
        return np.sqrt(np.maximum(variances, 1e-15 * variances[-1])), axes

    def ask(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        units, (deviations, axes) = self.units, self._root()
        steps = rng.standard_normal((self.population, self.size)) * deviations @ axes.T  # (38), (39)
        self.asked = np.clip(self.mean + self.sigma * steps, units.low, units.high)
        # An integer would freeze once its deviation fell below a unit.
        return units.points(units.feasible(self.asked + units.step * rng.normal(0, 0.2, steps.shape))), 1

    def tell(self, costs: np.ndarray) -> None:
        values, n = row_means(costs)[0], self.size
        if not (known := values[~np.isnan(values)].tolist()):
            self.mean, self.sigma = self.mean / 2, 0.8 * self.sigma  # towards the best point, which works
            return
        self.level, self.spread = median(known), max(known) - min(known)
        self.medians = np.append(self.medians[-999:], self.level)
        y = (self.asked[values.argsort(kind="stable")] - self.mean) / self.sigma
        weights, mu_eff, c_1, c_mu = _weights(len(y), n)
        c_sigma, c_c = (mu_eff + 2) / (n + mu_eff + 5), (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (55), (56)
        d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
        deviations, axes = self._root()
        white = y @ axes / deviations @ axes.T
        lengths = np.linalg.norm(white, axis=1) + 1e-100
        kept = np.minimum(1, (math.sqrt(n) + 4) / lengths)[:, None]  # a point moved by a bound may lie far out
        y, white, better = y * kept, white * kept, np.maximum(weights, 0)
        self.mean = self.mean + self.sigma * better @ y  # (42)
        p_sigma = (1 - c_sigma) * self.paths[0] + math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * better @ white  # (43)
        reach = float(np.linalg.norm(p_sigma)) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
        steady = reach < 1.4 + 2 / (n + 1)
        p_c = (1 - c_c) * self.paths[1] + steady * math.sqrt(c_c * (2 - c_c) * mu_eff) * better @ y  # (45)
        active = np.where(weights > 0, weights, weights * n / (lengths * kept[:, 0]) ** 2)  # (46)
        fading = 1 + c_1 * (1 - steady) * c_c * (2 - c_c) - c_1 - c_mu * weights.sum()
        self.covariance = fading * self.covariance + c_1 * np.outer(p_c, p_c) + c_mu * (y.T * active) @ y  # (47)
        self.sigma = min(1e3, self.sigma * math.exp(min(1.0, c_sigma / d_sigma * (reach - 1))))  # (44)
        self.paths = np.array([p_sigma, p_c])


@functools.lru_cache(8)
def _weights(population: int, n: int) -> tuple[np.ndarray, float, float, float]:
    """The weights by rank, their effective number, and the two learning rates: (49) to (53), (57) and (58)."""
    raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = raw[raw > 0], raw[raw < 0]
    mu_eff, mu_bad = (float(each.sum() ** 2 / (each @ each)) for each in (good, bad))
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, 2 * (0.25 + mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
    negative = min(1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    return np.where(raw > 0, raw / good.sum(), raw * negative / -bad.sum()), mu_eff, c_1, c_mu

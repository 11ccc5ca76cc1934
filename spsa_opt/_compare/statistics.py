"""Statistics over a contender's final costs, a matrix of training seeds × scoring runs."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy  # its submodules load when first used, and stats is slow to load

LEVEL = 0.025  # of a false win for either side
Interval = tuple[float, float]


def figure(value: float, digits: int = 4) -> str:
    """To so many significant digits, with no exponent for thousands and millions."""
    text = f"{value:.{digits}g}"
    return f"{float(text):,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else text


def standard_error(values: np.ndarray) -> float:
    """Of their mean; 0 if they are all equal, as one value is."""
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if np.ptp(values) else 0.0


def _student(values: np.ndarray) -> np.ndarray:
    """How far below and above their mean Student's 95% interval ends."""
    error = standard_error(values)
    return np.full(2, scipy.special.stdtrit(len(values) - 1, 1 - LEVEL) * error if error else 0.0)


def _margins(values: np.ndarray) -> np.ndarray:
    """Student's, but longer on the side of any skew, by Hall's cubic transformation of the t statistic."""
    n, margins = len(values), _student(values)
    if n > 2 and margins.any():
        skew = np.mean(((values - values.mean()) / values.std(ddof=1)) ** 3) * n**2 / ((n - 1) * (n - 2))
        a, t = abs(skew) / (6 * math.sqrt(n)), scipy.special.stdtrit(n - 1, 1 - LEVEL)
        if a > 1e-9:
            margins[int(skew > 0)] *= max(1, (1 - np.cbrt(1 - 6 * a * (t + a))) / (2 * a * t))
    return margins


def _around(centre: float, *margins: np.ndarray) -> Interval:
    """Independent sources of error, each with its own degrees of freedom."""
    below, above = np.hypot.reduce(margins)
    return float(centre - below), float(centre + above)


def mean_interval(costs: np.ndarray) -> Interval:
    return _around(costs.mean(), _margins(costs.mean(axis=1)), _margins(costs.mean(axis=0)))


def gap_interval(costs: np.ndarray, other: np.ndarray) -> Interval:
    """For how much more `other` costs. What the shared scoring runs do to both cancels."""
    by_run = other.mean(axis=0) - costs.mean(axis=0)
    return _around(by_run.mean(), _student(by_run), _student(other.mean(axis=1)), _student(costs.mean(axis=1)))


def is_lower(costs: np.ndarray, other: np.ndarray) -> bool:
    """By more than the error of the scoring runs, which the two share. Each has one cost a run."""
    gaps = other - costs
    return bool(gaps.mean() > _student(gaps)[0])


def interquartile_mean(by_seed: np.ndarray) -> float:
    return float(scipy.stats.trim_mean(by_seed, 0.25))


def _interquartile_interval(costs: np.ndarray) -> Interval:
    """Tukey and McLaughlin's interval for a trimmed mean, with the scoring runs' error added."""
    n, cut = len(costs), len(costs) // 4
    middle = costs[np.argsort(costs.mean(axis=1))[cut : n - cut]]
    kept, margin = middle.mean(axis=1), 0.0
    if len(kept) > 1:
        squares = n * np.pad(kept, cut, "edge").var()
        margin = scipy.special.stdtrit(len(kept) - 1, 1 - LEVEL) * math.sqrt(squares / (len(kept) * (len(kept) - 1)))
    return _around(kept.mean(), np.full(2, margin), _margins(middle.mean(axis=0)))


def summary(costs: np.ndarray) -> dict[str, float | Interval]:
    by_seed = costs.mean(axis=1)
    return {
        "mean": float(by_seed.mean()),
        "interval": mean_interval(costs),
        "iqm": interquartile_mean(by_seed),
        "iqm_interval": _interquartile_interval(costs),
        "worst": float(by_seed.max()),
    }


def chance_of_beating(costs: np.ndarray, other: np.ndarray) -> float:
    """That a run of one ends at a lower cost than a run of the other; a tie counts half."""
    return float(np.mean(np.sign(other.mean(axis=1) - costs.mean(axis=1)[:, None])) / 2 + 0.5)


def unseen_share(seeds: int) -> float:
    """The largest share of runs that could fail to learn and, one time in twenty, not show among these seeds."""
    return 1 - (2 * LEVEL) ** (1 / seeds)


@dataclass(frozen=True)
class Duel:
    gap: Interval
    won: bool = False
    seeds_needed: int | None = None  # if there were too few for a win
    runs_needed: int | None = None


def least_signs(picked_from: int = 1) -> int:
    """The fewest values whose all falling on one side is enough for a win."""
    return math.ceil(math.log2(picked_from / LEVEL))


def least_seeds(picked_from: int = 1) -> int:
    """The fewest seeds of each of two learners for which all of one's ending below the other's is enough."""
    return next(n for n in itertools.count(2) if picked_from / LEVEL <= math.comb(2 * n, n))


def duel(costs: np.ndarray, other: np.ndarray, learn: tuple[bool, bool] = (True, True), picked_from: int = 1) -> Duel:
    """Whether the contender with the lower mean, which is the best of `picked_from`, has beaten the other.

    An interval from a few skewed values is only approximate. So a win must also pass an exact test over training
    seeds and one over scoring runs, which hold whatever the distribution.
    """
    gap, level = gap_interval(costs, other), LEVEL / picked_from
    ours, theirs, by_run = costs.mean(axis=1), other.mean(axis=1), other.mean(axis=0) - costs.mean(axis=0)
    seeds, runs = (least_seeds if all(learn) else least_signs)(picked_from), least_signs(picked_from)
    few_seeds = any(learns and len(own) < seeds for learns, own in zip(learn, (ours, theirs), strict=True))
    if few_seeds or len(by_run) < runs:
        return Duel(gap, False, seeds if few_seeds else None, runs if len(by_run) < runs else None)
    won = gap[0] > 0 and _passes([by_run], level)
    if won and all(learn):
        won = _passes([theirs, ours], level)
    elif won and any(learn):
        ahead = ours < theirs
        won = scipy.stats.binom.sf(ahead.sum() - 1, len(ahead), 0.5) <= level
    return Duel(gap, bool(won))


def _passes(samples: list[np.ndarray], level: float) -> bool:
    """A permutation test that the first sample's mean is above the second's or, if it is alone, above zero."""
    found = scipy.stats.permutation_test(
        samples,
        lambda first, *_, axis: first.mean(axis=axis),
        permutation_type="independent" if len(samples) == 2 else "samples",
        vectorized=True,
        n_resamples=round(10 / level),
        batch=1000,
        alternative="greater",
        rng=0,
    )
    return found.pvalue <= level

"""What samples of a limited output at x say of its limit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..score import Score, score

ENOUGH = 10  # samples; with fewer, an interval is so wide that reaching the limit means little
VAGUE = 3  # a chance or an amount that may be so many times what is allowed has not been checked
CLEARLY = 0.999


@dataclass(frozen=True)
class LimitScore(Score):
    """A limited output at x. An answer on its limit measures beyond it half the time, so the limit has `held` if the
    interval reaches it and is narrow enough to say something. It is `broken` if it is passed at 99.9% confidence."""

    held: bool
    broken: bool


def weigh(samples: np.ndarray, low: float, high: float, trials: bool, rounding: float) -> LimitScore:
    """`trials` says that the output is 0 or 1, whose interval is exact even if all samples tie."""
    found, count = score(samples), len(samples)
    trials = trials and bool(np.isin(samples, (0, 1)).all())
    (least, most), (surely_least, surely_most) = (_interval(found, trials, level) for level in (0.975, CLEARLY))
    broken = surely_least > high + rounding or surely_most < low - rounding
    near, far = (least, most) if count >= ENOUGH else (found.mean, found.mean)
    reaches = near <= high + rounding and far >= low - rounding
    vague = (0 < high < most / VAGUE and (samples >= 0).all()) or (trials and 0 < 1 - low < (1 - least) / VAGUE)
    return LimitScore(found.mean, (least, most), samples, bool(reaches and not vague), bool(broken))


def _interval(found: Score, trials: bool, level: float) -> tuple[float, float]:
    count = len(found.costs)
    if count < 2:
        return -np.inf, np.inf
    if trials:  # Clopper and Pearson's
        events = found.costs.sum()
        least = special.betaincinv(events, count - events + 1, 1 - level) if events else 0
        most = special.betaincinv(events + 1, count - events, level) if events < count else 1
        return float(least), float(most)
    half = (found.interval[1] - found.mean) * special.stdtrit(count - 1, level) / special.stdtrit(count - 1, 0.975)
    return found.mean - float(half), found.mean + float(half)

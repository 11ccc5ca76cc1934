"""Finds costs so far out that a mean would be at their mercy."""

import math

import numpy as np

from ...._state import Stateful

TAIL, WILD, ABSURD = 4.0, 5.0, 25.0  # standard deviations, as the median deviation gives them
HEAVY = 0.7  # Hill's estimate of 1/α; a tail has no variance from 0.5 on, and no mean from 1
SLIGHT = 0.02  # of the first costs' spread
MOST_RISES, MOST_FALLS = 20, 3  # iterations before a new level is believed; a search backs away from a higher one
USUAL_AT_MOST = 0.4  # a greater share of wild costs means that the scale has changed


class Screen(Stateful):
    """A heavy tail is cut short. An ordinary one, however skewed, is left whole, since cutting it would move the
    optimum. The limit also grows with the count of costs."""

    saved = ("level", "drift", "scatter", "seen", "share", "tail", "tail_logs", "events", "mass", "leap", "leaps")

    def __init__(self) -> None:
        self.level, self.drift = math.nan, 0.0  # the last iteration's median, and its usual change
        self.leap, self.leaps = 0.0, 0  # the median when all costs were last wild, and how often in a row
        self.scatter = self.share = 0.0
        self.tail, self.tail_logs = 3, 1.2  # costs in the tail, and the logs of how far; at first an ordinary one
        self.seen = self.events = 0
        self.mass = 0.0  # the sum of the deviations left out

    def forget_scale(self, and_level: bool) -> None:
        if and_level:
            self.level = math.nan
        self.scatter = self.share = 0.0

    @property
    def multiple(self) -> float:
        return (WILD if self.tail_logs > HEAVY * self.tail else ABSURD) * (1 + self.seen / 100) ** (1 / 6)

    def wild(self, costs: np.ndarray, slack: np.ndarray | float, spread: float) -> np.ndarray | None:
        """A mask, or None if none is wild. `slack` is how far each point's true cost may be from the others', and
        `spread` how far the run's first costs were, beside which small surprises are the landscape's own."""
        self.seen += costs.size
        values = costs.ravel().tolist()  # few, as a rule, and then lists are quicker than arrays
        if math.isnan(middle := _median(values)):
            return None
        if self._all_wild(costs, middle, slack, spread):
            self.events, self.mass = self.events + 1, self.mass + (middle - self.level) * costs.size
            return np.abs(costs - self.level) > abs(middle - self.level) / 2
        if costs.shape[1] > 2:
            wild = self._unlike_own_row(costs, slack)
        else:
            wild = self._unlike_the_others(costs, values, slack + SLIGHT * spread)
        return wild if wild is not None and wild.any() else None

    def _beyond(self, deviations: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        tail = sizes[sizes > TAIL]
        self.tail += len(tail)
        self.tail_logs += float(np.minimum(np.log(tail / TAIL), 3).sum())
        wild = sizes > self.multiple
        self.events += int(wild.sum())
        self.mass += float(deviations[wild].sum())
        return wild

    def _all_wild(self, costs: np.ndarray, middle: float, slack: np.ndarray | float, spread: float) -> bool:
        """Whether the costs have leapt together, by their seed's doing or a cliff's. If not, `level` follows them."""
        moved, usual = abs(middle - self.level), ABSURD * (self.drift + self.scatter) + WILD * spread
        if usual and moved > usual and moved > usual + np.max(slack):
            if (np.abs(costs - self.level) < moved / 100).any():  # some stayed behind
                return True
            # Leaps to one level after another are what these seeds do, and a level that lasts is the new one.
            habitual, self.leap = self.leaps and abs(middle - self.leap) > moved / 100, middle
            self.leaps += 1
            if not habitual and self.leaps <= (MOST_RISES if middle > self.level else MOST_FALLS):
                return True
            self.drift = max(self.drift, moved * habitual)
        self.drift += 0.2 * (moved - self.drift) if moved <= usual else 0
        self.level, self.leaps = middle, 0
        return False

    def _unlike_own_row(self, costs: np.ndarray, slack: np.ndarray | float) -> np.ndarray | None:
        deviations, scatter = deviations_in_rows(costs)
        if not scatter.all():
            return None
        # Most of a point's samples may be wild at once.
        apart = np.abs(costs - deviations - self.level) > ABSURD * (np.reshape(slack, (-1, 1)) + scatter.min())
        deviations = np.where(apart, costs - self.level, deviations)
        wild = self._beyond(deviations, np.abs(deviations) / np.where(apart, ABSURD * scatter.min(), scatter))
        return wild & (~apart | (np.abs(deviations) > np.reshape(slack, (-1, 1))))

    def _unlike_the_others(
        self, costs: np.ndarray, values: list[float], slack: np.ndarray | float
    ) -> np.ndarray | None:
        level, usual = self.level, self.scatter
        sizes = sorted([abs(value - level) for value in values if value == value])
        own = 1.5 * sizes[len(sizes) // 2]
        scatter = max(usual, own if len(sizes) > 7 else 0.0) or own
        wild, share = None, 0.0
        if scatter and sizes[-1] > TAIL * scatter:
            deviations = costs - level
            wild = self._beyond(deviations, (np.abs(deviations) - np.reshape(slack, (-1, 1))) / scatter)
            share = float(wild.mean())
        self.share += 0.15 * (share - self.share)
        if share and self.share > USUAL_AT_MOST:
            self.scatter, self.share = own, 0.0
        elif share < 0.5:
            self.scatter = usual + 0.2 * (min(own, WILD * usual) - usual) if usual else own
        return wild


def deviations_in_rows(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample less its point's median, and each point's scatter, which is 0 where costs take few values."""
    middles = np.array([[_median(row)] for row in costs.tolist()])
    deviations = costs - middles
    sizes = np.abs(deviations)
    known = np.sort(sizes[~np.isnan(sizes)])
    pooled = 1.2 * known[int(0.7 * len(known))] if len(known) else 0.0
    if not pooled:  # no noise at all, if the points' medians are all different
        distinct = np.unique(middles[~np.isnan(middles)])
        pooled = float(np.ptp(distinct)) if len(distinct) == len(costs) > 2 else 0.0
    scatter = np.full((len(costs), 1), pooled)
    if costs.shape[1] >= 6:  # enough to show that a point is noisier than the rest
        scatter = np.fmax(scatter, [[1.5 * _median(row)] for row in sizes.tolist()])
    return deviations, scatter


def _median(values: list[float]) -> float:
    known = sorted([value for value in values if value == value])
    return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if known else math.nan

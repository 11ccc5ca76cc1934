"""Finds costs so far out that a mean would be at their mercy."""

import math

import numpy as np

from ..._state import Stateful

TAIL, WILD, ABSURD = 4.0, 5.0, 25.0  # standard deviations, as the median deviation gives them
HEAVY = 0.7  # Hill's estimate of 1/α; a tail has no variance from 0.5 on, and no mean from 1
SLIGHT = 0.02
USUAL_AT_MOST = 0.4  # a greater share of wild costs means that the scale has changed


class Screen(Stateful):
    """A heavy tail is cut short. An ordinary one, however skewed, is left whole, since cutting it would move the
    optimum. The limit also grows with the count of costs."""

    saved = ("level", "drift", "scatter", "seen", "share", "tail", "tail_logs", "events", "mass")

    def __init__(self) -> None:
        self.level, self.drift = math.nan, 0.0  # the last iteration's median, and its usual change
        self.scatter = self.share = 0.0
        self.tail, self.tail_logs = 3, 1.2  # costs in the tail, and the logs of how far; at first an ordinary one
        self.seen = self.events = 0
        self.mass = 0.0  # the sum of the deviations left out

    def forget_scale(self) -> None:
        self.level, self.drift, self.scatter, self.share = math.nan, 0.0, 0.0, 0.0

    @property
    def multiple(self) -> float:
        return (WILD if self.tail_logs > HEAVY * self.tail else ABSURD) * (1 + self.seen / 100) ** (1 / 6)

    def wild(self, costs: np.ndarray, slack: np.ndarray | float, spread: float) -> np.ndarray | None:
        """A mask, or None if none is wild. `slack` is how far each point's true cost may be from the others', and
        `spread` how far the run's first costs were, beside which small surprises are the landscape's own."""
        self.seen += costs.size
        wild: np.ndarray | None
        if costs.shape[1] > 2:
            deviations, scatter = deviations_in_rows(costs)
            self.level = _median(costs.ravel().tolist())
            if not scatter.all():
                return None
            # Most of a point's samples may be wild at once.
            middles = costs - deviations
            apart = np.abs(middles - self.level) > ABSURD * (np.reshape(slack, (-1, 1)) + scatter.min())
            deviations = np.where(apart, costs - self.level, deviations)
            wild = self._beyond(deviations, np.abs(deviations) / np.where(apart, ABSURD * scatter.min(), scatter))
            wild &= ~apart | (np.abs(deviations) > np.reshape(slack, (-1, 1)))
        else:
            wild = self._unlike_the_others(costs, slack + SLIGHT * spread, spread)
        return wild if wild is not None and wild.any() else None

    def _beyond(self, deviations: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        tail = sizes[sizes > TAIL]
        self.tail += len(tail)
        self.tail_logs += float(np.minimum(np.log(tail / TAIL), 3).sum())
        wild = sizes > self.multiple
        self.events += int(wild.sum())
        self.mass += float(deviations[wild].sum())
        return wild

    def _unlike_the_others(self, costs: np.ndarray, slack: np.ndarray | float, spread: float) -> np.ndarray | None:
        values = costs.ravel().tolist()  # few, as a rule, and then lists are quicker than arrays
        if math.isnan(middle := _median(values)):
            return None
        sizes = sorted([abs(value - middle) for value in values if value == value])
        own, usual = 1.5 * sizes[len(sizes) // 2], self.scatter
        scatter = max(usual, own if len(sizes) > 7 else 0.0) or own
        moved = 0.0 if math.isnan(self.level) else abs(middle - self.level)
        wild, share = None, 0.0
        if usual and (excess := moved - ABSURD * (self.drift + usual) - WILD * spread) > 0 and excess > np.max(slack):
            wild, share = ~np.isnan(costs), 1.0  # the seed's doing, or a cliff's
            self.events, self.mass = self.events + 1, self.mass + (middle - self.level) * len(sizes)
        elif scatter and sizes[-1] > TAIL * scatter:
            deviations = costs - middle
            wild = self._beyond(deviations, (np.abs(deviations) - np.reshape(slack, (-1, 1))) / scatter)
            share = float(wild.mean())
        self.share += 0.15 * (share - self.share)
        if share and self.share > USUAL_AT_MOST:
            self.level, self.scatter, self.share = middle, own, 0.0
        elif share < 0.5:
            self.level, self.drift = middle, self.drift + 0.2 * (moved - self.drift)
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

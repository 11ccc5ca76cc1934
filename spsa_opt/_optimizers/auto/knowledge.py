"""The record that `auto`'s stages are begun from, and hand back."""

import math

import numpy as np

from ..._parameters.box import Box
from ..stages.stage import Record

FIRST_WIDTH = 0.15  # of a scale: how far the first probes move each parameter
FINAL_SHARE = 0.035  # of the budget, at most, for the final selection
MOST_MODELLED = 16  # parameters, for the surrogate
FEW = 8  # the same where the cost saturates, so that what is measured in one place says little of the next
CHEAP_CALLS = 400  # beyond which a compiled simulator would spend most of its time waiting for the surrogate's fit
MOST_RESTARTED, RESTART_SHARE = 64, 0.2  # parameters; and of the budget, under noise
POLISH_SHARE = 0.04  # of the budget, kept from restarts where there is no noise
REPEATS = 3  # calls that must agree with an earlier one, before the cost counts as free of noise
WHOLE_BOX = 64  # scales; a search far afield covers the whole of a range of no more
RUNAWAY = 1e30
SAME = 1e-11  # two costs of one point that differ by less than this share are equal


def require_finite(distances: np.ndarray | float) -> None:
    """`distances` are from the start, in scales."""
    if np.abs(distances).max() > RUNAWAY:
        raise ValueError("x is running off to infinity, so the cost seems to have no least value; give bounds")


class Knowledge(Record):
    saved = (
        *("best", "rivals", "level", "width", "shape", "age", "finished", "rough"),
        *("scale", "spread", "fallback", "checked_at"),
        *("points", "costs", "counts", "groups", "lowest", "lowest_cost", "repeats", "noisy", "exact", "risky"),
        *("restarts", "restart_until", "saturates", "second_opinion", "travelling"),
    )
    moving = False  # whether the cost changes as the run goes on, so that old costs mislead
    cheap = False  # see `Search.cheap`

    def __init__(self, box: Box, batch: int) -> None:
        self.box, self.batch, self._best = box, batch, np.zeros(0)
        super().__init__(box.start)
        self.scale = box.scale  # the length on which the cost changes, for each parameter; 0 if it is fixed
        self.saturates = False  # whether the cost stops growing beyond that length, as a periodic one does
        self.second_opinion = False  # whether the scale has been measured again, for want of progress
        self.travelling = False  # whether the scale has just been lengthened, to keep up with x
        self.spread = 0.0  # of the costs at the first width
        self.fallback, self.checked_at = box.start, 0  # what the final selection must beat, and the budget at the last

        # Results for the surrogate to begin with. Each cost is a mean of `counts` calls, and a group shared its seeds.
        self.points = np.zeros((0, box.size))
        self.costs, self.counts, self.groups = np.zeros((3, 0))

        self.lowest, self.lowest_cost = box.start, math.inf  # of all calls
        self.repeats, self.noisy = 0, False  # calls at a point that had one already, and whether any differed
        self.exact = False  # whether the search relies on having no noise, so that the lowest point is the best
        self.risky = False  # whether costs are events whose chance depends on x: they need wide probes, and full weight

        self.restarts = self.restart_until = 0

    @property
    def best(self) -> np.ndarray:
        return self._best

    @best.setter
    def best(self, point: np.ndarray) -> None:
        """What was known of the last one's surroundings does not hold for another."""
        if not np.array_equal(point, self._best):
            self.width, self.age = FIRST_WIDTH, 0.0  # of probes, in scales; and of SPSA's gain
            self.shape = np.zeros((0, 0))  # maps a sphere onto the cost's contours, if they are known
            self.rough = False  # whether a search for a smooth cost has stalled here, short of the bottom
            self.finished: list[str] = []  # the kinds of search that have nothing more to give here
        self._best = point

    @property
    def size(self) -> int:
        """The number of parameters that are not fixed."""
        return max(1, int(np.count_nonzero(self.box.scale)))

    @property
    def search_calls(self) -> int:
        """The fewest calls with which a new local search is worth starting."""
        return max(40 + 20 * self.size, 8 * self.batch)

    @property
    def seems_exact(self) -> bool:
        return self.repeats >= REPEATS and not (self.noisy or self.risky) and math.isfinite(self.lowest_cost)

    def region(self, widening: float = 1.0) -> np.ndarray:
        """The widths of the region that a search far afield covers."""
        ranges = self.box.high / 2 - self.box.low / 2
        return 2 * np.where(ranges < WHOLE_BOX / 2 * self.scale, ranges, np.minimum(ranges, widening * self.scale / 2))

    def worth_modelling(self, budget: int) -> bool:
        few = self.size <= (FEW if self.saturates else MOST_MODELLED)
        return few and not (self.moving or self.risky or (self.cheap and budget > CHEAP_CALLS))

    def checked(self, budget: int) -> bool:
        """Whether the final selection has been held, and the run not been extended since."""
        return budget < 1.2 * self.checked_at

    def reserve(self, budget: int) -> int:
        """The calls to keep for the final selection."""
        if self.moving or self.exact or self.risky or self.checked(budget):
            return 0
        if self.few_calls(budget):  # if no noise has shown, one seed can tell the answer from the lowest point
            return 0 if self.noisy or budget < 8 else 2
        return int(FINAL_SHARE * budget)

    def few_calls(self, budget: int) -> bool:
        return FINAL_SHARE * budget < 3

    def enter_final_selection(self, budget: int, *rivals: np.ndarray) -> None:
        self.rivals, self.checked_at = np.array([self.lowest] if self.few_calls(budget) else rivals), budget

    def may_restart(self, spent: int, budget: int) -> bool:
        """With noise to average, restarts get a share of the calls that were left at the first. Else they get all."""
        if self.size > MOST_RESTARTED or self.moving or self.risky or self.relative or not self.box.scale.any():
            return False
        return self.restart_end(spent, budget) - spent >= (1 if self.exact else 2) * self.search_calls

    def restart_end(self, spent: int, budget: int) -> int:
        if self.exact:
            return int((1 - POLISH_SHARE) * budget)
        return self.restart_until or spent + int(RESTART_SHARE * (budget - spent))

    def add_results(self, points: np.ndarray, costs: np.ndarray, counts: np.ndarray, groups: np.ndarray) -> None:
        self.points, self.costs = np.vstack([self.points, points]), np.append(self.costs, costs)
        self.counts = np.append(self.counts, counts)
        self.groups = np.append(self.groups, groups + self.groups.max(initial=0) + 1)

    def clear_results(self) -> None:
        self.points, self.costs, self.counts, self.groups = self.points[:0], *np.zeros((3, 0))

    def note(self, points: np.ndarray, costs: np.ndarray) -> None:
        """Watch every call for noise, until some is seen."""
        self.noisy |= self.moving or self.relative
        if not self.noisy:
            least, most = np.fmin.reduce(costs, axis=1), np.fmax.reduce(costs, axis=1)
            again = (points == self.lowest).all(axis=1) & math.isfinite(self.lowest_cost) & ~np.isnan(least)
            self.repeats += int(again.sum()) + int(np.count_nonzero(~np.isnan(costs[:, 1:] - costs[:, :1])))
            gaps = np.fmax(most - least, np.where(again, np.abs(least - self.lowest_cost), 0))
            self.noisy = bool((gaps > SAME * np.abs(least)).any())
            if (least < self.lowest_cost).any() and not self.noisy:
                row = len(least) - 1 - np.nanargmin(least[::-1])  # in a tie the centre, which comes last
                self.lowest, self.lowest_cost = points[row], float(least[row])
                require_finite((self.lowest - self.box.start) / (self.box.scale + np.abs(self.box.start) + 1e-300))
        self.exact &= not self.noisy

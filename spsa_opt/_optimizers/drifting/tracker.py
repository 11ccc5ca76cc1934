"""Follows a moving optimum, one parameter at a time, with probes as narrow as its doubt allows."""

import math

import numpy as np

from ..._parameters.box import Box
from ..known_start import best_known
from ..search import Search
from .parabolas import Parabolas, Reading
from .paths import Paths
from .reach import Reach

BLOCK = 4  # calls: x, two probes, and x again, so that a steady drift of the cost's level cancels
MAX_TRACKED = 10_000
FIRST_WIDTH, NARROWEST, WIDEST = 0.1, 1e-8, 0.25  # of a range
WIDEN = 1.3  # at each visit, until the curvature can be measured
FLAKY_MEMORY = 30  # blocks
LEAST_SHARE = 0.1  # of its visits, at which an integer is probed although a step of 1 is wider than is needed


class Tracker(Search):
    saved = ("parabolas", "paths", "centre", "target", "safe", "widths", "turn", "asked", "flaky", "level")
    takes_differences = True
    stage = "tracking"

    def __init__(self, box: Box, reach: Reach | None, batch: int | None) -> None:
        if box.size > MAX_TRACKED:
            raise ValueError(f"drifting=True takes at most {MAX_TRACKED:,} parameters, got {box.size:,}")
        if batch is not None and batch < BLOCK:
            raise ValueError(f"drifting=True needs a batch of at least {BLOCK}, got {batch}")
        self.box, self.reach, self.calls = box, reach, batch or BLOCK
        self.unit = np.where(box.scale > 0, box.scale if reach is None else reach.units(), 1.0)
        self.axes = np.flatnonzero(box.scale > 0).tolist() or [0]
        self.parabolas, self.paths = Parabolas(box.size), Paths(box.start / self.unit)
        self.centre, self.target = box.start.copy(), box.start.copy()  # x, and where it is heading
        self.safe: np.ndarray | None = None  # the latest x at which calls worked
        self.widths = np.full(box.size, FIRST_WIDTH)
        self.turn = 0
        self.flaky = 0.0  # how often one call at x fails and the other works, which shows that failures are random
        self.asked = np.zeros((0, box.size))

    @property
    def x(self) -> np.ndarray:
        return self.centre

    @property
    def pairs(self) -> np.ndarray:
        return (BLOCK * np.arange(self.calls // BLOCK)[:, None, None] + [[1, 0], [2, 3]]).reshape(-1, 2)

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        """The system has changed since, so old results only say where to start."""
        self.centre = self.box.feasible(best_known(points, costs, self.box))
        self._head_for(self.centre)

    def _head_for(self, point: np.ndarray) -> None:
        self.target = point.copy()
        self.paths.move_to(point / self.unit)

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        self.asked = points = self.centre[None].repeat(self.calls, axis=0)
        for first in range(0, self.calls - BLOCK + 1, BLOCK):
            axis, self.turn = self.axes[self.turn], (self.turn + 1) % len(self.axes)
            self.paths.advance(axis)
            for row, value in enumerate(self._probes(axis, rng), first + 1):
                points[row, axis] = value
                if self.reach is not None:
                    points[row] = self.reach.shorten(self.centre, points[row])
        return points, 1

    def _probes(self, axis: int, rng: np.random.Generator) -> list[float]:
        """Values either side of x, or both on one side if a bound is close, in random order."""
        x, low, high = self.centre.item(axis), self.box.low.item(axis), self.box.high.item(axis)
        width, whole = self.widths.item(axis) * self.unit.item(axis), self.box.integer[axis]
        if whole and rng.random() > max(LEAST_SHARE, width**2):
            return []
        if self.reach is not None and min(x - low, high - x) < width:
            width = min(width, self._farthest(axis, math.copysign(width, high - x - (x - low))))
        width = max(1, round(width)) if whole else width
        values = [min(x + width, high), max(x - width, low)]
        if min(x - low, high - x) < width / 3:
            step = math.copysign(width, high - x - (x - low))
            values = [min(max(x + share * step, low), high) for share in ((1, 2) if whole else (0.5, 1))]
        return values if rng.random() < 0.5 else values[::-1]

    def _farthest(self, axis: int, step: float) -> float:
        assert self.reach is not None
        target = self.centre.copy()
        target[axis] += step
        return abs(self.reach.shorten(self.centre, target)[axis] - self.centre[axis])

    def set_aside(self) -> np.ndarray:
        return self.asked

    def learn(self, costs: np.ndarray) -> bool:
        return self.learn_late(self.asked, costs)

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        for first in range(0, len(points) - BLOCK + 1, BLOCK):
            self._learn_block(points[first : first + BLOCK], costs[first : first + BLOCK, 0].tolist())
        self.target = target = self.box.project(self.target)
        self.centre = self.box.rounded(target).copy() if self.reach is None else self.reach.shorten(self.centre, target)
        return True

    def _learn_block(self, points: np.ndarray, costs: list[float]) -> None:
        offsets = (points[1:3] - points[0]) / self.unit
        axis = int(np.abs(offsets).argmax()) % self.box.size
        u, v = offsets[:, axis].tolist()
        failed = [math.isnan(cost) for cost in costs]
        self.flaky += ((failed[0] != failed[3]) - self.flaky) / FLAKY_MEMORY
        telling = self.flaky < 1 / FLAKY_MEMORY  # whether a failure says something of its place
        if failed[0] and failed[3]:
            if telling or all(failed):
                self._retreat(points, failed, axis)
            return
        self.level, self.safe = costs[3 if failed[0] else 0], points[0]
        if not (u and v):
            return
        if failed[1] or failed[2]:
            self.widths[axis] = max(NARROWEST, (0.7 if telling else 1) * self.widths[axis])
        elif (found := self.parabolas.optimum(axis, u, v, costs, self.relative)) is None:
            self.widths[axis] = min(WIDEST, 2 * self.widths[axis])
        else:
            self.paths.observe(axis, points.item(0, axis) / self.unit.item(axis) + found.offset, found.variance)
            self._follow(axis, found)

    def _retreat(self, points: np.ndarray, failed: list[bool], axis: int) -> None:
        """Calls fail at x: go back to where they worked or, failing that, look further afield."""
        if self.safe is not None and not np.array_equal(self.safe, points[0]):
            self._head_for(self.safe)
        elif not all(failed):
            self._head_for(points[failed.index(False)])
        else:
            self.widths[axis] = min(1.0, 1.5 * self.widths[axis])

    def _follow(self, axis: int, found: Reading) -> None:
        place, speed, variance, blur = self.paths.estimate(axis)
        unit = self.unit.item(axis)
        self.target[axis] = (place + speed / 2) * unit  # where it will be halfway to the next visit
        beyond = max(0.0, self.box.low.item(axis) / unit - place, place - self.box.high.item(axis) / unit)
        # Wide probes are of no use against blur, nor while the optimum is surely beyond a bound.
        useful = found.variance / (found.variance + blur + 1e-300) * variance / (variance + beyond**2 + 1e-300)
        # For a random walk, regret is least at this width, where the probes cost half as much as the error in x.
        wanted, width = math.sqrt(len(self.axes) * variance * useful), self.widths.item(axis)
        # Probes narrower than the optimum's own movement would measure that, and not the curvature.
        least = max((WIDEN if found.vague else 0.5) * width, min(2 * abs(speed), WIDEN * width))
        self.widths[axis] = min(max(math.sqrt(wanted * width), least, NARROWEST), WIDEST)

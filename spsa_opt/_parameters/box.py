"""The parameters as the user poses them, and the plain box in which a search sees them."""

import copy
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ..protocols import Bounds, Point, Selection
from .bounds import edges
from .choices import Choices, Grids, read_choices
from .constraints import ConstraintRows, Constraints
from .layout import MAX_DIMENSION, Layout, Named
from .region import Region

__all__ = ["MAX_DIMENSION", "Box"]

WIDE = 1e4  # the ratio of bounds beyond which a log scale is suggested
LARGEST_LOG = 300.0


class Box:
    """Points are flat rows in the user's units. `scale` is each parameter's range in the coordinates of `encode`.
    `listed` marks the parameters that have choices, and `unordered` those of them that a row holds by index."""

    def __init__(
        self,
        x0: Point,
        bounds: "Bounds | None" = None,
        integers: Selection | None = None,
        names: Sequence[str] | None = None,
        log: Selection | None = None,
        constraints: "Constraints | None" = None,
        choices: Choices | None = None,
    ) -> None:
        self.labels, numeric = read_choices(choices)
        self.layout = layout = Layout(self.labels.indexed(x0), names)
        self.as_dict, self.start, self.size, self.names = layout.as_dict, layout.start, layout.size, layout.names
        self.low, self.high = edges(bounds, layout)
        for i in np.flatnonzero(~(self.low <= self.high))[:1]:
            raise ValueError(f"the bounds of {self.names[i]} are reversed or NaN: {self._pair(i)}; give (low, high)")
        self.integer, self.log = layout.mask(integers, "integers"), layout.mask(log, "log")
        self.grids, self.unordered = Grids(numeric, layout), layout.mask(list(self.labels.lists), "choices")
        self.listed = self.grids.mask | self.unordered
        self._bound_choices(bounds)
        self.start = self.grids.nearest(self.start)
        for i in np.flatnonzero((self.start < self.low) | (self.start > self.high))[:1]:
            raise ValueError(f"x0 is outside the bounds: {self.names[i]} = {self.start[i]:g} is not in {self._pair(i)}")
        self.has_integers, self.has_logs = bool(self.integer.any()), bool(self.log.any())
        self.hints = self.log_hints() if log is None else []
        self.notes: list[str] = []
        self._keep_logs_positive()
        for i in np.flatnonzero(self.integer & (np.ceil(self.low) > self.high))[:1]:
            raise ValueError(f"{self.names[i]} is an integer, but there is none in {self._pair(i)}")
        self.narrow(self.low, self.high)
        self.region: Region | None = None
        if constraints is not None:
            self._constrain(ConstraintRows(constraints, self.start, self._relaxed_form), layout.start)

    def _pair(self, i: int) -> str:
        return f"({self.low[i]:g}, {self.high[i]:g})"

    def _bound_choices(self, bounds: "Bounds | None") -> None:
        for i, grid in self.grids.values.items():
            if grid[0] < self.low[i] or grid[-1] > self.high[i]:
                raise ValueError(f"{self.names[i]} has choices outside its bounds {self._pair(i)}; drop the bounds")
            self.low[i], self.high[i] = grid[0], grid[-1]
        for name, values in self.labels.lists.items():
            if isinstance(bounds, Mapping) and name in bounds:
                raise ValueError(f"the choices of {name} have no order, so it takes no bounds; drop them")
            place = self.layout.parts[name].place
            self.low[place], self.high[place] = 0, len(values) - 1
        self.integer, self.log = (self.integer & ~self.listed) | self.unordered, self.log & ~self.listed
        self._shown_whole = self.integer | self.grids.whole

    def log_hints(self, advice: str | None = None) -> list[str]:
        wide = (self.low > 0) & (self.high / (1.000001 * WIDE) > self.low) & (self.high < 1e30)
        wide &= ~self.log & ~self.listed
        if not wide.any():
            return []
        keys = [key for key, part in self.layout.parts.items() if wide[part.place].any()] or np.flatnonzero(
            wide
        ).tolist()
        first = wide.argmax()
        decades = np.log10(self.high[first]) - np.log10(self.low[first])
        advice = advice or f"pass log={keys if len(keys) <= 10 else '[...]'}"
        return [f"the bounds of {self.names[first]} span {decades:.0f} decades: if its magnitude is in doubt, {advice}"]

    def _keep_logs_positive(self) -> None:
        for i in np.flatnonzero(self.log & ((self.start <= 0) | ((self.low < 0) & np.isfinite(self.low))))[:1]:
            raise ValueError(
                f"{self.names[i]} is on a log scale, so its start and bounds must be positive, got "
                f"{self.start[i]:g} in {self._pair(i)}"
            )
        self.low = np.where(self.log & (self.low <= 0), np.where(self.integer, 1, np.finfo(float).tiny), self.low)

    def narrow(self, low: np.ndarray, high: np.ndarray) -> None:
        low, high = self.grids.inward(low, high)
        self.low = np.where(self.integer, np.ceil(low), low)
        self.high = np.where(self.integer, np.maximum(np.floor(high), self.low), high)
        self.start = self._origin = self.project(self.start)
        self._ends = self.encode(np.array([self.low, self.high]))
        self._ends[0, self.log & (self.low <= np.finfo(float).tiny)] = -np.inf
        # The size of the start stands in for the width of an open range, or of one so vast as to mean open.
        half, size = self._ends[1] / 2 - self._ends[0] / 2, np.maximum(1.0, np.abs(self.encode(self.start)))
        self.scale = 2 * np.where(half < 1e9 * size, half, 2 * size)

    def _constrain(self, rows: ConstraintRows, given: np.ndarray) -> None:
        if not len(rows.low):
            return
        for i in np.flatnonzero(self.unordered & rows.matrix.any(axis=0))[:1]:
            raise ValueError(f"{self.names[i]} is no number, so its column in a linear constraint must be all zeros")
        low, high = rows.tighten(self.low, self.high)
        slack = 1e-9 * np.where(self.grids.mask, self.high - self.low, self.integer)  # lest rounding cost a whole step
        self.narrow(np.maximum(low - slack, self.low), np.minimum(high + slack, self.high))
        self.region = Region(rows, (self.low, self.high), self.integer, self.grids, self._units, self.start)
        self.start = self.region.anchor
        if (np.abs(self.start - given) > np.where(self.integer, 0.5, 1e-6 * self._units(self.start))).any():
            self.notes.append("x0 violates the constraints, so the start is a near point that meets them")

    def with_choices_of(self, start: np.ndarray) -> "Box":
        """This box with another, feasible start, at which its unordered parameters are fixed."""
        box = copy.copy(self)
        vars(box).pop("searched", None)
        box.start = start
        box.narrow(*(np.where(self.unordered, start, end) for end in (self.low, self.high)))
        if self.region is not None:
            box.region = Region(self.region.rows, (box.low, box.high), self.integer, self.grids, self._units, start)
        return box

    def _units(self, point: np.ndarray) -> np.ndarray:
        scale = np.where(self.grids.mask, self.high - self.low, self.scale) if self.grids else self.scale
        return np.where(self.log, scale * point, scale) if self.has_logs else scale

    @functools.cached_property
    def searched(self) -> "Box":
        """What a search is given: no log scales, no constraints, and whole numbers in place of choices."""
        if not self.has_logs and self.region is None and not self.listed.any():
            return self
        start = np.clip(self.encode(self.start), *self._ends)
        return Box(start, self._ends.T, (self.integer & ~self.log) | self.listed, log=False)

    def encode(self, points: np.ndarray) -> np.ndarray:
        """Into the searched box, where a log-scaled parameter is the log of its ratio to the start."""
        if self.grids:
            points = self.grids.ranks(points)
        if not self.has_logs:
            return points
        encoded = points.copy()
        encoded[..., self.log] = np.log(points[..., self.log]) - np.log(self._origin[self.log])
        return encoded

    def decode(self, points: np.ndarray) -> np.ndarray:
        """Out of the searched box, and within the bounds."""
        if self.grids:
            points = self.grids.at_ranks(points)
        if self.has_logs:
            grown = self._origin * np.exp(np.clip(points * self.log, -LARGEST_LOG, LARGEST_LOG))
            grown = np.where(points <= self._ends[0], self.low, np.where(points >= self._ends[1], self.high, grown))
            points = np.where(self.log, grown, points)
        return self.project(points)

    def project(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(points, self.low), self.high)

    def relaxed(self, points: np.ndarray) -> np.ndarray:
        """Within the bounds and the constraints, with integer parameters not yet rounded."""
        points = self.project(points)
        return points if self.region is None else self.region.relaxed(np.atleast_2d(points)).reshape(points.shape)

    def rounded(self, points: np.ndarray) -> np.ndarray:
        """Relaxed points made feasible."""
        if not self.has_integers and not self.grids:
            return points
        if self.region is not None:
            return self.region.rounded(np.atleast_2d(points)).reshape(points.shape)
        return self.grids.nearest(np.where(self.integer, np.rint(points), points))

    def feasible(self, points: np.ndarray) -> np.ndarray:
        """Within the bounds and the constraints, with integer parameters rounded."""
        return self.rounded(self.relaxed(points))

    def named(self, point: np.ndarray) -> Named:
        return self._named(point.ravel(), self._shown_whole)

    def _named(self, point: np.ndarray, whole: np.ndarray) -> Named:
        return self.labels.fill(self.grids.fill(self.layout.named(point, whole)))

    def shaped(self, point: np.ndarray) -> np.ndarray:
        """In x0's shape, which for a dict is flat."""
        return point.reshape(self.layout.shape)

    def presented(self, point: np.ndarray) -> np.ndarray | Named:
        """A point in the form in which x0 was given, which the receiver may keep or change."""
        return self.named(point) if self.as_dict else point.reshape(self.layout.shape).copy()

    def _relaxed_form(self, point: np.ndarray) -> np.ndarray | Named:
        return self._named(point, self._shown_whole & (point % 1 == 0)) if self.as_dict else self.presented(point)

    def describe(self) -> dict[str, object]:
        """What tells this problem from others. An entry that a plain box lacks is None, as in the oldest files."""
        shapes = [part.shape for part in self.layout.parts.values()] if self.layout.holds_arrays else None
        return {
            "names": list(self.layout.parts) if self.as_dict else None,
            "shape": self.layout.shape if len(self.layout.shape) > 1 else shapes,
            "x0": self.start if self.region is None else self.layout.start,
            "bounds": (self.low, self.high),
            "integers": np.flatnonzero(self.integer),
            "log": np.flatnonzero(self.log) if self.has_logs else None,
            "choices": self.labels.lists | {self.names[i]: grid for i, grid in self.grids.values.items()} or None,
            "constraints": None if self.region is None else self.region.rows.describe(self.layout.start),
        }

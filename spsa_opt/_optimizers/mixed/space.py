"""The part of the box that the model covers, and random points in it."""

import numpy as np

from ..._parameters.box import Box
from ..._state import Stateful
from .process import Points

MOST_MODELLED = 20  # ordered parameters; with more, they stay at the start while the choices are compared
EDGE = 0.45  # of the width, from the middle
VAST = 1e100  # stands in for an open range
SMALLEST_STEP, LARGEST_STEP = 0.002, 0.4  # of a range


class Space(Stateful):
    saved = ("middle", "width")

    def __init__(self, box: Box, unordered: np.ndarray) -> None:
        self.box, self.unordered = box, np.flatnonzero(unordered)
        self.free = np.flatnonzero(~unordered & (box.scale > 0))
        self.ordered = self.free if len(self.free) <= MOST_MODELLED else self.free[:0]
        self.counts = box.high[unordered].astype(np.int64) + 1
        self.cover(box.start, box.scale[self.ordered] + box.integer[self.ordered])

    def cover(self, row: np.ndarray, width: np.ndarray) -> None:
        """Centre on the row, as far as the bounds allow. An integer's ends get as much room as its other values."""
        box, whole = self.box, self.box.integer[self.ordered]
        low, high = box.low[self.ordered] - whole / 2, box.high[self.ordered] + whole / 2
        self.width = np.minimum(np.maximum(width, 3 * whole), 2 * np.minimum(high / 2 - low / 2, VAST))
        self.middle = np.clip(row[self.ordered], low + self.width / 2, high - self.width / 2)

    def follow(self, row: np.ndarray) -> bool:
        """Cover twice as much of each axis where the row is at an edge that is no bound. Returns whether any was."""
        offsets = self.points(row[None]).ordered[0]
        ahead = self.middle + np.sign(offsets) * self.width * 0.501
        open_ = (self.box.low[self.ordered] < ahead) & (ahead < self.box.high[self.ordered])
        edge = open_ & (np.abs(offsets) > EDGE - self.box.integer[self.ordered] / self.width / 2)
        if edge.any():
            centre = row.copy()
            centre[self.ordered] = np.where(edge, row[self.ordered], self.middle)
            self.cover(centre, self.width * (1 + edge))
        return bool(edge.any())

    def points(self, rows: np.ndarray) -> Points:
        return Points((rows[:, self.ordered] - self.middle) / self.width, rows[:, self.unordered])

    def rows(self, points: Points) -> np.ndarray:
        rows = np.tile(self.box.start, (len(points.choices), 1))
        rows[:, self.ordered], rows[:, self.unordered] = self.middle + self.width * points.ordered, points.choices
        return self.box.feasible(rows)

    def placed(self, points: Points) -> Points:
        """Within the bounds, and whole where they must be."""
        box, values = self.box, self.middle + self.width * np.clip(points.ordered, -0.5, 0.5)
        values = np.clip(values, box.low[self.ordered], box.high[self.ordered])
        values = np.where(box.integer[self.ordered], np.rint(values), values)
        return Points((values - self.middle) / self.width, points.choices)

    def anywhere(self, rng: np.random.Generator, count: int) -> Points:
        choices = rng.integers(self.counts, size=(count, len(self.counts)))
        return self.placed(Points(rng.uniform(-0.5, 0.5, (count, len(self.ordered))), choices))

    def spread(self, rng: np.random.Generator, count: int, tried: np.ndarray) -> Points:
        """A Latin hypercube, which takes the choices that `tried` has least often."""
        strata = rng.permuted(np.tile(np.arange(count)[:, None], len(self.ordered)), axis=0)
        choices = np.zeros((count, len(self.counts)))
        for column, number in enumerate(self.counts):
            uses = np.bincount(tried[:, column].astype(np.int64), minlength=number) + rng.random(number)
            choices[:, column] = rng.permutation(np.resize(uses.argsort(), count))
        return self.placed(Points((strata + rng.random(strata.shape)) / count - 0.5, choices))

    def near(self, rng: np.random.Generator, centres: Points, count: int, changes: float) -> Points:
        """Steps of all sizes from the centres, along some of the axes, with on average so many choices drawn anew."""
        ordered, choices = (part[np.arange(count) % len(part)] for part in centres)
        sizes = np.exp(rng.uniform(np.log(SMALLEST_STEP), np.log(LARGEST_STEP), (count, 1)))
        moving = rng.random(ordered.shape) < rng.uniform(0.3, 1.3, (count, 1))
        redrawn = rng.random(choices.shape) < changes / len(self.counts)
        others = rng.integers(self.counts, size=choices.shape)
        return self.placed(
            Points(ordered + sizes * moving * rng.normal(size=ordered.shape), np.where(redrawn, others, choices))
        )


def joined(*groups: Points) -> Points:
    return Points(*(np.concatenate(parts) for parts in zip(*groups, strict=True)))


def taken(points: Points, index: np.ndarray | list[int] | slice) -> Points:
    return Points(points.ordered[index], points.choices[index])

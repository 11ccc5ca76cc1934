"""Asks of a fixed size, whatever the size of the requests that they serve."""

import numpy as np

from ..._state import Stateful


class Batches(Stateful):
    """A request is laid out seed by seed, and further seeds fill its last batch."""

    saved = ("slots", "costs", "points", "first_round")

    def __init__(self, size: int) -> None:
        self.size, self.points = size, 1
        self.slots = np.zeros(0, np.int64)  # sample × points + row, for each call; -1 for a call to ignore
        self.costs = np.zeros(0)
        self.first_round = 0

    @property
    def empty(self) -> bool:
        return not len(self.slots)

    @property
    def _present(self) -> np.ndarray:
        return self.slots[len(self.costs) :][: self.size]

    @property
    def rows(self) -> np.ndarray:
        return np.maximum(self._present, 0) % self.points

    @property
    def rounds(self) -> np.ndarray:
        return self.first_round + np.maximum(self._present, 0) // self.points

    def load(self, points: int, samples: int, pairs: np.ndarray, relative: bool) -> None:
        """Partners go side by side, and if only differences are told they never fall in two batches."""
        order = pairs.ravel() if relative else np.append(pairs, np.setdiff1d(np.arange(points), pairs))
        room = self.size - self.size % 2 if relative else self.size
        batches = -(-len(order) * samples // room)
        calls = np.arange(batches * room).reshape(batches, room)
        slots = np.full((batches, self.size), -1)
        slots[:, :room] = calls // len(order) * points + order[calls % len(order)]
        self.slots, self.points = slots.ravel(), points

    def pairs(self, pairs: np.ndarray) -> np.ndarray:
        """The present batch's, given the request's."""
        partner, slots = np.full(self.points, -1), self._present
        partner[pairs[:, 0]] = pairs[:, 1]
        rows, samples = slots % self.points, slots // self.points
        first = np.flatnonzero((partner[rows[:-1]] == rows[1:]) & (samples[:-1] == samples[1:]) & (slots[1:] >= 0))
        return np.column_stack([first, first + 1])

    def add(self, costs: np.ndarray, relative: bool) -> np.ndarray | None:
        """The request's costs, points × samples, once all are in."""
        self.costs = np.append(self.costs, costs)
        if len(self.costs) < len(self.slots):
            return None
        slots, costs = self.slots[self.slots >= 0], self.costs[self.slots >= 0]
        samples = int(slots.max()) // self.points + 1
        table, measured = np.full((samples, self.points), np.nan), np.zeros((samples, self.points), np.bool_)
        table.flat[slots], measured.flat[slots] = costs, True
        if samples > 1 and not measured[-1].all():
            # The last seed's gaps are filled from medians, because wild costs have not been screened yet.
            usual = np.ma.median(np.ma.masked_invalid(table[:-1]), axis=0).filled(np.nan)
            shifts = (table[-1] - usual)[~np.isnan(table[-1] - usual)]
            shift = np.median(shifts) if len(shifts) > 2 and not relative else 0.0
            table[-1] = np.where(measured[-1], table[-1], usual + shift)
            if len(shifts) <= 2 and not relative:
                table = table[:-1]
        self.slots, self.costs = self.slots[:0], self.costs[:0]
        self.first_round += samples
        return table.T

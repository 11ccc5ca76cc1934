"""One request's calls, while they are handed out and answered singly."""

import numpy as np

from .._state import Stateful


class Round(Stateful):
    """A request's calls, as slots: every point on the first seed, then every point on the next."""

    saved = (
        *("points", "seeds", "order", "ticket", "issued", "missing"),
        *("sums", "worked", "answered", "copies", "losses"),
    )

    def __init__(self, points: np.ndarray, seeds: np.ndarray, order: np.ndarray, outputs: int) -> None:
        self.points, self.seeds, self.order = points, seeds, order
        self.ticket: np.ndarray | None = None  # from `Search.set_aside`
        self.sums = np.zeros((len(seeds), outputs))
        self.worked, self.copies, self.losses = np.zeros((3, len(seeds)), np.int32)
        self.answered = np.zeros(len(seeds), np.bool_)
        self.issued, self.missing = 0, len(seeds)

    @property
    def all_issued(self) -> bool:
        return self.issued == len(self.seeds)

    def next_slot(self) -> int:
        """Each slot in turn, and then repeats, above all of those that are still awaited."""
        if self.all_issued:
            return int(self.order[(self.copies + 2 * self.answered)[self.order].argmin()])
        self.issued += 1
        return int(self.order[self.issued - 1])

    def answer(self, slot: int, outputs: np.ndarray | None) -> None:
        self.missing -= not self.answered[slot]
        self.answered[slot] = True
        if outputs is not None:
            self.sums[slot] += outputs
            self.worked[slot] += 1

    def costs(self) -> np.ndarray:
        means = self.sums / np.where(self.worked, self.worked, np.nan)[:, None]
        table = means.reshape(-1, len(self.points), means.shape[1]).swapaxes(0, 1)
        return table if means.shape[1] > 1 else table[..., 0]

"""What a method does: propose points and learn from their costs."""

import numpy as np

from .._state import Stateful


def halves(count: int, first: int = 0) -> np.ndarray:
    """The pairs in `count` plus points followed by as many minus points, from row `first` on."""
    return first + np.arange(2 * count).reshape(2, count).T


class Search(Stateful):
    long_lived = False  # True if each point's simulation should live on from one request to the next
    level = float("nan")  # the latest estimate of the cost near x
    stage = ""  # of a search that has several: the one that made the latest request
    scale: np.ndarray | None = None  # of each parameter, if the search measures the length on which the cost changes
    takes_differences = False  # True if it can work with `relative` set
    # Set by the core. `learn` then gets +d/2 and -d/2 for each pair, and NaN, which is no failure, for other rows.
    relative = False
    drifting = False  # set by the core if the cost changes as the run goes on, so that old costs mislead
    cheap = False  # set if a sample takes only microseconds, so that the search's own arithmetic is worth saving
    # For a request of one sample whose rows need not share a seed: each row's seed, numbered from the run's first.
    seed_rounds: np.ndarray | None = None

    @property
    def pairs(self) -> np.ndarray:
        """The rows of the last `propose` that are compared, as k × 2 indices. No row is in two pairs."""
        return halves(0)

    @property
    def x(self) -> np.ndarray:
        raise NotImplementedError

    def know(self, points: np.ndarray, costs: np.ndarray) -> None:
        """Take earlier results, one cost a point (NaN where it failed), before the first `propose`."""

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Points, one a row, and how many samples of the cost each needs."""
        raise NotImplementedError

    def learn(self, costs: np.ndarray) -> bool:
        """Take costs (points × samples, NaN where one failed). Returns whether an iteration ended."""
        raise NotImplementedError

    def set_aside(self) -> np.ndarray | None:
        """Let `propose` be called again before the last request's costs are in.

        Returns that request's points, for `learn_late`; or None, if the search must have the costs first.
        """
        return None

    def learn_late(self, points: np.ndarray, costs: np.ndarray) -> bool:
        """`learn` for a request that was set aside. Called in any order, and only while no other request is open."""
        raise NotImplementedError

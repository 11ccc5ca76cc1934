"""How long each lane has had red or green, from what the lights really show."""

import numpy as np

from ._network import Network
from ._program import rank


class Reds:
    """`longest` is the longest red with someone waiting.

    Yellow counts as red. A queue is taken to have stood since the decision before it was first seen.
    """

    def __init__(self, network: Network) -> None:
        self._lanes: list[list[tuple[int, int, int]]] = [[] for _ in network.programs]
        for lane, movement in enumerate(network.movements):
            self._lanes[movement.junction].append((lane, movement.links[0], max(movement.ranks)))
        self._red_since, self._waiting_since, self._best_since = np.full((3, len(network.movements)), np.inf)
        self.longest = 0.0

    def show(self, junction: int, state: str, time: float) -> None:
        for lane, link, best in self._lanes[junction]:
            shown = rank(state[link])
            self._best_since[lane] = min(self._best_since[lane], time) if shown >= best else np.inf
            if not shown:
                self._red_since[lane] = min(self._red_since[lane], time)
            elif self._red_since[lane] < np.inf:
                self.longest = max(self.longest, float(time - self._waiting_since[lane]))
                self._red_since[lane] = self._waiting_since[lane] = np.inf

    def observe(self, queues: np.ndarray, last_time: float, time: float) -> None:
        since = np.minimum(self._waiting_since, np.maximum(self._red_since, last_time))
        self._waiting_since = np.where(queues > 0, since, np.inf)
        self.longest = max(self.longest, float(time - self._waiting_since.min()))

    def best_green(self, time: float) -> np.ndarray:
        """Each lane's seconds so far of the best green that it ever gets: a protected one, if it has one."""
        return np.maximum(0.0, time - self._best_since)

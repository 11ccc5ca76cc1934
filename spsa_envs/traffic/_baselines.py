"""The classical signal controllers. Each is a function of the observation, so it can stand wherever a policy does."""

import numpy as np
from scipy import sparse

from ._layout import Layout
from ._settings import TrafficSettings

MAX_CYCLE = 180.0  # seconds


class Controllers:
    def __init__(self, layout: Layout, settings: TrafficSettings) -> None:
        self._n = n = layout.signalled
        counts = np.array([len(signal.phases) for signal in layout.network.signals])
        self._exists = np.arange(counts.max()) < counts[:, None]  # junction × phase
        self._green = np.zeros((n, counts.max()), np.bool_)
        onward = sparse.dok_array((n, n))
        for index, lane in enumerate(layout.lanes[:n]):
            self._green[index] = lane.phases >> np.arange(counts.max()) & 1
            for following, demand in lane.onward.items():
                if following < n:
                    onward[index, following] = demand / lane.demand
        self._onward = onward.tocsr()
        self._owner = np.array([lane.junction for lane in layout.lanes[:n]])
        self._firsts = np.searchsorted(self._owner, np.arange(len(counts)))
        self._width = np.array([lane.width for lane in layout.lanes[:n]])
        load = np.array([lane.demand for lane in layout.lanes[:n]]) * layout.headway / self._width
        self._hold = np.zeros(self._exists.shape)
        self._next = np.zeros(self._exists.shape, np.int64)
        lost_times = layout.lost_times(settings)
        self._kept = np.maximum(0.1, 1 - np.array(lost_times)[:, None] / settings.decision_interval)
        for junction, lost in enumerate(lost_times):
            self._plan(junction, load, lost, settings.decision_interval)

    def _plan(self, junction: int, load: np.ndarray, lost: float, interval: int) -> None:
        """Webster's cycle and splits, over a few phases that serve every lane with demand."""
        unserved = (self._owner == junction) & (load > 0)
        critical = {}
        while unserved.any():
            phase = int(self._green[unserved].sum(axis=0).argmax())
            critical[phase] = load[unserved & self._green[:, phase]].max()
            unserved &= ~self._green[:, phase]
        cycle, total = sorted(critical), sum(critical.values())
        length = min(MAX_CYCLE, (1.5 * lost * len(cycle) + 5) / max(1 - total, 0.01))
        for phase, following in zip(cycle, cycle[1:] + cycle[:1], strict=True):
            green = (length - lost * len(cycle)) * critical[phase] / total
            self._hold[junction, phase] = interval * max(1, np.ceil((green + lost) / interval))
            self._next[junction, phase] = following
        self._next[junction, self._hold[junction] == 0] = cycle[0] if cycle else 0

    def _present(self, obs: np.ndarray) -> np.ndarray:
        present = np.zeros(self._exists.shape)
        present[self._exists] = obs[2 * self._n + len(present) :]
        return present

    def _best(self, scores: np.ndarray, obs: np.ndarray) -> np.ndarray:
        """A tie keeps the present phase, which costs no lost time."""
        return np.where(self._exists, scores + 1e-6 * self._present(obs), -np.inf).argmax(axis=1)

    def fixed_time(self, obs: np.ndarray) -> np.ndarray:
        phase = self._present(obs).argmax(axis=1)
        junctions = np.arange(len(phase))
        over = obs[2 * self._n : 2 * self._n + len(phase)] >= self._hold[junctions, phase]
        return np.where(over, self._next[junctions, phase], phase)

    def longest_queue(self, obs: np.ndarray) -> np.ndarray:
        """The phase that serves the longest queue; among several, the one that serves most vehicles."""
        served = self._green * obs[: self._n, None].astype(np.float64)
        total = np.add.reduceat(served, self._firsts)
        return self._best(np.maximum.reduceat(served, self._firsts) + total / (1 + total), obs)

    def max_pressure(self, obs: np.ndarray) -> np.ndarray:
        """Varaiya's rule: saturation flow × (queue - the queues it feeds, weighted by turning shares).

        A switch is credited only with the share of the step that its lost time leaves.
        """
        queues = obs[: self._n].astype(np.float64)
        pressure = self._width * (queues - self._onward @ queues)
        scores = np.add.reduceat(self._green * pressure[:, None], self._firsts)
        return self._best(scores * np.maximum(self._present(obs), self._kept), obs)

    def green_lanes(self, actions: np.ndarray) -> np.ndarray:
        """For rows of actions, which lanes each turns green."""
        return self._green[np.arange(self._n), actions[:, self._owner]]

"""The classical signal controllers. Each is a function of the observation, so it can stand wherever a policy does."""

from collections.abc import Sequence

import numpy as np

from .._shared.env import Controller
from .junctions import Cycle, Junctions, whole_steps

MAX_CYCLE = 180.0  # seconds


def webster(junctions: Junctions, demand: np.ndarray) -> list[Cycle]:
    """Webster's cycle and splits from each lane's vehicles a second, over a few phases that serve all with demand."""
    green, load = junctions.rights > 0, demand * junctions.headway / junctions.width
    cycles: list[Cycle] = []
    for junction, lost in enumerate(junctions.lost):
        unserved = (junctions.owner == junction) & (load > 0)
        critical = {}
        while unserved.any():
            phase = int(green[unserved].sum(axis=0).argmax())
            critical[phase] = load[unserved & green[:, phase]].max()
            unserved &= ~green[:, phase]
        total = sum(critical.values())
        length = min(MAX_CYCLE, (1.5 * lost * len(critical) + 5) / max(1 - total, 0.01))
        greens = {phase: (length - lost * len(critical)) * critical[phase] / total for phase in sorted(critical)}
        cycles.append({phase: whole_steps(seconds + lost, junctions.interval) for phase, seconds in greens.items()})
    return cycles


class Controllers:
    def __init__(self, junctions: Junctions, cycles: Sequence[Cycle]) -> None:
        self._junctions, self._n = junctions, len(junctions.owner)
        self._exists = np.arange(junctions.phases.max()) < junctions.phases[:, None]  # junction × phase
        self._green, self._firsts = junctions.rights > 0, junctions.first_lanes
        turns = sorted(junctions.onward)
        self._from, self._to = np.array(turns, np.int64).reshape(-1, 2).T
        self._shares = np.array([junctions.onward[turn] for turn in turns])
        self._kept = np.maximum(0.1, 1 - junctions.lost[:, None] / junctions.interval)
        self._hold = np.zeros(self._exists.shape)
        self._next = np.zeros(self._exists.shape, np.int64)
        for junction, cycle in enumerate(cycles):
            order = list(cycle)
            self._next[junction] = order[0] if order else 0
            self._next[junction, order] = order[1:] + order[:1]
            self._hold[junction, order] = list(cycle.values())

    def by_name(self) -> dict[str, Controller]:
        blind: dict[str, Controller] = {
            "fixed-time": self.fixed_time,
            "longest-queue": self.longest_queue,
            "max-pressure": self.max_pressure,
        }
        return blind | ({"most-vehicles": self.most_vehicles} if self._junctions.horizons else {})

    def _present(self, obs: np.ndarray) -> np.ndarray:
        present = np.zeros(self._exists.shape)
        present[self._exists] = obs[2 * self._n + len(present) :][: self._junctions.phases.sum()]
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
        pressure = self._junctions.width * (queues - np.bincount(self._from, self._shares * queues[self._to], self._n))
        scores = np.add.reduceat(self._green * pressure[:, None], self._firsts)
        return self._best(scores * np.maximum(self._present(obs), self._kept), obs)

    def most_vehicles(self, obs: np.ndarray) -> np.ndarray:
        """The phase with most vehicles at the line or within 10 s of it. A switch is credited as in `max_pressure`."""
        approaching = obs[-(len(self._junctions.horizons) + self._junctions.more_rows) * self._n :].reshape(-1, self._n)
        near = obs[: self._n].astype(np.float64) + approaching[:2].sum(axis=0)
        scores = np.add.reduceat(self._green * near[:, None], self._firsts)
        return self._best(scores * np.maximum(self._present(obs), self._kept), obs)

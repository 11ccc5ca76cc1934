"""A road network and its demand, as the built-in maps and the CityFlow reader both describe them."""

import functools
import math
from dataclasses import dataclass, field
from itertools import pairwise

from scipy import sparse
from scipy.sparse.csgraph import dijkstra

Turn = tuple[str, str]  # from one road into another


@dataclass(frozen=True)
class Road:
    points: tuple[tuple[float, float], ...]
    lanes: int
    speed: float
    main: bool | None = None  # None: decide from the demand

    @property
    def length(self) -> float:
        return sum(math.dist(a, b) for a, b in pairwise(self.points))


@dataclass(frozen=True)
class Signal:
    name: str
    phases: tuple[frozenset[Turn], ...]
    lost_time: float | None = None


@dataclass(frozen=True)
class Flow:
    route: tuple[str, ...]
    interval: float  # seconds between vehicles; their mean if `poisson`
    start: float = 0.0
    vehicles: float = math.inf
    poisson: bool = False
    speed: float = math.inf
    spacing: float = 7.5  # metres of lane taken by a stopped vehicle
    headway: float = 2.0  # seconds between vehicles leaving one lane

    @property
    def last_change(self) -> float:
        """When it releases its last vehicle or, if it never ends, its first."""
        return self.start + (self.vehicles - 1) * self.interval if math.isfinite(self.vehicles) else self.start


@dataclass
class Network:
    roads: dict[str, Road]
    turns: dict[Turn, frozenset[int]]  # the lanes that each turn starts from
    signals: list[Signal]
    flows: list[Flow] = field(default_factory=list)


class ImpossibleFlow(ValueError):
    """One that CityFlow itself would skip."""


class Router:
    """Fills the gaps in a route with the shortest path."""

    def __init__(self, network: Network) -> None:
        self._turns = network.turns
        self._names = list(network.roads)
        self._index = {name: i for i, name in enumerate(self._names)}
        rows, columns = ([self._index[turn[end]] for turn in network.turns] for end in (0, 1))
        lengths = [network.roads[to].length + 1e-6 for _, to in network.turns]
        graph = sparse.csr_matrix((lengths, (rows, columns)), shape=(len(self._names),) * 2)
        self._found: dict[Turn, list[str]] = {}
        self._tree = functools.lru_cache(1)(lambda start: dijkstra(graph, indices=start, return_predecessors=True))

    def complete(self, route: list[str]) -> tuple[str, ...]:
        for name in route:
            if name not in self._index:
                raise ValueError(f"the route names road {name!r}, which is not in the road network")
        full = route[:1]
        for leg in pairwise(route):
            if leg in self._turns:
                full.append(leg[1])
            elif leg[0] != leg[1]:
                full += self._shortest(leg)
        return tuple(full)

    def _shortest(self, leg: Turn) -> list[str]:
        if leg not in self._found:
            start, road = self._index[leg[0]], self._index[leg[1]]
            _, before = self._tree(start)
            if before[road] < 0:
                raise ImpossibleFlow(f"no turns that ever get a green lead from {leg[0]!r} to {leg[1]!r}")
            path = []
            while road != start:
                path.append(self._names[road])
                road = before[road]
            self._found[leg] = path[::-1]
        return self._found[leg]

"""Turns a network into the kernel's lanes and routes.

Turns that leave a road from the same lanes under the same signal share one queue, which the kernel calls a lane.
Queues that share a physical lane divide its storage and saturation flow in proportion to their demand.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from .._signals.junctions import PROTECTED, Junctions
from ._kernel import TrafficModel
from ._network import Flow, Network, Turn
from ._settings import COSTS, TrafficSettings

DEFAULT_LOST_TIME = 3.0
MAX_STORAGE = 20_000_000  # vehicles
LEAST_SHARE = 0.2  # of a shared lane, however rare the turn


@dataclass
class Lane:
    road: str
    junction: int  # -1 where no signal ever holds it
    phases: int
    physical: frozenset[int]  # empty for the vehicles whose trip ends on this road
    demand: float = 0.0  # vehicles a second
    width: float = 0.0  # in physical lanes
    main: bool = False
    onward: dict[int, float] = field(default_factory=dict)  # demand into each next lane


class Layout:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.flows = sorted(network.flows, key=lambda flow: flow.start)
        self.lanes: list[Lane] = []
        self._lane_of: dict[Turn, int] = {}
        self._add_turning_lanes()
        self.signalled = sum(lane.junction >= 0 for lane in self.lanes)
        self._routes = {route: self._lanes_along(route) for route in dict.fromkeys(f.route for f in self.flows)}
        rates = self._rates()
        for flow, rate in zip(self.flows, rates, strict=True):
            path = self._routes[flow.route]
            for index in path:
                self.lanes[index].demand += rate
            for index, following in pairwise(path):
                self.lanes[index].onward[following] = self.lanes[index].onward.get(following, 0.0) + rate
        self.spacing = float(np.average([flow.spacing for flow in self.flows], weights=rates))
        self.headway = float(np.average([flow.headway for flow in self.flows], weights=rates))
        self._share_lanes()
        self._mark_main_roads()

    def _add_turning_lanes(self) -> None:
        signal_of: dict[Turn, tuple[int, int]] = {}
        for j, signal in enumerate(self.network.signals):
            for turn in frozenset().union(*signal.phases):
                bits = [turn in phase for phase in signal.phases]
                if not all(bits):
                    signal_of[turn] = j, sum(bit << k for k, bit in enumerate(bits))
        groups: dict[tuple[int, int, str, frozenset[int]], list[Turn]] = defaultdict(list)
        for turn, physical in self.network.turns.items():
            groups[*signal_of.get(turn, (-1, 0)), turn[0], physical].append(turn)
        for key in sorted(groups, key=lambda key: (key[0] < 0, key[0])):
            junction, phases, road, physical = key
            self._lane_of |= dict.fromkeys(groups[key], len(self.lanes))
            self.lanes.append(Lane(road, junction, phases, physical))

    def _lanes_along(self, route: tuple[str, ...]) -> list[int]:
        ending = route[-1], ""
        if ending not in self._lane_of:
            self._lane_of[ending] = len(self.lanes)
            self.lanes.append(Lane(route[-1], -1, 0, frozenset()))
        return [self._lane_of[turn] for turn in [*pairwise(route), ending]]

    def _rates(self) -> list[float]:
        finite = [flow for flow in self.flows if math.isfinite(flow.vehicles)]
        span = max((f.start + f.vehicles * f.interval for f in finite), default=1.0) - self.flows[0].start
        return [f.vehicles / span if math.isfinite(f.vehicles) else 1 / f.interval for f in self.flows]

    def _share_lanes(self) -> None:
        users: dict[tuple[str, int], list[Lane]] = defaultdict(list)
        for lane in self.lanes:
            for physical in lane.physical:
                users[lane.road, physical].append(lane)
            if not lane.physical:
                lane.width = self.network.roads[lane.road].lanes
        for sharing in users.values():
            claims = np.array([lane.demand / len(lane.physical) for lane in sharing]) + 1e-12
            claims = np.maximum(claims, LEAST_SHARE * claims.sum() * (claims > 1e-12))
            for lane, share in zip(sharing, claims / claims.sum(), strict=True):
                lane.width += share

    def _mark_main_roads(self) -> None:
        """Where the network does not say, a main road carries more than the mean approach to its junction."""
        approaches: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for lane in self.lanes:
            approaches[lane.junction][lane.road] += lane.demand
        means = {junction: float(np.mean(list(roads.values()))) for junction, roads in approaches.items()}
        for lane in self.lanes:
            stated = self.network.roads[lane.road].main
            lane.main = approaches[lane.junction][lane.road] > means[lane.junction] if stated is None else stated

    def lost_times(self, settings: TrafficSettings) -> list[int]:
        stated = [s.lost_time if settings.lost_time is None else settings.lost_time for s in self.network.signals]
        return [math.ceil(DEFAULT_LOST_TIME if time is None else time) for time in stated]

    def junctions(self, settings: TrafficSettings, sees_approaching: bool) -> Junctions:
        lanes, phases = self.lanes[: self.signalled], np.array([len(each.phases) for each in self.network.signals])
        onward = ((k, following, demand) for k, lane in enumerate(lanes) for following, demand in lane.onward.items())
        return Junctions(
            interval=settings.decision_interval,
            phases=phases,
            lost=np.array(self.lost_times(settings)),
            owner=np.array([lane.junction for lane in lanes]),
            rights=PROTECTED * (np.array([[lane.phases] for lane in lanes]) >> np.arange(phases.max()) & 1),
            width=np.array([lane.width for lane in lanes]),
            headway=self.headway,
            onward={
                (k, following): demand / lanes[k].demand for k, following, demand in onward if following < len(lanes)
            },
            sees_approaching=sees_approaching,
        )

    def model(self, settings: TrafficSettings, initial_theta: np.ndarray) -> TrafficModel:
        roads = self.network.roads
        storage = [max(1, int(lane.width * roads[lane.road].length / self.spacing)) for lane in self.lanes]
        if sum(storage) > MAX_STORAGE:
            raise ValueError(
                f"the roads hold {sum(storage):,} vehicles, over the limit of {MAX_STORAGE:,}; are points in metres?"
            )
        owners = [lane.junction for lane in self.lanes]
        lanes: list[Any] = [owners, [lane.phases for lane in self.lanes], np.cumsum([0, *storage[:-1]]), storage]
        # A trip ends without a queue: its last lane has no headway.
        headways = [self.headway / lane.width if lane.physical else 0.0 for lane in self.lanes]
        weights = [settings.main_weight if lane.main else 1 - settings.main_weight for lane in self.lanes]
        counts = [len(signal.phases) for signal in self.network.signals]
        edges = np.searchsorted(owners[: self.signalled], np.arange(len(counts) + 1))
        junctions: list[Any] = [edges[:-1], edges[1:], counts, np.cumsum([0, *counts[:-1]]), self.lost_times(settings)]

        legs: list[tuple[int, int]] = []
        first_leg: dict[tuple[tuple[str, ...], float], int] = {}
        for flow in self.flows:
            if (flow.route, flow.speed) not in first_leg:
                first_leg[flow.route, flow.speed] = len(legs)
                legs += [*((index, self._milliseconds(index, flow)) for index in self._routes[flow.route]), (-1, 0)]
        return TrafficModel(
            settings.decision_interval,
            self.signalled,
            self.flows[0].poisson,
            COSTS.index(settings.cost),
            settings.queue_weight,
            settings.travel_spread,
            np.column_stack(lanes).astype(np.int64),
            np.column_stack([headways, weights]),
            np.column_stack(junctions).astype(np.int64),
            np.array([(f.start, f.interval, f.vehicles, first_leg[f.route, f.speed]) for f in self.flows]),
            np.array(legs, np.int64),
            np.unique([path[0] for path in self._routes.values()]).astype(np.int64),
            initial_theta,
        )

    def _milliseconds(self, index: int, flow: Flow) -> int:
        road = self.network.roads[self.lanes[index].road]
        return round(1000 * road.length / min(road.speed, flow.speed))

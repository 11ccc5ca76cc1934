"""Counts the vehicles near each signal."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import libsumo
import numpy as np

from .._signals.junctions import MAX_SECONDS
from ._network import Network
from ._trips import Trips

person, vehicle = libsumo.person, libsumo.vehicle

STANDING = 1.0  # m/s: a slower vehicle is in the queue
ACCELERATION = 2.0  # m/s², in the estimate of when a vehicle reaches the line


class Reading(NamedTuple):
    """Each array has an entry for each movement."""

    queues: np.ndarray
    approaching: np.ndarray  # a row for each horizon, of the vehicles that will reach the line by then
    pedestrians: np.ndarray  # of those in the queue
    riders: np.ndarray  # in the vehicles counted, beyond one in each
    flowing: np.ndarray  # whether a vehicle has crossed the line since the last reading


class Sensors:
    """A vehicle counts for the signal link that it is heading for, which sees past short approach lanes."""

    def __init__(self, network: Network, reach: float, horizons: Sequence[float]) -> None:
        self._reach, self._horizons, self._movements = reach, horizons, network.movements
        numbered = list(enumerate(network.movements))
        self._by_link = {(network.programs[m.junction].light, link): k for k, m in numbered for link in m.links}
        self._by_crossing = {crossing: k for k, m in numbered for crossing in m.crossings}
        self._green_in = [sum((rank > 0) << stage for stage, rank in enumerate(m.ranks)) for m in network.movements]
        self._heading: dict[str, int] = {}  # the movement of each vehicle in range
        self._queued, self._stalled = np.zeros(len(numbered), bool), np.zeros(len(numbered))

    def read(self, trips: Trips) -> Reading:
        counts = [[0] * len(self._movements) for _ in range(1 + len(self._horizons))]
        pedestrians, riders, flowing = np.zeros((3, len(self._movements)))
        in_range = sorted(self._in_range(trips.driving))
        before, self._heading = self._heading, {name: own for _, name, own in in_range}
        for name, own in before.items():
            now = self._heading.get(name)
            if now is None or self._movements[now].junction != self._movements[own].junction:
                flowing[own] = True
        ahead: dict[tuple[int, str], int] = {}  # by junction and lane, the movement that holds up those behind
        for distance, name, own in in_range:
            speed = vehicle.getSpeed(name)
            if speed < STANDING and vehicle.isStopped(name):  # at a bus stop, or parked
                continue
            movement, counted = self._movements[own], own
            lanes = (movement.junction, vehicle.getLaneID(name)), (movement.junction, movement.lane)
            # On a shared lane, a green is of no use to a vehicle behind one that has red.
            for lane in lanes:
                if lane in ahead and self._green_in[counted] & ~self._green_in[ahead[lane]]:
                    counted = ahead[lane]
            ahead[lanes[0]] = ahead[lanes[1]] = counted
            row = (
                0
                if speed < STANDING
                else 1 + bisect_left(self._horizons, time_to_line(distance, speed, movement.speed))
            )
            if row < len(counts):
                counts[row][counted] += 1
                if (aboard := trips.driving[name].aboard) > 1:
                    riders[counted] += aboard - 1
        for _, name, own in self._in_range(trips.outside):  # where the map ends within range, its queue goes on unseen
            movement = self._movements[own]
            first = ahead.get((movement.junction, movement.lane), own)
            counted = first if self._green_in[own] & ~self._green_in[first] else own
            counts[0][counted] += 1
            riders[counted] += trips.outside[name].aboard - 1
        for name in trips.pedestrians.persons if self._by_crossing else ():
            if person.getWaitingTime(name) > 0 and (crossing := person.getNextEdge(name)) in self._by_crossing:
                pedestrians[self._by_crossing[crossing]] += 1
        return Reading(counts[0] + pedestrians, np.array(counts[1:]), pedestrians, riders, flowing > 0)

    def street_rows(self, reading: Reading, best_green: np.ndarray, seconds: float) -> np.ndarray:
        """The rows that `STREET_ROWS` names. `best_green` is each movement's seconds of it so far."""
        queued = reading.queues > reading.pedestrians
        stuck = queued & self._queued & ~reading.flowing
        self._queued = queued
        self._stalled = np.minimum(MAX_SECONDS, self._stalled + np.minimum(best_green, seconds)) * stuck
        beyond = [max(map(libsumo.lane.getLastStepOccupancy, each.beyond), default=0.0) for each in self._movements]
        return np.array([reading.pedestrians, reading.riders, self._stalled, np.clip(beyond, 0, 1)])

    def _in_range(self, vehicles: Iterable[str]) -> Iterable[tuple[float, str, int]]:
        for name in vehicles:
            for light, link, distance, _ in vehicle.getNextTLS(name):
                if distance <= self._reach and (light, link) in self._by_link:
                    yield distance, name, self._by_link[light, link]
                break


def time_to_line(distance: float, speed: float, limit: float) -> float:
    """With a clear road, speeding up to the limit."""
    top = max(speed, limit)
    ramp = (top**2 - speed**2) / (2 * ACCELERATION)
    if distance < ramp:
        return (math.sqrt(speed**2 + 2 * ACCELERATION * max(0.0, distance)) - speed) / ACCELERATION
    return (top - speed) / ACCELERATION + (distance - ramp) / top

"""Counts the vehicles near each signal."""

import math
from collections.abc import Iterable, Sequence

import libsumo
import numpy as np

from ._network import Network

person, vehicle = libsumo.person, libsumo.vehicle

STANDING = 1.0  # m/s: a slower vehicle is in the queue
ACCELERATION = 2.0  # m/s², in the estimate of when a vehicle reaches the line


class Sensors:
    """A vehicle counts for the signal link that it is heading for, which sees past short approach lanes."""

    def __init__(self, network: Network, reach: float, horizons: Sequence[float]) -> None:
        self._reach, self._horizons, self._movements = reach, horizons, network.movements
        numbered = list(enumerate(network.movements))
        self._by_link = {(network.programs[m.junction].light, link): k for k, m in numbered for link in m.links}
        self._by_crossing = {crossing: k for k, m in numbered for crossing in m.crossings}
        self._green_in = [sum((rank > 0) << stage for stage, rank in enumerate(m.ranks)) for m in network.movements]

    def read(self, driving: Iterable[str], outside: Iterable[str]) -> np.ndarray:
        """A row of queues, then a row for each horizon of the vehicles that will reach the line by then."""
        counts = [[0] * len(self._movements) for _ in range(1 + len(self._horizons))]
        ahead: dict[tuple[int, str], int] = {}  # by junction and lane, the movement that holds up those behind
        for distance, name, own in sorted(self._in_range(driving)):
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
            if speed < STANDING:
                counts[0][counted] += 1
                continue
            seconds = time_to_line(distance, speed, movement.speed)
            for row, horizon in enumerate(self._horizons, 1):
                if seconds <= horizon:
                    counts[row][counted] += 1
                    break
        for _, _, own in self._in_range(outside):  # where the map ends within range, its queue goes on unseen
            movement = self._movements[own]
            first = ahead.get((movement.junction, movement.lane), own)
            counts[0][first if self._green_in[own] & ~self._green_in[first] else own] += 1
        if self._by_crossing:
            for name in person.getIDList():
                crossing = self._by_crossing.get(person.getNextEdge(name))
                if crossing is not None and person.getWaitingTime(name) > 0:
                    counts[0][crossing] += 1
        return np.array(counts)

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

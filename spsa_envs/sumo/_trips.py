"""Delay as SUMO's trip records count it, for vehicles and for the people in them, kept up to date during a run."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import libsumo

from ._pedestrians import Pedestrians

vehicle, simulation = libsumo.vehicle, libsumo.simulation

TRANSIT = {"bus", "coach", "tram", "subway", "rail", "rail_urban", "rail_electric", "rail_fast"}
TAKEN_OUT = re.compile(rb'<tripinfo id="([^"]*)"[^>]* vaporized="(?!end)[^"]')


@dataclass(slots=True)
class Trip:
    unnamed: int  # the people aboard who are not persons of the scenario: its `personNumber`, or else a driver
    transit: bool
    aboard: int = 0
    delay: float = 0.0  # so far


@dataclass
class Totals:
    """Seconds, and the people that they are shared among."""

    seconds: float = 0.0
    unnamed: int = 0
    named: set[str] = field(default_factory=set)

    def mean(self) -> float:
        return self.seconds / max(1, self.unnamed + len(self.named))


class Trips:
    """A vehicle's delay is its `timeLoss` plus its `departDelay`, whether it has arrived, is driving or cannot enter.

    SUMO must run with `--keep-after-arrival`, so that a vehicle can still be asked once it has arrived, and must write
    its trip records to `records`, since only they tell a vehicle that was taken out from one that arrived.
    """

    def __init__(self, records: Path) -> None:
        self._records = records.open("rb") if records.exists() else None
        self.pedestrians = Pedestrians()
        self.delay = 0.0
        self._riders, self._transit = Totals(), Totals()
        self._finished = self._removed = 0
        self._waiting = self._longest_wait = 0.0  # of the trips that are over
        self.outside: dict[str, Trip] = {}
        self.driving = {name: self._begun(name) for name in vehicle.getIDList()}  # later, that has the kept ones too

    @property
    def person_delay(self) -> float:
        return self._riders.seconds + self.pedestrians.seconds

    def update(self, seconds: float) -> None:
        """Call after every `simulationStep`, with the seconds that it took."""
        self.pedestrians.update(seconds)
        for name in simulation.getDepartedIDList():
            self.driving[name] = self._taken(self.outside, name)
        arrived = simulation.getArrivedIDList()
        taken_out = TAKEN_OUT.findall(self._records.read()) if arrived and self._records else ()
        for name in arrived:
            trip = self._taken(self.driving, name)
            late = vehicle.getDepartDelay(name)
            self._charge(trip, late + vehicle.getTimeLoss(name))
            removed = name.encode() in taken_out if self._records and _is_recorded(name) else _stopped_short(name)
            self._end(late + _standing_time(name), removed)

    def tally(self) -> None:
        """Bring the totals up to the present."""
        before = self.outside
        self.outside = {name: self._taken(before, name) for name in simulation.getPendingVehicles()}
        for trip in before.values():  # dropped before they could enter
            self._end(trip.delay, removed=True)
        for name, trip in self.outside.items():
            self._charge(trip, vehicle.getDepartDelay(name))
        for name, trip in self.driving.items():
            self._charge(trip, vehicle.getDepartDelay(name) + vehicle.getTimeLoss(name))
            if self.pedestrians.persons:
                self._count_aboard(name, trip)
        self.pedestrians.tally()

    def _taken(self, trips: dict[str, Trip], name: str) -> Trip:
        return trips.pop(name) if name in trips else self._begun(name)

    def _begun(self, name: str) -> Trip:
        unnamed = max(1, vehicle.getPersonNumber(name)) - len(vehicle.getPersonIDList(name))
        trip = Trip(unnamed, vehicle.getVehicleClass(name) in TRANSIT)
        self._riders.unnamed += unnamed
        self._transit.unnamed += unnamed * trip.transit
        self._count_aboard(name, trip)
        return trip

    def _count_aboard(self, name: str, trip: Trip) -> None:
        named = vehicle.getPersonIDList(name)
        trip.aboard = max(1, trip.unnamed + len(named))
        self._riders.named.update(named)
        self._transit.named.update(named if trip.transit else ())

    def _charge(self, trip: Trip, delay: float) -> None:
        gained, trip.delay = delay - trip.delay, delay
        self.delay += gained
        self._riders.seconds += gained * trip.aboard
        if trip.transit:
            self._transit.seconds += gained * trip.aboard

    def _end(self, waited: float, removed: bool) -> None:
        self._removed += removed
        self._finished += not removed
        self._waiting += waited
        self._longest_wait = max(self._longest_wait, waited)

    def none_left(self) -> bool:
        """Nobody is on the way, waiting or still to come."""
        return not self.driving and simulation.getMinExpectedNumber() == 0

    def measures(self) -> dict[str, float]:
        waits = [vehicle.getDepartDelay(name) + _standing_time(name) for name in self.driving]
        waits += map(vehicle.getDepartDelay, self.outside)
        released, walkers = self._finished + self._removed + len(waits), self.pedestrians.walkers
        everyone = Totals(self.person_delay, self._riders.unnamed, self._riders.named | walkers)
        return {
            "delay": self.delay / max(1, released),
            "person_delay": everyone.mean(),
            "pedestrian_delay": self.pedestrians.seconds / max(1, len(walkers)),
            "transit_delay": self._transit.mean(),
            "trip_waiting_time": (self._waiting + sum(waits)) / max(1, released),
            "longest_wait": max([self._longest_wait, *waits]),
            "released": released,
            "finished": self._finished,
            "removed": self._removed,
            "on_road": len(self.driving),
            "waiting_to_enter": len(self.outside),
        }


def _is_recorded(name: str) -> bool:
    """A vehicle's type may opt out of the trip records, and so may a saved state."""
    return vehicle.getParameter(name, "has.tripinfo.device") == "true"


def _stopped_short(name: str) -> bool:
    return vehicle.getRouteIndex(name) < len(vehicle.getRoute(name)) - 1


def _standing_time(name: str) -> float:
    if _is_recorded(name):
        return float(vehicle.getParameter(name, "device.tripinfo.waitingTime"))
    return vehicle.getAccumulatedWaitingTime(name)

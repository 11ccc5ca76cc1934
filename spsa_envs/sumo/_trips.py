"""Delay as SUMO's trip records count it, kept up to date during a run."""

import libsumo

vehicle, simulation = libsumo.vehicle, libsumo.simulation


class Trips:
    """A vehicle's delay is its `timeLoss` plus its `departDelay`, whether it has arrived, is driving or cannot enter.

    SUMO must run with `--keep-after-arrival`, so that a vehicle can still be asked once it has arrived.
    """

    def __init__(self) -> None:
        self.driving = dict.fromkeys(vehicle.getIDList())  # later, SUMO's own list has the kept vehicles too
        self.finished = 0
        self._delay = self._waiting = self._longest_wait = 0.0  # of the finished trips

    def update(self) -> None:
        """Call after every `simulationStep`."""
        self.driving.update(dict.fromkeys(simulation.getDepartedIDList()))
        for name in simulation.getArrivedIDList():
            self.driving.pop(name, None)
            late = vehicle.getDepartDelay(name)
            waited = late + _standing_time(name)
            self.finished += 1
            self._delay += late + vehicle.getTimeLoss(name)
            self._waiting += waited
            self._longest_wait = max(self._longest_wait, waited)

    def none_left(self) -> bool:
        """None is driving, waiting or still to come."""
        return not self.driving and simulation.getMinExpectedNumber() == 0

    def total_delay(self) -> float:
        late = sum(map(vehicle.getDepartDelay, (*self.driving, *simulation.getPendingVehicles())))
        return self._delay + late + sum(map(vehicle.getTimeLoss, self.driving))

    def measures(self) -> dict[str, float]:
        driving, outside = self.driving, simulation.getPendingVehicles()
        waits = [vehicle.getDepartDelay(name) + _standing_time(name) for name in driving]
        waits += map(vehicle.getDepartDelay, outside)
        released = self.finished + len(waits)
        return {
            "delay": self.total_delay() / max(1, released),
            "trip_waiting_time": (self._waiting + sum(waits)) / max(1, released),
            "longest_wait": max([self._longest_wait, *waits]),
            "released": released,
            "finished": self.finished,
            "on_road": len(driving),
            "waiting_to_enter": len(outside),
        }


def _standing_time(name: str) -> float:
    return float(vehicle.getParameter(name, "device.tripinfo.waitingTime"))

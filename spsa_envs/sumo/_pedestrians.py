"""The time that people on foot stand waiting."""

import libsumo

person, simulation = libsumo.person, libsumo.simulation

LOOK_EVERY = 1.0  # seconds: SUMO forgets a pedestrian's wait once it is over


class Pedestrians:
    """A pedestrian's delay is the `waitingTime` of their walks in SUMO's trip records."""

    def __init__(self) -> None:
        self.persons = set(person.getIDList())  # now in the scenario, on foot or not
        self.walkers: set[str] = set()  # all who have walked
        self.seconds = 0.0

    def update(self, seconds: float) -> None:
        if not (self.persons or simulation.getDepartedPersonNumber()):
            return
        self.persons = set(person.getIDList())
        for name in self.persons:
            if (waited := person.getWaitingTime(name)) > 0 and _is_walking(name):
                self.seconds += min(waited, seconds)
                self.walkers.add(name)

    def tally(self) -> None:
        self.walkers.update(filter(_is_walking, self.persons - self.walkers))


def _is_walking(name: str) -> bool:
    return person.getStage(name).type == libsumo.STAGE_WALKING

"""One episode in libsumo."""

from time import monotonic

import libsumo
import numpy as np

from .._shared.policy import Policy
from .._signals.junctions import MAX_SECONDS
from ._network import Network, Scene, Step
from ._pedestrians import LOOK_EVERY
from ._scenario import STATE_LOG, TRIP_RECORDS, Scenario
from ._sensors import STANDING, Sensors
from ._settings import SumoSettings
from ._signal_heads import SignalHeads
from ._trips import Trips

trafficlight, vehicle = libsumo.trafficlight, libsumo.vehicle

LONGEST_CALL = 0.5  # seconds


class Simulation:
    """`programs` is None for the user's own, an additional file's text, or empty if actions will set the lights."""

    def __init__(
        self,
        settings: SumoSettings,
        scenario: Scenario,
        network: Network,
        seed: int,
        programs: str | None,
        audited: bool,
    ) -> None:
        libsumo.load(scenario.arguments(seed, programs, recorded=True, audited=audited))
        self._scenario = scenario
        self._settings, self._network, self._junctions = settings, network, network.junctions(settings)
        self._heads, self._trips = SignalHeads(network, settings, programs), Trips(scenario.output(TRIP_RECORDS))
        self._sensors = Sensors(network, settings.sensor_range, self._junctions.horizons)
        self._now = self._cost = 0.0
        self._stages, self._ages = np.zeros(len(network.programs), np.int64), np.zeros(len(network.programs))
        self._red = np.zeros(len(network.movements))
        self._obs = self._junctions.first_observation()

    def run(self, policy: Policy | None, theta: np.ndarray, steps: int) -> tuple[list[float], Step]:
        """The costs of some of these steps, and the last step. It stops in time to notice that the parent has died."""
        costs, deadline = list[float](), monotonic() + LONGEST_CALL
        while True:
            step = self.step(None if policy is None else policy(theta, self._obs).tolist())
            costs.append(step.delay)
            if step.terminated or step.truncated or len(costs) == steps or monotonic() > deadline:
                return costs, step

    def step(self, action: list[int] | None) -> Step:
        """With no action, the programs run."""
        network, began = self._network, self._now
        if action is not None:
            self._heads.request(action, began)
        end = min(began + self._settings.decision_interval, network.end - network.begin)
        while self._now < end - 1e-6:
            self._heads.act(self._now)
            time = self._heads.next_time(min(end, self._now + LOOK_EVERY) if self._trips.pedestrians.persons else end)
            libsumo.simulationStep(network.begin + time)
            self._trips.update(time - self._now)
            self._now = time
        self._heads.look(self._now)
        self._trips.tally()
        self._obs = self._observed(began, end)
        before, self._cost = self._cost, self._trips.person_delay if self._settings.street_rules else self._trips.delay
        drained = network.open_ended and self._trips.none_left()
        out_of_time = end >= network.end - network.begin - 1e-6
        return Step(self._obs.tobytes(), self._cost - before, drained, out_of_time and not drained)

    def _observed(self, began: float, end: float) -> np.ndarray:
        chosen, seconds = np.array(self._heads.stages), end - began
        reading = self._sensors.read(self._trips)
        self._ages = np.minimum(MAX_SECONDS, self._ages * (chosen == self._stages) + seconds)
        self._stages, self._red = chosen, np.minimum(MAX_SECONDS, self._red + seconds)
        self._red *= ~self._junctions.green_lanes(chosen)
        self._heads.reds.observe(reading.queues, began, end)
        rows = reading.approaching
        if self._settings.street_rules:
            rows = np.vstack([rows, self._sensors.street_rows(reading, self._heads.reds.best_green(end), seconds)])
        return self._junctions.observation(reading.queues, self._red, self._ages, chosen, rows)

    def measures(self) -> dict[str, float]:
        found = self._trips.measures()
        throughput = 3600 * found["finished"] / max(self._now, self._network.tick)
        return found | {"longest_red": self._heads.reds.longest, "throughput": throughput, "seconds": self._now}

    def scene(self) -> Scene:
        lane = libsumo.lane
        roads = [np.array(lane.getShape(name)) for name in lane.getIDList()]
        places = [(*vehicle.getPosition(name), vehicle.getSpeed(name) < STANDING) for name in self._trips.driving]
        states = [trafficlight.getRedYellowGreenState(program.light) for program in self._network.programs]
        signals = [(*lane.getShape(m.lane)[-1], states[m.junction][m.links[0]]) for m in self._network.movements[::-1]]
        visible = [place for place in places if place[0] != libsumo.INVALID_DOUBLE_VALUE]
        return Scene(roads, np.array(visible, float).reshape(-1, 3), signals)

    def audit(self) -> tuple[bool, str]:
        """Ends the simulation, to complete its log."""
        from ._audit.verdict import audit

        libsumo.close()
        scenario, running = self._scenario, {program.light: program.name for program in self._network.programs}
        return audit(scenario.output(STATE_LOG), scenario.networks, scenario.additional, running, self._network.tick)

    def finish(self) -> None:
        """Completes the output files."""
        if self._settings.output and libsumo.isLoaded():
            libsumo.close()

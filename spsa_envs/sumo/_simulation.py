"""One episode in libsumo."""

import heapq
from time import monotonic

import libsumo
import numpy as np

from .._shared.policy import Policy
from .._signals.junctions import MAX_SECONDS
from ._light import Light
from ._network import Network, Scene, Step
from ._scenario import Scenario
from ._sensors import STANDING, Sensors
from ._settings import SumoSettings
from ._trips import Trips

simulation, trafficlight, vehicle = libsumo.simulation, libsumo.trafficlight, libsumo.vehicle

LONGEST_CALL = 0.5  # seconds


class Simulation:
    """`programs` is None for the user's own, an additional file's text, or empty if actions will set the lights."""

    def __init__(
        self, settings: SumoSettings, scenario: Scenario, network: Network, seed: int, programs: str | None
    ) -> None:
        libsumo.load(scenario.arguments(seed, programs, recorded=True))
        self._settings, self._network, self._junctions = settings, network, network.junctions(settings)
        self._lights = [Light(program, settings, network.tick) for program in network.programs]
        self._sensors, self._trips = Sensors(network, settings.sensor_range, self._junctions.horizons), Trips()
        self._now = self._delay = self._longest_red = 0.0
        self._showings: list[tuple[float, str, str]] = []  # a heap of (time, light, state)
        self._stages, self._ages = np.zeros(len(self._lights), np.int64), np.zeros(len(self._lights))
        self._red, self._unserved = np.zeros((2, len(network.movements)))
        self._obs = self._junctions.first_observation()
        for program in network.programs:
            if programs == "" and len(program.stages) > 1:  # a light with one green keeps its program
                trafficlight.setRedYellowGreenState(program.light, program.stages[0])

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
            for light, stage in zip(self._lights, action, strict=True):
                for time, state in light.request(stage, began):
                    heapq.heappush(self._showings, (time, light.program.light, state))
        end = min(began + self._settings.decision_interval, network.end - network.begin)
        while self._showings and self._showings[0][0] < end - 1e-6:
            time, name, state = heapq.heappop(self._showings)
            self._run_until(time)
            trafficlight.setRedYellowGreenState(name, state)
        self._run_until(end)
        stages = self._shown_stages() if action is None else [light.stage for light in self._lights]
        self._obs = self._observed(stages, end - began)
        before, self._delay = self._delay, self._trips.total_delay()
        drained = network.open_ended and self._trips.none_left()
        out_of_time = end >= network.end - network.begin - 1e-6
        return Step(self._obs.tobytes(), self._delay - before, drained, out_of_time and not drained)

    def _run_until(self, time: float) -> None:
        if time > self._now + 1e-6:
            libsumo.simulationStep(self._network.begin + time)
            self._trips.update()
            self._now = time

    def _shown_stages(self) -> list[int]:
        """Under a program. During a change, a light counts as still in the stage that it is leaving."""
        stages = self._stages.tolist()
        for k, program in enumerate(self._network.programs):
            state = trafficlight.getRedYellowGreenState(program.light)
            stages[k] = program.stages.index(state) if state in program.stages else stages[k]
        return stages

    def _observed(self, stages: list[int], seconds: float) -> np.ndarray:
        counts, chosen = self._sensors.read(self._trips.driving, simulation.getPendingVehicles()), np.array(stages)
        self._ages = np.minimum(MAX_SECONDS, self._ages * (chosen == self._stages) + seconds)
        self._stages, red = chosen, ~self._junctions.green_lanes(chosen)
        self._red = np.minimum(MAX_SECONDS, self._red + seconds) * red
        self._unserved = (self._unserved + seconds) * (red & (counts[0] > 0))
        self._longest_red = max(self._longest_red, self._unserved.max())
        return self._junctions.observation(counts[0], self._red, self._ages, chosen, counts[1:])

    def measures(self) -> dict[str, float]:
        found = self._trips.measures()
        throughput = 3600 * found["finished"] / max(self._now, self._network.tick)
        return found | {"longest_red": float(self._longest_red), "throughput": throughput, "seconds": self._now}

    def scene(self) -> Scene:
        lane = libsumo.lane
        roads = [np.array(lane.getShape(name)) for name in lane.getIDList()]
        places = [(*vehicle.getPosition(name), vehicle.getSpeed(name) < STANDING) for name in self._trips.driving]
        states = [trafficlight.getRedYellowGreenState(program.light) for program in self._network.programs]
        signals = [(*lane.getShape(m.lane)[-1], states[m.junction][m.links[0]]) for m in self._network.movements[::-1]]
        visible = [place for place in places if place[0] != libsumo.INVALID_DOUBLE_VALUE]
        return Scene(roads, np.array(visible, float).reshape(-1, 3), signals)

    def finish(self) -> None:
        """Completes the output files."""
        if self._settings.output:
            libsumo.close()

"""One libsumo simulation, which lives in a process of its own."""

import hashlib
import heapq
import math
from pathlib import Path
from time import monotonic

import libsumo
import numpy as np

from .._shared.policy import Policy
from .._signals.junctions import MAX_PHASES, MAX_SECONDS
from . import _survey as survey
from ._light import Light
from ._network import Network, Scene, Step
from ._scenario import Scenario
from ._sensors import STANDING, Sensors
from ._settings import SumoSettings
from ._trips import Trips

simulation, trafficlight, vehicle = libsumo.simulation, libsumo.trafficlight, libsumo.vehicle

LONGEST_CALL = 0.5  # seconds


class Simulation:
    def __init__(self, settings: SumoSettings, folder: Path) -> None:
        self._settings, self._scenario = settings, Scenario(settings, folder)
        libsumo.load(self._scenario.arguments(0, None, recorded=False))
        self._network = network = self._surveyed()
        self._junctions = network.junctions(settings)
        self._lights = [Light(program, settings, network.tick) for program in network.programs]
        self._sensors = Sensors(network, settings.sensor_range, self._junctions.horizons)
        self._roads: list[np.ndarray] = []
        self._rewind()

    def _surveyed(self) -> Network:
        config, programs = str(self._settings.config), survey.read_programs()
        movements = survey.read_movements(programs)
        programs = [programs[k] for k in sorted({movement.junction for movement in movements})]
        if not programs:
            raise ValueError(
                f"the network of {config!r} has no traffic light that shows a green, so there is nothing to control; "
                "netconvert adds lights with --tls.guess or --tls.set"
            )
        for program in programs:
            if len(program.stages) > MAX_PHASES:
                raise ValueError(f"light {program.light!r} has {len(program.stages)} greens; the limit is {MAX_PHASES}")
        movements = survey.read_movements(programs)
        begin, end, tick = simulation.getTime(), simulation.getEndTime(), simulation.getDeltaT()
        if 0 <= end <= begin:
            raise ValueError(f"end must come after begin, got begin={begin:g} and end={end:g}")
        if abs(math.remainder(self._settings.decision_interval, tick)) > 1e-6:
            raise ValueError(
                f"decision_interval={self._settings.decision_interval} must be a multiple of the step length, {tick:g}"
            )
        digest = hashlib.sha256()
        for path in self._scenario.inputs():
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        last = end if end >= 0 else self._scenario.latest_end(begin)
        return Network(
            programs, movements, survey.read_onward(movements), begin, last, end < 0, tick, digest.hexdigest()
        )

    def network(self) -> Network:
        return self._network

    def _rewind(self) -> None:
        self._now, self._delay, self._longest_red, self._trips = 0.0, 0.0, 0.0, Trips()
        self._showings: list[tuple[float, str, str]] = []  # a heap of (time, light, state)
        self._stages = np.zeros(len(self._lights), np.int64)
        self._ages, self._red = np.zeros(len(self._lights)), np.zeros(len(self._network.movements))
        self._unserved, self._obs = self._red.copy(), self._junctions.first_observation()
        for light in self._lights:
            light.restart()

    def start(self, seed: int, programs: str | None) -> None:
        """`programs` is None for the user's own, an additional file's text, or empty if actions will set the lights."""
        libsumo.load(self._scenario.arguments(seed, programs, recorded=True))
        self._rewind()
        if programs == "":
            for program in self._network.programs:
                if len(program.stages) > 1:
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
        self._roads = self._roads or [np.array(lane.getShape(name)) for name in lane.getIDList()]
        places = [(*vehicle.getPosition(name), vehicle.getSpeed(name) < STANDING) for name in self._trips.driving]
        states = [trafficlight.getRedYellowGreenState(program.light) for program in self._network.programs]
        signals = [(*lane.getShape(m.lane)[-1], states[m.junction][m.links[0]]) for m in self._network.movements[::-1]]
        visible = [place for place in places if place[0] != libsumo.INVALID_DOUBLE_VALUE]
        return Scene(self._roads, np.array(visible, float).reshape(-1, 3), signals)

    def finish(self) -> None:
        """Completes the output files."""
        if libsumo.isLoaded():
            libsumo.close()

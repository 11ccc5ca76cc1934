"""Signal control as a Gymnasium environment."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from .._shared.env import Behaviour, Controller, SystemEnv, float_box
from .._shared.policy import Policy
from . import _kernel as kernel
from . import _rules as rules
from ._baselines import Controllers
from ._cityflow import read_cityflow
from ._layout import Layout
from ._maps import built_in
from ._settings import TrafficSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Bands that do not touch keep L1 < ... < L5 (vehicles) and T1 < T2 < T3 (seconds) for every θ in the box.
BANDS = {
    "L1": (0.1, 3.9),
    "L2": (4.0, 7.9),
    "L3": (8.0, 11.9),
    "L4": (12.0, 17.9),
    "L5": (18.0, 26.0),
    "T1": (10.0, 89.0),
    "T2": (90.0, 179.0),
    "T3": (180.0, 300.0),
}


class TrafficEnv(SystemEnv):
    """Traffic lights on a road network (Bhatnagar and Prashanth, 2013).

    ## Description
    Vehicles follow routes along lanes of finite storage and leave green lanes at the saturation flow.
    A step is one signal decision. θ is the eight thresholds of the priority-based controller, PTLC.

    >>> env = TrafficEnv(network="corridor10")
    >>> _ = env.reset(seed=0)
    >>> _ = env.rollout(env.policy.initial, 360)
    >>> counts = env.measures()
    >>> counts["released"] == counts["finished"] + counts["on_road"] + counts["waiting_to_enter"]
    True

    ## Spaces
    The action is a phase for each junction. The observation is each signalled lane's queue (with those
    waiting to enter it), each such lane's seconds of red, each junction's seconds in its phase, then each
    junction's phase, one-hot.

    ## Reward
    Minus a weighted sum of queues, in vehicles, and red times, in minutes (Eq. 31 on true values).
    `cost="waiting"` counts waiting vehicles alone. `cost="graded"` is the paper's: `rollout` grades by its θ,
    and `step` by the last θ given to `rollout` or to `reset(options={"theta": ...})`.

    ## Start
    Empty roads, every junction in its first phase.

    ## End
    Truncation after 720 steps. If the flows all end, termination once the last vehicle has left.

    ## Arguments
    `network`, `roadnet`, `flow`, `demand`, `decision_interval`, `lost_time`, `travel_spread`, `cost`,
    `queue_weight`, `main_weight`: see docs/traffic.md.
    """

    _settings_type = TrafficSettings
    _kernel_module = kernel.__name__
    _rules = (rules.PTLC,)
    _graded_by = "ptlc"
    best_policy = "ptlc"
    settings: TrafficSettings

    def _build(self) -> list[Policy]:
        s = self.settings
        network = built_in(s.network, s.demand) if s.network else read_cityflow(s.roadnet, s.flow)
        self._layout = Layout(network)
        low, high = np.array(list(BANDS.values())).T
        self._model = model = self._layout.model(s, (low + high) / 2)
        self.episodic = bool(np.isfinite(model.flows[:, kernel.VEHICLES]).all())
        self.warmup = 0 if self.episodic else 300 // s.decision_interval
        phases = model.junctions[:, kernel.PHASE_COUNT]
        self.action_space = spaces.MultiDiscrete(phases)
        sizes = model.signalled, model.signalled + len(phases), phases.sum()
        ceiling = np.repeat([kernel.MAX_OBSERVED, kernel.MAX_SECONDS, 1], sizes)
        self.observation_space = float_box(np.zeros(len(ceiling)), ceiling)
        fixed = rules.Signals(model.lanes[: model.signalled, kernel.PHASES].copy(), model.junctions[:, :4].copy())
        both = self.observation_space, self.action_space
        return [
            Policy(
                rules.PTLC,
                fixed,
                *both,
                names=list(BANDS),
                box=(low, high),
                limits=(0, 1e9),
                initial=model.initial_theta,
            )
        ]

    def _allocate(self, copies: int) -> kernel.TrafficState:
        model = self._model
        lanes, flows = len(model.lanes), len(model.flows)
        return kernel.TrafficState(
            streams=np.zeros((copies, lanes + flows), np.uint64),
            lanes=np.zeros((copies, lanes, 9), np.int64),
            slots=np.zeros((copies, model.lanes[:, kernel.CAPACITY].sum(), 2), np.int64),
            signals=np.zeros((copies, len(model.junctions), 2), np.int64),
            flows=np.zeros((copies, flows, 5), np.int64),
            times=np.zeros((copies, lanes + flows)),
            totals=np.zeros((copies, 8), np.int64),
            theta=np.zeros((copies, len(BANDS))),
        )

    def _measures(self, state: kernel.TrafficState) -> dict[str, Any]:
        totals = state.totals.tolist()
        trips = max(1, totals[kernel.RELEASED])
        return {
            "trip_waiting_time": totals[kernel.WAITED] / trips,
            "trip_time": totals[kernel.TRAVELLED] / trips,
            "throughput": 3600 * totals[kernel.FINISHED] / max(1, totals[kernel.NOW]),
            "released": totals[kernel.RELEASED],
            "finished": totals[kernel.FINISHED],
            "on_road": int(state.lanes[:, kernel.COUNT].sum()),
            "waiting_to_enter": int(state.lanes[:, kernel.BACKLOG].sum()),
            "seconds": totals[kernel.NOW],
        }

    @functools.cached_property
    def _controllers(self) -> Controllers:
        return Controllers(self._layout, self.settings)

    def baselines(self) -> dict[str, Controller]:
        return {
            "fixed-time": self._controllers.fixed_time,
            "longest-queue": self._controllers.longest_queue,
            "max-pressure": self._controllers.max_pressure,
        }

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        queues, green = obs[:, : self._model.signalled], self._controllers.green_lanes(actions)
        shown = queues <= 25
        return "vehicles queued in a lane", queues[shown], "chance of green", green[shown]

    def _draw(self, state: kernel.TrafficState, figure: "Figure") -> None:
        from ._picture import draw

        draw(self._layout, self._model, state, self._measures(state), figure)

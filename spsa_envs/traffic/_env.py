"""Signal control as a Gymnasium environment."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode

from .._shared.env import Behaviour, Controller, SystemEnv
from .._shared.policy import Policy
from .._shared.vector import SystemVectorEnv
from .._signals import policies
from .._signals.classical import Controllers, webster
from .._signals.features import PhaseFeatures
from .._time_limit import USUAL_STEPS, DefaultLimit, announce
from . import _approaching
from . import _kernel as kernel
from ._cityflow import read_cityflow
from ._layout import Layout
from ._maps import built_in
from ._settings import TrafficSettings, TrafficSettingsV1

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRAIN = 3600  # seconds that an episode allows after a file's last vehicle is released
FILLING = 300  # seconds after the first vehicle that say little about the long run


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
    Truncation after 720 steps or, if that is later, an hour after a file's last vehicle. If the flows all end,
    termination once the last vehicle has left.

    ## Arguments
    `network`, `roadnet`, `flow`, `demand`, `decision_interval`, `lost_time`, `travel_spread`, `cost`,
    `queue_weight`, `main_weight`: see docs/traffic.md.
    """

    _settings_type: ClassVar[type] = TrafficSettings
    _kernel_module = kernel.__name__
    _rules = policies.RULES
    _graded_by = "ptlc"
    _sees_approaching = False
    best_policy = "ptlc"
    settings: TrafficSettings

    def _build(self) -> list[Policy]:
        s = self.settings
        network = built_in(s.network, s.demand) if s.network else read_cityflow(s.roadnet, s.flow)
        self._layout = layout = Layout(network)
        self._model = layout.model(s, policies.MIDDLE_OF_BANDS)
        self._junctions = junctions = layout.junctions(s, self._sees_approaching)
        self.observation_space, self.action_space = junctions.observation_space(), junctions.action_space()
        self.option_features = PhaseFeatures.of(junctions)
        self.episodic = all(math.isfinite(flow.vehicles) for flow in layout.flows)
        self.warmup = 0 if self.episodic else int(layout.flows[0].start + FILLING) // s.decision_interval
        last = max(flow.last_change for flow in layout.flows)
        covering = math.ceil((last + DRAIN) / s.decision_interval) if last or self.episodic else 0
        self._time_limit = max(USUAL_STEPS, covering)
        self.episode_step_limit = self._time_limit if self.episodic else None
        announce(self)
        return [*([policies.score(junctions)] if self._sees_approaching else []), policies.ptlc(junctions)]

    def default_time_limit(self) -> int | None:
        """For `gym.make`, which asks before the first reset."""
        return None if getattr(self, "_started", True) else self._time_limit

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
            theta=np.zeros((copies, len(policies.BANDS))),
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
        demand = np.array([lane.demand for lane in self._layout.lanes[: self._layout.signalled]])
        return Controllers(self._junctions, webster(self._junctions, demand))

    def baselines(self) -> dict[str, Controller]:
        return self._controllers.by_name()

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        return self._junctions.behaviour(obs, actions)

    @classmethod
    def rebuild_option_features(cls, description: Mapping[str, Any]) -> PhaseFeatures:
        """The features that gave this from `describe()`."""
        return PhaseFeatures.rebuilt(description)

    def _draw(self, state: kernel.TrafficState, figure: "Figure") -> None:
        from ._picture import draw

        draw(self._layout, self._model, state, self._measures(state), figure)


class TrafficEnvV1(TrafficEnv):
    """Traffic lights that see vehicles coming.

    ## Description
    `TrafficEnv`'s roads and vehicles, bit for bit. The default policy is "score": θ is a few weights, shared by all
    junctions, that score each phase by the vehicles at and near its stop lines. "ptlc" is offered too.

    >>> env = TrafficEnvV1()
    >>> _ = env.reset(seed=0)
    >>> _ = env.rollout(env.policy.initial, 360)
    >>> env.measures()["trip_waiting_time"] < 30
    True

    ## Spaces
    The action is a phase for each junction. The observation is `TrafficEnv`'s, then each lane's moving vehicles that
    reach the stop line within 6 s, in 6 to 10 s, and in 10 to 20 s.

    ## Reward
    Minus the number of vehicles waiting. `cost="weighted"` and `cost="graded"` are as in `TrafficEnv`.

    ## Start
    Empty roads, every junction in its first phase.

    ## End
    As in `TrafficEnv`.

    ## Arguments
    Those of `TrafficEnv`: see docs/traffic.md.
    """

    _settings_type = TrafficSettingsV1
    _kernel_module = _approaching.__name__
    _sees_approaching = True
    best_policy = "score"


def vector_maker(system: type[TrafficEnv]) -> Callable[..., SystemVectorEnv]:
    """The `vector_entry_point`, which is handed the registered limit before there is an env to fit it to."""

    def make(
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> SystemVectorEnv:
        env = system(**settings)
        limit = env.default_time_limit() if isinstance(max_episode_steps, DefaultLimit) else max_episode_steps
        return env.vectorized(num_envs, limit, autoreset_mode)

    return make

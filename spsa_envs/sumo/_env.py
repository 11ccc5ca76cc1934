"""SUMO as a Gymnasium environment."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from .._shared import checks
from .._shared.actions import checked_actions
from .._shared.env import Behaviour, Controller
from .._shared.policy import Policy
from .._shared.rule import PlainPolicy
from .._signals import policies
from .._signals.classical import Controllers
from .._signals.features import PhaseFeatures
from . import _rules
from ._actions import NO_PHASE, Phases, ProgramAction, RunsPrograms
from ._cycle import actuated
from ._network import Step
from ._plan import CommonCyclePlan, PlanPolicy
from ._process import SumoProcess
from ._settings import StreetSettings, SumoSettings

BY_ACTIONS = ""  # in place of an episode's programs
NO_DEMAND = "no vehicle was due between begin and end, so a cost of 0 says nothing"
REMOVED = (
    "vehicles were taken out before they arrived, after a collision or by a setting such as <calibrator> or "
    "time-to-teleport.remove; measures() counts them as removed, and the delay that they would have had is missing "
    "from the cost"
)
MOST_WARNINGS = 5


class SumoEnv(gym.Env[np.ndarray, np.ndarray]):
    """The traffic lights of a SUMO scenario.

    ## Description
    `gym.make("spsa/Sumo-v0", config="city.sumocfg")` runs SUMO in a process of its own. A step is one signal
    decision. The policies are "score" (the default), "ptlc" and "plan", a fixed plan that plain `sumo` can load.

    ## Spaces
    The action is one of its program's greens for each light. Yellow, all-red, the minimum green and the maximum red
    are added whatever the action. The observation is laid out as `spsa/Traffic-v1`'s.

    ## Reward
    Minus the seconds of delay that all vehicles gained in the step, those that cannot enter included.

    ## Start
    The configuration's `begin`, with every light in its first green. The seed of `reset` is SUMO's `--seed`.

    ## End
    Truncation at the configuration's `end`. With none, termination once the last vehicle has left, or truncation an
    hour after the last departure.

    ## Arguments
    `config`, `decision_interval`, `yellow`, `all_red`, `min_green`, `max_red`, `sensor_range`, `time_to_teleport`,
    `begin`, `end`, `sumo_options`, `output`: see docs/sumo-reference.md.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    observation_space: gym.spaces.Box
    action_space: gym.spaces.MultiDiscrete
    episodic = True
    warmup = 0
    best_policy = "score"
    _settings_type: type[SumoSettings] = SumoSettings
    _weights: tuple[str, ...] = tuple(policies.WEIGHTS)

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', got {render_mode!r}")
        self.render_mode, self.given_settings = render_mode, settings
        self.settings = s = checks.build(self._settings_type, settings)
        self._process: SumoProcess | None = SumoProcess(s)
        self._network = self._process.network
        self._junctions = junctions = self._network.junctions(s)
        self.option_features = PhaseFeatures.of(junctions)
        self._controllers = Controllers(junctions, self._network.cycles(junctions))
        self.observation_space, self.action_space = junctions.observation_space(), Phases(junctions.phases)
        self.policy = self._score()
        self.policies: dict[str, Policy | PlanPolicy] = {
            "score": self.policy,
            "ptlc": policies.ptlc(junctions),
            "plan": (CommonCyclePlan if getattr(s, "common_cycle", False) else PlanPolicy)(self._network, s),
        }
        self.episode_step_limit = math.ceil((self._network.end - self._network.begin) / s.decision_interval - 1e-9)
        #: for each entry of the action, the light's id and the states that it chooses between
        self.lights = {program.light: program.stages for program in self._network.programs}
        self.fingerprint = self._network.digest  #: changes with the network, the routes and the additional files
        self._warned: set[str] = set()
        self._warn(*self._network.notes, *self._process.ignored())
        self._forget()

    def _score(self) -> Policy:
        return policies.score(self._junctions, _rules.GENERAL_WEIGHTS)

    def _warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self._warned and len(self._warned) < MOST_WARNINGS:
                self._warned.add(message)
                warnings.warn(f"SUMO, on {str(self.settings.config)!r}: {message}", stacklevel=2)

    def _forget(self) -> None:
        self._seed: int | None = None  # None before a reset
        self._begun = self._over = self._audited = False
        self._programs: str | None = BY_ACTIONS
        self._obs, self._final = self._junctions.first_observation(), dict[str, float]()

    def _sumo(self) -> SumoProcess:
        if self._process is None or not self._process.usable:
            if self._begun:
                self._forget()
                raise gym.error.ResetNeeded("this episode's SUMO process is gone; call reset()")
            process = SumoProcess(self.settings)
            if process.network.digest != self._network.digest:
                process.close()
                raise ValueError(f"the files of {str(self.settings.config)!r} have changed; make the env again")
            self._process = process
        return self._process

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._forget()
        self._seed = int(self.np_random.integers(2**31)) if seed is None or seed >= 2**31 else seed
        return self._obs.copy(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._seed is None or self._over:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        if isinstance(action, ProgramAction):
            programs, phases = action.programs, None
        elif isinstance(action, np.ndarray) and action.size and (action == NO_PHASE).all():
            raise ValueError(
                'the action is all -1: one from "own-plan", "actuated" or "plan" carries signal programs, which a '
                "vector env or np.array() drops, so give it to step() as it is; a phase is a whole number from 0"
            )
        else:
            programs, phases = BY_ACTIONS, checked_actions(self.action_space, action, self.action_space.shape).tolist()
        self._run_under(programs)
        step: Step = self._sumo().call("step", phases)
        self._note(step)
        return self._obs.copy(), -step.delay, step.terminated, step.truncated, {}

    def rollout(self, theta: ArrayLike, steps: int, policy: str | None = None) -> np.ndarray:
        """One cost per step under `policies[policy](theta, obs)`, from the present state to the episode's end."""
        chosen = self.policies[checks.choice("policy", policy or "score", list(self.policies))]
        steps, costs = checks.integer("steps", steps, 0, 2**63), list[float]()
        self._require_reset("rollout")
        if isinstance(chosen, PlanPolicy):
            programs, deciding = chosen.programs(theta), None
        else:
            programs, deciding, theta = BY_ACTIONS, chosen, chosen.checked(theta)
        while len(costs) < steps and not self._over:
            self._run_under(programs, deciding)
            more, last = self._sumo().call("run", deciding, theta, steps - len(costs))
            costs += more
            self._note(last)
        return np.array(costs)

    def _run_under(self, programs: str | None, policy: Policy | None = None) -> None:
        if not self._begun:  # SUMO loads here, since only the first action says which programs it needs
            self._sumo().start(self._seed or 0, programs, policy, self._audited)
            self._begun, self._programs = True, programs
        elif programs != self._programs:
            raise ValueError("a signal program runs a whole episode: call reset() before changing to or from one")

    def _note(self, step: Step) -> None:
        self._obs, self._over = np.frombuffer(step.obs, np.float32), step.terminated or step.truncated
        if self._over:
            self._final = self._sumo().call("measures")
            self._warn(*self._sumo().ignored(), *_doubts(self._final))
            if self.settings.output and not (self.render_mode or self._audited):
                self._sumo().finish()

    def measures(self) -> dict[str, float]:
        """The performance measures since the last reset. "delay" is the mean delay of a trip, in seconds."""
        self._require_reset("measures")
        return dict(self._final) or self._look("measures")

    def audit(self, controller: Controller, seed: int) -> tuple[bool, str]:
        """Run an episode, and check SUMO's log of the signals against each light's own program.

        Returns whether it was safe, and the finding in words.
        """
        obs, _ = self.reset(seed=seed)
        self._audited = True
        getattr(controller, "reset", lambda: None)()
        while not self._over:
            obs, *_ = self.step(controller(obs))
        passed, finding = self._sumo().call("audit")
        self._sumo().finish()
        if not passed and (departures := self.settings.departures()):
            finding += f"\n  These depart from the own programs: {departures}"
        return passed, finding

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless the env is made with render_mode='rgb_array'")
            return None
        self._require_reset("render")
        from ._picture import picture

        return picture(self._look("scene"), self.measures())

    def _look(self, method: str) -> Any:
        if not self._begun or (self._audited and self._over):  # SUMO holds the episode before, or none
            self._sumo().start(self._seed or 0, BY_ACTIONS)
        return self._sumo().call(method)

    def _require_reset(self, method: str) -> None:
        if self._seed is None:
            raise gym.error.ResetNeeded(f"call reset() before {method}()")

    def baselines(self) -> dict[str, Controller]:
        """The network's own programs, SUMO's actuated control, and the classical controllers."""
        return {
            "own-plan": RunsPrograms(self._network, None),
            "actuated": RunsPrograms(self._network, actuated(self._network, self.settings)),
            **self._controllers.by_name(),
        }

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        """Under a signal program, the actions say nothing, so the phases are those observed next."""
        if (np.asarray(actions) == NO_PHASE).any():
            obs, actions = obs[:-1], self._junctions.present_phases(obs[1:])
        return self._junctions.behaviour(obs, actions)

    @classmethod
    def rebuild_policy(cls, description: Mapping[str, object]) -> PlainPolicy:
        """The policy that gave this from `describe()`, as plain Python."""
        return PlainPolicy((*policies.RULES, _rules.STREET_SCORE), description)

    @classmethod
    def rebuild_option_features(cls, description: Mapping[str, Any]) -> PhaseFeatures:
        """The features that gave this from `describe()`."""
        return PhaseFeatures.rebuilt(description)

    @classmethod
    def outline(cls) -> dict[str, object]:
        """What any scenario offers, for a listing that has no files or SUMO."""
        return {
            "theta": list(cls._weights),
            "policies": {"score": list(cls._weights), "ptlc": list(policies.BANDS), "plan": []},
            "best_policy": cls.best_policy,
            "settings": [field.name for field in dataclasses.fields(cls._settings_type)],
            "baselines": ["own-plan", "actuated", "fixed-time", "longest-queue", "max-pressure", "most-vehicles"],
        }

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
            self._process = None

    def __getstate__(self) -> dict[str, object]:
        """A copy starts its own SUMO, and needs a reset if an episode had begun."""
        return vars(self) | {"_process": None}


class SumoEnvV1(SumoEnv):
    """The traffic lights of a SUMO scenario, under the street's rules.

    ## Description
    `gym.make("spsa/Sumo-v1", config="city.sumocfg")` is `SumoEnv` with each program's own yellow, whole walks, a
    maximum red of 120 s, and a common cycle in "plan".

    ## Spaces
    The action is one of its program's main greens for each light, or green or red for a light with one green. The
    observation ends with four more rows: each lane's pedestrians, its riders, its seconds of green in which its queue
    has not moved, and the occupancy of the road beyond it.

    ## Reward
    Minus the seconds of delay that all persons gained in the step: drivers, riders and pedestrians.

    ## Start
    As `SumoEnv`'s.

    ## End
    As `SumoEnv`'s.

    ## Arguments
    Those of `SumoEnv`, and `common_cycle`: see docs/sumo-reference.md.
    """

    _settings_type = StreetSettings
    _weights = _rules.NAMES

    def _score(self) -> Policy:
        meters = [program.is_meter for program in self._network.programs]
        return _rules.street_score(self._junctions, self._network.costs, meters)


def _doubts(measures: Mapping[str, float]) -> list[str]:
    nobody = not measures["released"] and not measures["person_delay"]
    return [message for message, holds in ((NO_DEMAND, nobody), (REMOVED, measures["removed"])) if holds]

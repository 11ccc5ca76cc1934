"""The Gymnasium face of a kernel. A system subclasses `SystemEnv` and fills in what is its own."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from . import checks
from .actions import ActionSpace
from .batch import Batch, System
from .loops import Fields
from .policy import Policy
from .rule import PlainPolicy, Rule
from .vector import SystemVectorEnv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Controller = Callable[[np.ndarray], np.ndarray]
Behaviour = tuple[str, np.ndarray, str, np.ndarray]


class SystemEnv(gym.Env[np.ndarray, np.ndarray]):
    """Subclasses set `_settings_type`, `_kernel_module` and `_rules`, and write `_build`, `_allocate`, `_measures`,
    `_draw` and `behaviour`. They leave `reset`, `step` and `rollout` alone, so that those always agree."""

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    observation_space: spaces.Box
    action_space: ActionSpace
    _settings_type: ClassVar[type]
    _kernel_module: ClassVar[str]
    _rules: ClassVar[tuple[Rule, ...]]  # all that `rebuild_policy` accepts
    _info_keys: ClassVar[tuple[str, ...]] = ()  # of a step's info, in the order of the kernel's `tally`
    _graded_by: ClassVar[str | None] = None  # the policy whose θ the kernel reads from `state.theta`

    episodic = False  #: True if cost is a total per episode, False if it is a long-run mean per step
    warmup = 0  #: steps after a reset that say little about the long run
    episode_step_limit: int | None = None  #: the most steps in an episode, where the env itself ends them
    best_policy: str  #: the name in `policies` that usually tunes to the least cost

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', got {render_mode!r}")
        self.render_mode = render_mode
        self.given_settings = settings
        self.settings: Any = checks.build(self._settings_type, settings)
        self._model: Fields = None
        self.policies = {policy.rule.name: policy for policy in self._build()}
        self.policy = next(iter(self.policies.values()))
        self._system = System(
            self._kernel_module,
            self._model,
            self._allocate(0),
            self.observation_space,
            self.action_space,
            self.policies,
            self._info_keys,
            self.policies.get(self._graded_by or ""),
        )
        self._batch = Batch(self._system, 1)
        self._action_shape = self.action_space.shape
        self._started = False

    def _build(self) -> Sequence[Policy]:
        """Set `_model` and the two spaces, and return the policies, the default first."""
        raise NotImplementedError

    def _allocate(self, copies: int) -> Fields:
        raise NotImplementedError

    def _measures(self, state: Fields) -> dict[str, Any]:
        """`state` is one copy's: its arrays have no batch axis. So it is in `_draw`."""
        raise NotImplementedError

    def _draw(self, state: Fields, figure: "Figure") -> None:
        raise NotImplementedError

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        """From rows of observations and actions, (x label, x, y label, y): mean y against x shows a controller."""
        raise NotImplementedError

    def baselines(self) -> dict[str, Controller]:
        """The system's classical controllers by name, each a function from observation to action."""
        return {}

    def optima(self) -> dict[str, float]:
        """Exactly known least costs, by label."""
        return {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        grading = self._batch.grading(options)
        super().reset(seed=seed)
        self._batch.restart(np.zeros(1, np.int64), [self.np_random.bit_generator.random_raw()], grading)
        self._started = True
        return self._batch.obs[0].copy(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        if batch.done.item():
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        batch.step(action, self._action_shape)
        result, info = batch.results.item, {}
        for k, key in enumerate(self._info_keys, 1):
            info[key] = result(k)
        return batch.obs[0].copy(), result(0), batch.done.item(), False, info

    def rollout(self, theta: ArrayLike, steps: int, policy: str | None = None) -> np.ndarray:
        """One cost per step under `policies[policy](theta, obs)`, from the present state.

        It ignores the time limit and every wrapper, and stops early only at termination.
        """
        chosen = self._batch.policy(policy)
        thetas = chosen.checked(theta)[None]
        self._require_reset("rollout")
        costs, taken = self._batch.rollout(chosen, thetas, steps)
        return costs[0] if taken[0] == steps else costs[0, : taken[0]].copy()

    def measures(self) -> dict[str, Any]:
        """The system's performance measures since the last reset."""
        self._require_reset("measures")
        return self._measures(self._batch.one(0))

    def get_state(self) -> dict[str, np.ndarray]:
        """Copies of all that changes within an episode, random streams included."""
        return {key: np.array(array[0]) for key, array in self._batch.arrays().items()}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `get_state` gave, on this env or another with the same settings."""
        self._batch.restore(state, batched=False)
        self._started = True

    def vectorized(
        self,
        num_envs: int,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> SystemVectorEnv:
        """A native vector env of this system."""
        picture = self._picture if self.render_mode else None
        return SystemVectorEnv(self._system, num_envs, max_episode_steps, autoreset_mode, self.metadata, picture)

    @classmethod
    def rebuild_policy(cls, description: Mapping[str, object]) -> PlainPolicy:
        """The policy that gave this from `describe()`, as plain Python."""
        return PlainPolicy(cls._rules, description)

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless the env is made with render_mode='rgb_array'")
            return None
        self._require_reset("render")
        return self._picture(self._batch.one(0))

    def _picture(self, state: Fields) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 5.6), dpi=100, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        self._draw(state, figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _require_reset(self, method: str) -> None:
        if not self._started:
            raise gym.error.ResetNeeded(f"call reset() before {method}()")


def vector_maker(system: type[SystemEnv]) -> Callable[..., SystemVectorEnv]:
    """The `vector_entry_point` of a system."""

    def make(
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> SystemVectorEnv:
        return system(**settings).vectorized(num_envs, max_episode_steps, autoreset_mode)

    return make


def unit_box(size: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (size,), np.float32)


def float_box(low: ArrayLike, high: ArrayLike) -> spaces.Box:
    return spaces.Box(np.asarray(low, np.float32), np.asarray(high, np.float32), dtype=np.float32)

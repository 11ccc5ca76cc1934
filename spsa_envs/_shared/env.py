"""The Gymnasium face of a kernel. A system subclasses `SystemEnv` and fills in what is its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from . import checks
from .actions import checked_actions
from .batch import Batch
from .kernel import load_kernel
from .policy import Policy
from .vector import SystemVectorEnv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROLLOUT = 500_000_000  # 4 GB of costs

Controller = Callable[[np.ndarray], np.ndarray]


class SystemEnv(gym.Env[np.ndarray, np.ndarray]):
    """Subclasses set `_settings_type` and `_kernel_module`, and write `_build`, `_allocate`, `_measures`,
    `_draw` and `_behaviour`."""

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    observation_space: spaces.Box
    _settings_type: ClassVar[type]
    _kernel_module: ClassVar[str]

    episodic = False  #: True if cost is a total per episode, False if it is a long-run mean per step
    warmup = 0  #: steps after a reset that say little about the long run

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', got {render_mode!r}")
        self.render_mode = render_mode
        self._given = settings
        self.settings: Any = checks.build(self._settings_type, settings)
        self._kernel = load_kernel(self._kernel_module)
        self._model: Any = None
        theta = self._build()
        self.policy = Policy(self._kernel, self._model, self.observation_space, self.action_space, **theta)
        self._batch: Batch = Batch(self, 1)
        self._started = False

    def _build(self) -> dict[str, Any]:
        """Set `_model` and the two spaces; return the keywords that describe θ to `Policy`."""
        raise NotImplementedError

    def _allocate(self, copies: int) -> Any:
        raise NotImplementedError

    def _measures(self, state: Any) -> dict[str, Any]:
        """`state` is one copy's: its arrays have no batch axis. So it is in `_draw`."""
        raise NotImplementedError

    def _draw(self, state: Any, figure: "Figure") -> None:
        raise NotImplementedError

    def _behaviour(self, obs: np.ndarray, actions: np.ndarray) -> tuple[str, np.ndarray, str, np.ndarray]:
        """From rows of observations and actions, (x label, x, y label, y): mean y against x shows a policy."""
        raise NotImplementedError

    def baselines(self) -> dict[str, Controller]:
        """The system's classical controllers by name, each a function from observation to action."""
        return {}

    def _optima(self) -> dict[str, float]:
        """Exactly known best costs, by label."""
        return {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.restart(np.zeros(1, np.int64), [self.np_random])
        self._started = True
        return self._batch.obs[0].copy(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        actions = checked_actions(self.action_space, action, batch._action.shape)[None]
        if batch.done[0]:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        batch.step(actions)
        return batch.obs[0].copy(), -batch.costs.item(), batch.done.item(), False, {}

    def rollout(self, theta: ArrayLike, steps: int) -> np.ndarray:
        """One cost per step under `policy(theta, obs)`, from the present state.

        It ignores the time limit and every wrapper, and stops early only at termination.
        """
        steps = checks.integer("steps", steps, 0, MAX_ROLLOUT)
        thetas = self.policy._checked(theta)[None]
        self._require_reset("rollout")
        costs, taken = self._batch.rollout(thetas, steps)
        return costs[0] if taken[0] == steps else costs[0, : taken[0]].copy()

    def measures(self) -> dict[str, Any]:
        """The system's performance measures since the last reset."""
        self._require_reset("measures")
        return self._measures(_one_copy(self._batch.state, 0))

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing unless the env is made with render_mode='rgb_array'")
            return None
        self._require_reset("render")
        return self._picture(self._batch, 0)

    def _picture(self, batch: Batch, i: int) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 5.6), dpi=100, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        self._draw(_one_copy(batch.state, i), figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _require_reset(self, method: str) -> None:
        if not self._started:
            raise gym.error.ResetNeeded(f"call reset() before {method}()")

    def _copies(self, copies: int) -> Batch:
        return Batch(self, copies)

    def _vectorize(self, num_envs: int, max_episode_steps: int | None, autoreset_mode: Any) -> SystemVectorEnv:
        return SystemVectorEnv(self, num_envs, max_episode_steps, autoreset_mode)

    @classmethod
    def _make_vector(
        cls,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: Any = gym.vector.AutoresetMode.NEXT_STEP,
        **keywords: Any,
    ) -> SystemVectorEnv:
        return cls(**keywords)._vectorize(num_envs, max_episode_steps, autoreset_mode)


def _one_copy(state: Any, i: int) -> Any:
    return type(state)(*(array[i] for array in state))


def unit_box(size: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (size,), np.float32)


def float_box(low: ArrayLike, high: ArrayLike) -> spaces.Box:
    return spaces.Box(np.asarray(low, np.float32), np.asarray(high, np.float32), dtype=np.float32)

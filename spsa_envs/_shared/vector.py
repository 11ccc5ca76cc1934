"""The native vector env: every copy moves in one kernel call."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from . import checks
from .actions import checked_actions

if TYPE_CHECKING:
    from .env import SystemEnv


class SystemVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Behaves as `SyncVectorEnv` over the same system does, bit for bit, in all three autoreset modes."""

    def __init__(self, system: "SystemEnv", num_envs: int, max_episode_steps: int | None, autoreset_mode: Any) -> None:
        self._system = system
        self._batch = system._copies(num_envs)
        self.num_envs = len(self._batch.done)
        self.policy = system.policy
        self.render_mode = system.render_mode
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = {**system.metadata, "autoreset_mode": self._mode}
        self.single_observation_space = system.observation_space
        self.single_action_space = system.action_space
        self.observation_space = batch_space(system.observation_space, self.num_envs)
        self.action_space = batch_space(system.action_space, self.num_envs)
        self._action_shape = (self.num_envs, *self._batch._action.shape)
        unlimited = max_episode_steps in (None, -1)
        self._time_limit = 2**62 if unlimited else checks.integer("max_episode_steps", max_episode_steps, 1, 2**62)
        self._elapsed = np.zeros(self.num_envs, np.int64)
        self._ended = np.zeros(self.num_envs, np.bool_)
        self._generators: dict[int, np.random.Generator] = {}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """An integer seed gives copy i the seed `seed + i`. `options["reset_mask"]` picks copies."""
        seeds: Sequence[int | None]
        if seed is None:
            seeds = [None] * self.num_envs
        elif isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = seed
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), np.bool_)
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,):
            raise ValueError(
                f"seeds and reset_mask need {self.num_envs} entries, got {len(seeds)} and shape {mask.shape}"
            )
        for i in np.flatnonzero(mask).tolist():
            own = seeds[i]
            if own is not None or i not in self._generators:
                self._generators[i] = seeding.np_random(None if own is None else int(own))[0]
        self._restart(mask)
        return self._batch.obs.copy(), {}

    def _restart(self, mask: np.ndarray) -> None:
        rows = np.flatnonzero(mask)
        self._batch.restart(rows, [self._generators[i] for i in rows.tolist()])
        self._elapsed[rows] = 0
        self._ended[rows] = False

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        actions = checked_actions(self.single_action_space, actions, self._action_shape)
        restarting = self._ended.copy() if self._ended.any() else None
        if len(self._generators) < self.num_envs or (restarting is not None and self._mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("a copy has no episode running; call reset() before step()")
        batch.step(actions)
        rewards = -batch.costs
        self._elapsed += 1
        if restarting is not None:
            self._restart(restarting)
            rewards[restarting] = 0.0
        terminated, truncated = batch.done.copy(), self._elapsed >= self._time_limit
        self._ended = terminated | truncated
        info = self._restart_ended() if self._mode is AutoresetMode.SAME_STEP and self._ended.any() else {}
        return batch.obs.copy(), rewards, terminated, truncated, info

    def _restart_ended(self) -> dict[str, Any]:
        ended = self._ended.copy()
        final = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended):
            final[i] = self._batch.obs[i].copy()
        self._restart(ended)
        return {"final_obs": final, "_final_obs": ended, "final_info": {}, "_final_info": ended.copy()}

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(self._system._picture(self._batch, i) for i in range(self.num_envs))

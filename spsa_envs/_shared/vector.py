"""The native vector env: every copy moves in one kernel call."""

import functools
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from . import checks
from .batch import Batch, System
from .loops import Fields


class SystemVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Behaves as `SyncVectorEnv` over the same system does, bit for bit, in all three autoreset modes."""

    def __init__(
        self,
        system: System,
        num_envs: int,
        max_episode_steps: int | None,
        autoreset_mode: AutoresetMode | str,
        metadata: Mapping[str, object],
        picture: Callable[[Fields], np.ndarray] | None,
    ) -> None:
        self._batch = Batch(system, num_envs)
        self.num_envs = self._batch.copies
        self.policies, self.policy = system.policies, self._batch.policy(None)
        self._picture, self.render_mode = picture, None if picture is None else "rgb_array"
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = {**metadata, "autoreset_mode": self._mode}
        self.single_observation_space = system.observation_space
        self.single_action_space = system.action_space
        self._action_shape = (self.num_envs, *system.action_space.shape)
        unlimited = max_episode_steps in (None, -1)
        self._time_limit = 2**62 if unlimited else checks.integer("max_episode_steps", max_episode_steps, 1, 2**62)
        self._elapsed = np.zeros(self.num_envs, np.int64)
        self._ended = np.zeros(self.num_envs, np.bool_)
        self._unstarted = set(range(self.num_envs))
        self._generators: dict[int, np.random.BitGenerator] = {}
        self._rollout_seeds: list[int] = []  # generators for these are made only if an unseeded reset follows

    # Making these takes longer than all the rest, and `rollout` needs neither.
    @functools.cached_property
    def observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @functools.cached_property
    def action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """An integer seed gives copy i the seed `seed + i`. `options["reset_mask"]` picks copies.

        `options["theta"]` is as for one env: one θ for all copies, or a row for each.
        """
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
        grading = self._batch.grading(options)
        self._restart(mask, seeds, grading)
        return self._batch.obs.copy(), {}

    def _restart(
        self, mask: np.ndarray, seeds: Sequence[int | None] | None = None, grading: np.ndarray | None = None
    ) -> None:
        for i, used in enumerate(self._rollout_seeds):
            self._generators[i] = np.random.PCG64(used).advance(1)
        self._rollout_seeds = []
        rows = np.flatnonzero(mask)
        for i in rows.tolist():
            own = None if seeds is None else seeds[i]
            if own is not None or i not in self._generators:
                self._generators[i] = seeding.np_random(None if own is None else int(own))[0].bit_generator
        self._batch.restart(rows, [self._generators[i].random_raw() for i in rows.tolist()], grading)
        self._elapsed[rows] = 0
        self._ended[rows] = False
        self._unstarted.difference_update(rows.tolist())

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        self._ended |= batch.done  # a rollout may have ended some
        restarting = self._ended.copy() if np.count_nonzero(self._ended) else None
        if self._unstarted or (restarting is not None and self._mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("a copy has no episode running; call reset() before step()")
        batch.step(actions, self._action_shape)
        results = batch.results.copy()
        self._elapsed += 1
        if restarting is not None:
            self._restart(restarting)
            results[:, restarting] = 0.0
        terminated, truncated = batch.done.copy(), self._elapsed >= self._time_limit
        self._ended = terminated | truncated
        if self._mode is AutoresetMode.SAME_STEP and np.count_nonzero(self._ended):
            info = self._restart_ended(results)
        else:
            info = self._info(results, None if restarting is None else ~restarting)
        return batch.obs.copy(), results[0], terminated, truncated, info

    def _info(self, results: np.ndarray, has: np.ndarray | None) -> dict[str, Any]:
        """In Gymnasium's layout: an array for each key, and a mask of the copies that have it."""
        info = {}
        if has is None or has.any():
            for k, key in enumerate(self._batch.system.info_keys, 1):
                info[key] = results[k] if has is None else np.where(has, results[k], 0.0)
                info[f"_{key}"] = ~np.zeros(self.num_envs, np.bool_) if has is None else has.copy()
        return info

    def _restart_ended(self, results: np.ndarray) -> dict[str, Any]:
        ended = self._ended.copy()
        final = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended):
            final[i] = self._batch.obs[i].copy()
        self._restart(ended)
        last = {"final_obs": final, "_final_obs": ended, "final_info": self._info(results, ended)}
        return self._info(results, ~ended) | last | {"_final_info": ended.copy()}

    def rollout(
        self, thetas: ArrayLike, steps: int, seeds: Sequence[int] | None = None, policy: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run copy i under `thetas[i]`, from `reset(seed=seeds[i])` or, with no seeds, from where it is.

        Returns the costs (copies × steps, zero past an episode's end) and the number of steps that each took.
        It ignores the time limit, and releases the GIL.
        """
        batch = self._batch
        chosen = batch.policy(policy)
        if seeds is not None:
            thetas, steps = chosen.checked(thetas, self.num_envs), batch.checked_steps(steps)
            if len(seeds) != self.num_envs or not all(isinstance(s, int | np.integer) and s >= 0 for s in seeds):
                raise ValueError(f"seeds must be {self.num_envs} whole numbers from 0, got {reprlib.repr(seeds)}")
            keys = {seed: np.random.PCG64(seed).random_raw() for seed in set(seeds)}
            batch.restart(np.arange(self.num_envs), [keys[seed] for seed in seeds])
            self._rollout_seeds = list(seeds)
            self._start_counting()
        elif self._unstarted:
            raise gym.error.ResetNeeded("call reset(), or give seeds, before rollout()")
        return batch.rollout(chosen, thetas, steps)

    def _start_counting(self) -> None:
        self._elapsed.fill(0)
        self._ended.fill(False)
        self._unstarted.clear()

    def get_state(self) -> dict[str, np.ndarray]:
        """Copies of all that changes within an episode, random streams included, with a row for each copy."""
        return {key: array.copy() for key, array in self._batch.arrays().items()}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `get_state` gave. The time limit counts from here."""
        self._batch.restore(state, batched=True)
        self._start_counting()

    def render(self) -> Any:
        if self._picture is None:
            return None
        return tuple(self._picture(self._batch.one(i)) for i in range(self.num_envs))

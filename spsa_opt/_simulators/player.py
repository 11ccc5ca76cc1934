"""One environment under a θ-policy, through `rollout` or plain `reset` and `step`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import TimeLimit


def time_limits(env: gym.Env[Any, Any]) -> list[TimeLimit[Any, Any]]:
    found = []
    while isinstance(env, gym.Wrapper):
        if isinstance(env, TimeLimit):
            found.append(env)
        env = env.env
    return found


@dataclass
class Player:
    env: gym.Env[Any, Any]
    policy: Any
    rolls_out: bool
    episodic: bool
    present: Callable[[np.ndarray], Any]  # θ in the form that the policy takes
    obs: Any = None

    def play(self, theta: np.ndarray, steps: int, seed: int | None = None) -> np.ndarray:
        """One cost a step, after a reset if there is a seed. An episodic env stops at its episode's end."""
        if seed is not None:
            self.obs, _ = self.env.reset(seed=seed)
        if self.rolls_out:
            return self._roll_out(theta, steps)
        # A continuing system has no end, so its time limit is lifted while it plays, as `rollout` ignores it.
        lifted = [] if self.episodic else [(w, w._max_episode_steps) for w in time_limits(self.env)]
        try:
            for wrapper, _ in lifted:
                wrapper._max_episode_steps = 2**62
            return self._step(self.present(theta), steps)
        finally:
            for wrapper, limit in lifted:
                wrapper._max_episode_steps = limit

    def _roll_out(self, theta: np.ndarray, steps: int) -> np.ndarray:
        costs = np.asarray(self.env.unwrapped.rollout(theta, steps))  # type: ignore[attr-defined]
        if len(costs) < steps and not self.episodic:
            raise ValueError(
                f"the env terminated after {len(costs)} steps, so it is not continuing; pass episodic=True"
            )
        return costs

    def _step(self, theta: Any, steps: int) -> np.ndarray:
        costs = []
        for _ in range(steps):
            self.obs, reward, terminated, truncated, _ = self.env.step(self.policy(theta, self.obs))
            costs.append(-float(reward))
            if terminated or truncated:
                if self.episodic:
                    break
                self.obs, _ = self.env.reset()
        return np.array(costs)


def play_remotely(player: Player, theta: np.ndarray, steps: int, seed: int | None) -> tuple[Player, np.ndarray]:
    """For an executor. The player comes back too, since another process has moved a copy of it."""
    return player, player.play(theta, steps, seed)

"""sb3-contrib's ARS on an exact budget, with its candidates' episodes stepped side by side.

The policy and the update are sb3-contrib's. Left alone, it plays one episode at a time, which is several times
slower, and it cannot stop in mid-update.
"""

import contextlib
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from sb3_contrib import ARS
from stable_baselines3.common.callbacks import BaseCallback

from ._moments import InputMoments, normalised
from ._networks import Layout


class _BudgetSpent(Exception):
    pass


class SideBySideARS(ARS):
    def learn_on(
        self,
        players: list[VectorEnv],
        layout: Layout,
        moments: InputMoments,
        episode_steps: int | None,
        budget: int,
        callback: BaseCallback,
    ) -> None:
        """A player of one copy stops at the end of its episode. One of several plays all of `episode_steps`."""
        self._players, self._width = players, players[0].num_envs
        self._layout, self._moments = layout, moments
        self._episode_steps, self._budget = episode_steps or budget, budget
        self._unused_seeds = {i: (self.seed or 0) + i * self._width for i in range(len(players))}
        with contextlib.suppress(_BudgetSpent):
            self.learn(budget, callback)
        if not self._n_updates:
            raise ValueError(
                f"a budget of {budget:,} does not pay for one update of ARS, which plays {self.pop_size} "
                "episodes or more; raise it, or lower n_delta"
            )

    def evaluate_candidates(self, candidate_weights: torch.Tensor, callback: BaseCallback, async_eval: Any) -> Any:
        callback.on_rollout_start()
        episodes = candidate_weights.repeat_interleave(self.n_eval_episodes, dim=0)
        returns = np.concatenate([self._play(group) for group in episodes.split(len(self._players) * self._width)])
        return torch.tensor(returns.reshape(self.pop_size, -1).sum(axis=1), dtype=torch.float32)

    def _play(self, weights: torch.Tensor) -> np.ndarray:
        width, parameters = self._width, self._by_parameter(weights)
        playing = {i: slice(i * width, (i + 1) * width) for i in range(len(weights) // width)}
        obs = np.concatenate([self._players[i].reset(seed=self._unused_seeds.pop(i, None))[0] for i in playing])
        returns, running = np.zeros(len(weights)), np.ones(len(weights), np.bool_)
        for _ in range(self._episode_steps):
            if self.num_timesteps + len(playing) * width > self._budget:
                raise _BudgetSpent
            self.num_timesteps += len(playing) * width
            self._moments.update(obs[running])
            actions = self._act(parameters, normalised(obs, self._moments.mean, self._moments.deviation))
            for i, rows in list(playing.items()):
                obs[rows], rewards, terminated, truncated, _ = self._players[i].step(actions[rows])
                returns[rows] += rewards + self.alive_bonus_offset
                if width == 1 and (terminated[0] or truncated[0]):
                    running[playing.pop(i)] = False
            if not playing:
                break
        return returns

    def _by_parameter(self, weights: torch.Tensor) -> dict[torch.Tensor, torch.Tensor]:
        """Each of the network's parameters, as every candidate has it."""
        own = list(self.policy.parameters())
        pieces = weights.split([parameter.numel() for parameter in own], dim=1)
        return {p: piece.reshape(len(weights), len(p), -1) for p, piece in zip(own, pieces, strict=True)}

    def _act(self, parameters: dict[torch.Tensor, torch.Tensor], obs: np.ndarray) -> np.ndarray:
        """`policy.predict`, with other weights for each row."""
        policy: Any = self.policy

        def network(signal: torch.Tensor) -> torch.Tensor:
            signal = signal.mT
            for layer in policy.action_net:
                if isinstance(layer, torch.nn.Linear):
                    signal = parameters[layer.weight] @ signal + parameters.get(layer.bias, 0)
                else:
                    signal = layer(signal)
            return signal.mT

        rows = torch.from_numpy(obs)
        scores = self._layout.mask(self._layout.apply(network, rows), rows).numpy()
        if not isinstance(self.action_space, spaces.Box):
            return scores.argmax(axis=1)
        actions = scores.reshape(len(obs), *self.action_space.shape)
        if policy.squash_output:
            return policy.unscale_action(actions)
        return actions.clip(self.action_space.low, self.action_space.high)

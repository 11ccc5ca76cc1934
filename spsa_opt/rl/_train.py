"""Training with stable-baselines3 on an exact budget of env steps."""

import contextlib
import copy
import dataclasses
import functools
import random
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from .._simulators.system import System
from ..protocols import Action, Env, Observation
from ._agent import Agent, make_agent
from ._ars import SideBySideARS
from ._envs import training_envs, translated_singly
from ._moments import CLIP, InputMoments
from ._networks import MaskedDQN, algorithm_class, policy_for
from ._settings import NETWORK, ON_POLICY, ars_episodes, rollout_steps, settings_used
from ._spaces import Aids, Translation
from ._vec_env import SB3VecEnv

Snapshot = tuple[Agent, int, float]  # with the steps and seconds of its training
_GLOBAL_GENERATORS = threading.Lock()


def check(system: System, algorithm: str, options: Mapping[str, Any], budget: int) -> None:
    """Refuse options that would fail, by training for a moment on a stand-in with the env's spaces."""
    used = settings_used(system, algorithm, options, budget)
    if algorithm == "ARS" and system.timing.episodic and budget < ars_episodes(used) * (system.timing.guess or 0):
        train(system, algorithm, used, [budget], 0)  # only playing tells if the episodes end soon enough
    if not options:
        return
    brief = {"n_envs": 2, "n_steps": 2, "n_epochs": 1, "learning_starts": 0, "buffer_size": 100, "gradient_steps": 1}
    brief |= {"n_delta": 1, "n_top": 1, "n_eval_episodes": 1, "episode_steps": 2}
    used |= {key: min(used[key] or most, most) for key, most in brief.items() if key in used}
    if "train_freq" in used:
        used["train_freq"] = (1, "episode") if isinstance(used["train_freq"], tuple) else 1

    translation = Translation(system.env, algorithm, Aids.among(used), system.options)

    def vector(copies: int) -> VectorEnv:
        return translated_singly([_StandIn(system.env) for _ in range(copies)], translation)

    try:
        with _alone(), warnings.catch_warnings(action="ignore"):
            _Training(translation, vector, algorithm, used, [8], 0).run()
    except Exception as error:
        raise ValueError(f"{algorithm} cannot train with the options {dict(options)}: {error}") from None


def train(system: System, algorithm: str, used: Mapping[str, Any], marks: list[int], seed: int) -> list[Snapshot]:
    """Train for at most marks[-1] steps, and keep the agent as it is at the first update after each mark.

    Scoring has to wait until training is over, since it may need the very env that training is using.
    """
    translation = Translation(system.env, algorithm, Aids.among(used), system.options)
    vector = functools.partial(training_envs, system, translation)
    with _alone():
        kept = _Training(
            translation, vector, algorithm, used, [*marks[:-1], marks[-1] - system.pilot_spent], seed
        ).run()
    return [(agent, steps and steps + system.pilot_spent, seconds) for agent, steps, seconds in kept]


class _Training(BaseCallback):
    def __init__(
        self,
        translation: Translation,
        vector: Callable[[int], VectorEnv],
        algorithm: str,
        used: Mapping[str, Any],
        marks: list[int],
        seed: int,
    ) -> None:
        super().__init__()
        self._translation, self._vector, self._algorithm = translation, vector, algorithm
        self._keywords = {key: value for key, value in used.items() if key not in dataclasses.asdict(translation.aids)}
        self._network = {key: self._keywords.pop(key) for key in NETWORK if key in used}
        self._copies = self._keywords.pop("n_envs")
        # SB3 finishes the rollout it has begun, so ask only for whole ones.
        self._steps = marks[-1] - marks[-1] % rollout_steps(algorithm, used)
        self._due = [mark for mark in marks if mark < self._steps]
        # Copy i gets this seed plus i, so that runs do not share copies.
        self._seed = int(np.random.default_rng(seed).integers(2**30))
        self._moments = InputMoments(translation.layout, translation.observation_space.shape[0])
        self._kept: list[tuple[dict[str, Any], dict[str, torch.Tensor], int, float]] = []

    def run(self) -> list[Snapshot]:
        self._began = time.perf_counter()
        with contextlib.ExitStack() as opened:
            (self._learn_ars if self._algorithm == "ARS" else self._learn)(opened)
            self._keep()
        return [(make_agent(self._translation, about, weights), n, took) for about, weights, n, took in self._kept]

    def _learn(self, opened: contextlib.ExitStack) -> None:
        raw = SB3VecEnv(self._vector(self._copies))
        opened.callback(raw.close)
        envs: Any = VecNormalize(raw, gamma=self._keywords["gamma"], clip_obs=CLIP)
        envs.obs_rms = self._moments
        if isinstance(spread := self._keywords.get("action_noise"), int | float):
            size = self._translation.action_space.shape or ()
            self._keywords["action_noise"] = NormalActionNoise(np.zeros(size), np.full(size, spread))
        masked_dqn = self._algorithm == "DQN" and self._translation.aids.masked
        self._build(MaskedDQN if masked_dqn else algorithm_class(self._algorithm), envs).learn(self._steps, self)

    def _learn_ars(self, opened: contextlib.ExitStack) -> None:
        widths = [self._copies] if "episode_steps" in self._keywords else [1] * self._copies
        players = [opened.enter_context(contextlib.closing(self._vector(width))) for width in widths]
        episode_steps = self._keywords.pop("episode_steps", None)
        model = self._build(SideBySideARS, SB3VecEnv(players[0]))
        model.learn_on(players, self._translation.layout, self._moments, episode_steps, self._steps, self)

    def _build(self, algorithm: Callable[..., BaseAlgorithm], envs: VecEnv) -> Any:
        policy, network = policy_for(self._algorithm, self._translation.layout)
        if self._algorithm not in ("A2C", "ARS"):  # the same Adam as SB3's, in one call for all the weights
            network["optimizer_kwargs"] = {"fused": True, "eps": 1e-5 if self._algorithm in ON_POLICY else 1e-8}
        network |= self._network
        model = algorithm(policy, envs, seed=self._seed, device="cpu", policy_kwargs=network, **self._keywords)
        model.set_logger(Logger(None, []))  # the default makes a folder
        return model

    def _on_rollout_start(self) -> None:
        if self._due and self.model.num_timesteps >= self._due[0]:
            self._due = [mark for mark in self._due if mark > self.model.num_timesteps]
            self._keep()

    def _on_step(self) -> bool:
        """A rollout of whole episodes is cut where the budget ends."""
        return not isinstance(self._keywords.get("train_freq"), tuple) or self.num_timesteps < self._steps

    def _keep(self) -> None:
        about = {"algorithm": self._algorithm, "network": self._network, "mean": self._moments.mean.copy()}
        about["deviation"] = self._moments.deviation
        weights = copy.deepcopy(self.model.policy.state_dict())
        self._kept.append((about, weights, self.model.num_timesteps, time.perf_counter() - self._began))


class _StandIn(gym.Env):
    """Another env's spaces, with episodes of two steps."""

    def __init__(self, env: Env) -> None:
        self.observation_space, self.action_space = copy.deepcopy((env.observation_space, env.action_space))

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Observation, dict]:
        self._steps = 0
        return self.observation_space.sample(), {}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict]:
        self._steps += 1
        return self.observation_space.sample(), 1.0, self._steps == 2, False, {}


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """SB3 draws from the global generators: keep threads from sharing them, and put them back afterwards."""
    with _GLOBAL_GENERATORS, torch.random.fork_rng(devices=[]):
        states, threads = (random.getstate(), np.random.get_state()), torch.get_num_threads()  # noqa: NPY002
        torch.set_num_threads(1)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002
            torch.set_num_threads(threads)

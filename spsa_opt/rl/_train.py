"""Training with stable-baselines3 on an exact budget of env steps."""

import contextlib
import copy
import random
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from .._simulators.system import System
from ..protocols import Action, Env, Observation
from ._agent import CLIP, Agent, algorithm_class
from ._settings import NETWORK, ars_episodes, fitted, rollout_steps
from ._spaces import Translated, Translation
from ._vec_env import SB3VecEnv

Snapshot = tuple[Agent, int, float]  # with the steps and seconds of its training
_GLOBAL_GENERATORS = threading.Lock()


def settings_used(system: System, algorithm: str, options: Mapping[str, Any], budget: int) -> dict[str, Any]:
    if options.get("n_envs") != 1 and system.why_no_copies:
        if "n_envs" in options:
            raise ValueError(f"{algorithm} cannot have n_envs={options['n_envs']!r}: {system.why_no_copies}")
        options = {**options, "n_envs": 1}
    return fitted(algorithm, system.name, options, budget - system.pilot_spent, system.timing.episodic)


def check(system: System, algorithm: str, options: Mapping[str, Any], budget: int) -> None:
    """Refuse options that would fail, by training for a moment on a stand-in with the env's spaces."""
    used = settings_used(system, algorithm, options, budget)
    if algorithm == "ARS" and system.timing.episodic and budget < ars_episodes(used) * (system.timing.guess or 0):
        train(system, algorithm, options, [budget], 0)  # only playing tells if the episodes end soon enough
    if not options:
        return
    brief = {"n_envs": 2, "n_steps": 2, "n_epochs": 1, "learning_starts": 0, "buffer_size": 100, "gradient_steps": 1}
    brief |= {"n_delta": 1, "n_top": 1, "n_eval_episodes": 1, "episode_steps": 2}
    used |= {key: min(used[key] or most, most) for key, most in brief.items() if key in used}
    if "train_freq" in used:
        used["train_freq"] = (1, "episode") if isinstance(used["train_freq"], tuple) else 1

    def vector(copies: int) -> VectorEnv:
        return SyncVectorEnv([lambda: _StandIn(system.env)] * copies, autoreset_mode=AutoresetMode.SAME_STEP)

    try:
        with _alone(), warnings.catch_warnings(action="ignore"):
            _Training(system.env, vector, algorithm, used, [8], 0).run()
    except Exception as error:
        raise ValueError(f"{algorithm} cannot train with the options {dict(options)}: {error}") from None


def train(system: System, algorithm: str, options: Mapping[str, Any], marks: list[int], seed: int) -> list[Snapshot]:
    """Train for at most marks[-1] steps, and keep the agent as it is at the first update after each mark.

    Scoring has to wait until training is over, since it may need the very env that training is using.
    """
    used = settings_used(system, algorithm, options, marks[-1])
    own_marks = [*marks[:-1], marks[-1] - system.pilot_spent]
    with _alone():
        kept = _Training(system.env, system.vector, algorithm, used, own_marks, seed).run()
    return [(agent, steps and steps + system.pilot_spent, seconds) for agent, steps, seconds in kept]


class _Training(BaseCallback):
    def __init__(
        self,
        env: Env,
        vector: Callable[[int], VectorEnv],
        algorithm: str,
        used: Mapping[str, Any],
        marks: list[int],
        seed: int,
    ) -> None:
        super().__init__()
        self._vector, self._algorithm, self._keywords = vector, algorithm, dict(used)
        self._translation = Translation(env, algorithm)
        self._network = {key: self._keywords.pop(key) for key in NETWORK if key in used}
        self._copies = self._keywords.pop("n_envs")
        # SB3 finishes the rollout it has begun, so ask only for whole ones.
        self._steps = marks[-1] - marks[-1] % rollout_steps(algorithm, used)
        self._due = [mark for mark in marks if mark < self._steps]
        # Copy i gets this seed plus i, so that runs do not share copies.
        self._seed = int(np.random.default_rng(seed).integers(2**30))
        self._moments = RunningMeanStd(shape=self._translation.observation_space.shape)
        self._kept: list[tuple[dict[str, Any], dict[str, torch.Tensor], int, float]] = []

    def run(self) -> list[Snapshot]:
        self._began = time.perf_counter()
        with contextlib.ExitStack() as opened:
            (self._learn_ars if self._algorithm == "ARS" else self._learn)(opened)
            self._keep()
        return [(Agent(self._translation, about, weights), steps, took) for about, weights, steps, took in self._kept]

    def _learn(self, opened: contextlib.ExitStack) -> None:
        raw = Translated(SB3VecEnv(self._vector(self._copies)), self._translation)
        opened.callback(raw.close)
        envs: Any = VecNormalize(raw, gamma=self._keywords["gamma"], clip_obs=CLIP)
        envs.obs_rms = self._moments
        if isinstance(spread := self._keywords.get("action_noise"), int | float):
            size = self._translation.action_space.shape or ()
            self._keywords["action_noise"] = NormalActionNoise(np.zeros(size), np.full(size, spread))
        self._build(algorithm_class(self._algorithm), envs).learn(self._steps, self)

    def _learn_ars(self, opened: contextlib.ExitStack) -> None:
        from ._ars import SideBySideARS

        widths = [self._copies] if "episode_steps" in self._keywords else [1] * self._copies
        players = [opened.enter_context(contextlib.closing(self._vector(width))) for width in widths]
        episode_steps = self._keywords.pop("episode_steps", None)
        model = self._build(SideBySideARS, Translated(SB3VecEnv(players[0]), self._translation))
        model.learn_on(players, self._translation, self._moments, episode_steps, self._steps, self)

    def _build(self, algorithm: Callable[..., BaseAlgorithm], envs: VecEnv) -> Any:
        model = algorithm(
            "MlpPolicy", envs, seed=self._seed, device="cpu", policy_kwargs=dict(self._network), **self._keywords
        )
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
        about["deviation"] = np.sqrt(self._moments.var + 1e-8)  # as VecNormalize has it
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

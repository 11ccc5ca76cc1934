"""Training with stable-baselines3 on an exact budget of env steps."""

import contextlib
import inspect
import random
import threading
import time
import tomllib
from collections.abc import Callable, Iterator, Mapping
from importlib import resources
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

from .._checks import count, unknown
from .._simulators.system import System
from ._agent import CLIP, Agent, Translation
from ._vec_env import SB3VecEnv

ON_POLICY = ("PPO", "A2C")
_RESERVED = {"policy", "env", "seed", "device", "policy_kwargs", "verbose", "use_sde", "_init_setup_model"}
_GLOBAL_GENERATORS = threading.Lock()


def settings_for(algorithm: str, env_name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The general settings, then those searched for this env, then the user's."""
    ours = ["n_envs", "net_arch", *(["log_std_init"] if algorithm in ON_POLICY else [])]
    known = [*ours, *(inspect.signature(getattr(stable_baselines3, algorithm)).parameters.keys() - _RESERVED)]
    for key in options.keys() - set(known):
        raise TypeError(unknown(f"{algorithm} option", key, known))
    table = tomllib.loads(resources.files(__package__).joinpath("settings.toml").read_text())
    return {**table["any"][algorithm], **table.get(env_name, {}).get(algorithm, {}), **options}


class _Translated(VecEnvWrapper):
    def __init__(self, envs: VecEnv, translation: Translation) -> None:
        super().__init__(envs, translation.observation_space, translation.action_space)
        self._translation = translation

    def reset(self) -> np.ndarray:
        return self._translation.flatten_batch(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._translation.actions(actions))

    def step_wait(self) -> Any:
        obs, rewards, ended, infos = self.venv.step_wait()
        for i in np.flatnonzero(ended):
            infos[i]["terminal_observation"] = self._translation.flatten(infos[i]["terminal_observation"])
        return self._translation.flatten_batch(obs), rewards, ended, infos


class _BetweenUpdates(BaseCallback):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._action = action

    def _on_rollout_start(self) -> None:
        self._action()

    def _on_step(self) -> bool:
        return True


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


def train(
    system: System,
    algorithm: str,
    options: Mapping[str, Any],
    marks: list[int],
    seed: int,
    snapshot: Callable[[Agent, int, float], None],
) -> Agent:
    """Train for at most marks[-1] steps. At each mark, call `snapshot(agent, steps, seconds)` off the clock."""
    keywords = settings_for(algorithm, system.name, options)
    budget = marks[-1] - system.pilot_spent
    copies = min(count("n_envs", keywords.pop("n_envs"), 1, 4096), max(1, budget // 100))
    network = {key: keywords.pop(key) for key in ("net_arch", "log_std_init") if key in keywords}
    translation = Translation(system.env)
    if algorithm in ON_POLICY:
        keywords["n_steps"] = max(2, min(keywords["n_steps"], budget // (8 * copies)))
        if "batch_size" in keywords:
            keywords["batch_size"] = min(keywords["batch_size"], keywords["n_steps"] * copies)
    else:
        keywords["buffer_size"] = min(keywords.get("buffer_size", 10**6), budget)
        keywords["learning_starts"] = min(keywords["learning_starts"], budget // 10)
    if isinstance(keywords.get("action_noise"), int | float):
        size = translation.action_space.shape
        keywords["action_noise"] = NormalActionNoise(np.zeros(size), np.full(size, keywords["action_noise"]))
    # SB3 finishes the rollout it has begun, so ask only for whole ones.
    rollout = copies * count("n_steps or train_freq", keywords.get("n_steps", keywords.get("train_freq", 1)))
    steps = budget // rollout * rollout
    if not steps:
        raise ValueError(f"a budget of {marks[-1]:,} does not pay for one rollout of {algorithm}; raise it")

    with _alone():
        began = time.perf_counter()
        raw = _Translated(SB3VecEnv(system.vector(copies)), translation)
        envs = VecNormalize(raw, gamma=keywords["gamma"], clip_obs=CLIP)
        # Copy i gets this seed plus i, so that runs do not share copies.
        own_seed = int(np.random.default_rng(seed).integers(2**30))
        model = getattr(stable_baselines3, algorithm)(
            "MlpPolicy", envs, seed=own_seed, device="cpu", policy_kwargs=dict(network), **keywords
        )
        model.set_logger(Logger(None, []))  # the default makes a folder
        due = [mark for mark in marks if mark < steps]

        def agent() -> Agent:
            moments: Any = envs.obs_rms
            about = {"mean": moments.mean, "deviation": np.sqrt(moments.var + envs.epsilon)}
            return Agent(model.policy, translation, {"algorithm": algorithm, "network": network, **about})

        def take_due_snapshot() -> None:
            nonlocal began, due
            if due and model.num_timesteps >= due[0]:
                due, paused = [mark for mark in due if mark > model.num_timesteps], time.perf_counter()
                snapshot(agent(), model.num_timesteps, paused - began)
                began += time.perf_counter() - paused

        model.learn(steps, _BetweenUpdates(take_due_snapshot))
        snapshot(agent(), model.num_timesteps + system.pilot_spent, time.perf_counter() - began)
        envs.close()
        return agent()

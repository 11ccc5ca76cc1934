import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import ABR, ARX, TRAFFIC
from sb3_contrib import ARS
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv

import spsa_opt
from spsa_opt import rl
from spsa_opt._compare import report

SCORING = {"seeds": 1, "snapshots": 2, "eval_runs": 4, "eval_steps": 100, "workers": 1}


@pytest.mark.parametrize(
    ("env_id", "algorithm"),
    [
        (TRAFFIC, "PPO"),
        ("FrozenLake-v1", "A2C"),
        (ARX, "SAC"),
        ("Pendulum-v1", "TD3"),
        ("CartPole-v1", "DQN"),
        ("CartPole-v1", "ARS"),
        (TRAFFIC, "ARS"),
    ],
)
def test_a_saved_model_scores_as_it_did_when_trained(env_id, algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_: None)
    few_updates = {"PPO": {"n_epochs": 1}, "SAC": {"train_freq": 5}, "TD3": {"train_freq": 5}}.get(algorithm, {})
    few_updates |= {"gradient_steps": 1} if algorithm in ("SAC", "TD3", "DQN") else {}
    (run,) = spsa_opt.compare(env_id, [{"name": algorithm, **few_updates}], budget=1000, out=tmp_path, **SCORING).runs
    assert run["status"] == "ok" and 800 < run["snapshots"][-1]["steps"] <= 1000
    agent = rl.load(tmp_path / run["model"], env_id)
    assert spsa_opt.evaluate(env_id, agent, seed=0, runs=4, steps=100).costs.tolist() == run["costs"]
    env = gym.make(f"spsa_envs:{env_id}")
    assert agent(env.reset(seed=0)[0]) in env.action_space
    with pytest.raises(ValueError, match="other spaces"):
        rl.load(tmp_path / run["model"], ABR)


def test_training_repeats_and_leaves_the_global_generator_alone():
    before = np.random.get_state()  # noqa: NPY002
    first, second = (spsa_opt.compare(ARX, ["a2c"], budget=1000, **SCORING | {"seeds": 2}).runs for _ in range(2))
    assert first[0]["costs"] == second[0]["costs"] != second[1]["costs"]
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_the_settings_on_record_are_those_used_and_a_users_are_not_shrunk():
    methods = ["A2C", {"name": "A2C", "label": "long", "budget": 5000, "n_steps": 300, "n_envs": 2}]
    usual, long = spsa_opt.compare(ARX, methods, budget=1000, **SCORING).runs
    assert (usual["settings"]["n_envs"], long["settings"]["n_steps"]) == (10, 300)
    assert long["snapshots"][-1]["steps"] == 600


@pytest.mark.parametrize("train_freq", [(4, "step"), [1, "episode"]])
def test_train_freq_takes_a_unit(train_freq):
    (run,) = spsa_opt.compare("CartPole-v1", [{"name": "DQN", "train_freq": train_freq}], budget=400, **SCORING).runs
    assert run["status"] == "ok" and run["snapshots"][-1]["steps"] == 400


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "SAC", "train_freq": (4, "steps")}, "train_freq of SAC must be"),
        ({"name": "SAC", "learning_starts": 5000}, "the whole budget"),
        ({"name": "PPO", "n_steps": 2048}, "does not pay for one rollout"),
        ({"name": "PPO", "gamma": 99}, "from 0 to 1"),
        ({"name": "PPO", "learning_rate": "3e-4"}, "a number from 0 up"),
        ({"name": "PPO", "ent_coef": "auto"}, "PPO cannot train with the options"),
        ({"name": "PPO", "budget": 0}, "the budget of PPO must be"),
        ({"name": "PPO", "policy": "linear"}, "only SPSA methods"),
        ({"name": "PPO", "shared": True}, "needs an env that offers option_features"),
        ({"name": "ARS", "n_delta": 2, "n_top": 3}, "at most its n_delta"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        spsa_opt.compare(ARX, ["auto", options], budget=1000, out=tmp_path / "out", **SCORING)
    assert not (tmp_path / "out").exists()


class Aim(gym.Env):
    """Deterministic, with episodes whose length depends on the actions."""

    observation_space, action_space = gym.spaces.Box(-9, 9, (2,)), gym.spaces.Box(-1, 3, (2,))
    steps_in_all = 0

    def reset(self, *, seed=None, options=None):
        self.left = 4.0
        return np.float32([self.left, 1]), {}

    def step(self, action):
        Aim.steps_in_all += 1
        self.left -= 1 + abs(float(action[0]))
        return np.float32([self.left, 1]), -float(np.abs(action - 0.7).sum()), self.left < 0, False, {}


@pytest.mark.parametrize("network", [{"net_arch": [], "squash_output": False}, {"net_arch": [3]}])
def test_ars_side_by_side_finds_the_weights_that_sb3_contrib_does(network):
    from spsa_opt.rl._ars import SideBySideARS
    from spsa_opt.rl._spaces import Aids, Translation

    class Unscaled:
        mean, deviation, update = 0, 1, staticmethod(len)

    def made(algorithm):
        keywords = {"n_delta": 4, "n_top": 2, "delta_std": 0.3, "zero_policy": False, "alive_bonus_offset": 0.1}
        model = algorithm("MlpPolicy", DummyVecEnv([Aim]), seed=0, policy_kwargs=network, **keywords)
        model.set_logger(Logger(None, []))
        return model

    theirs = made(ARS).learn(150)
    ours, players = made(SideBySideARS), [gym.vector.SyncVectorEnv([Aim]) for _ in range(4)]
    start = ours.weights
    ours.learn_on(players, Translation(Aim(), "ARS", Aids()).layout, Unscaled, None, theirs.num_timesteps, None)
    assert ours.num_timesteps == theirs.num_timesteps and not torch.allclose(start, ours.weights, atol=1e-2)
    assert torch.allclose(ours.weights, theirs.weights, atol=1e-4)


def test_ars_learns_and_takes_no_step_past_its_budget():
    from spsa_opt._simulators.system import System
    from spsa_opt.rl._settings import settings_used
    from spsa_opt.rl._train import train

    system = System(Aim, episodic=True)
    assert system.why_no_copies is None
    Aim.steps_in_all = 0
    (first, *_), (last, steps, _) = train(system, "ARS", settings_used(system, "ARS", {}, 3000), [0, 3000], 0)
    assert 3000 - 16 < steps == Aim.steps_in_all <= 3000
    assert spsa_opt.evaluate(Aim, last, runs=2).mean < spsa_opt.evaluate(Aim, first, runs=2).mean / 4

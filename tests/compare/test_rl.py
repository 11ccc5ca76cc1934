import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from helpers import ABR, ARX, TRAFFIC
from stable_baselines3.common.vec_env import DummyVecEnv

import spsa_envs  # noqa: F401
import spsa_opt
from spsa_opt import rl

SCORING = {"seeds": 1, "snapshots": 2, "eval_runs": 4, "eval_steps": 100, "workers": 1}


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("env_id", [ABR, ARX])  # one is truncated, the other terminates
def test_the_vec_env_matches_sb3s_own(env_id, mode):
    ours = rl.SB3VecEnv(gym.make_vec(env_id, 2, max_episode_steps=70, autoreset_mode=mode))
    theirs = DummyVecEnv([lambda: gym.make(env_id, max_episode_steps=70)] * 2)
    for envs in (ours, theirs):
        envs.seed(3)
    assert np.array_equal(ours.reset(), theirs.reset())
    ends = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (150, 2, 1)).astype(np.float32):
        found = ours.step(actions)
        np.testing.assert_equal(found, theirs.step(actions))
        ends += "terminal_observation" in found[3][0]
    assert ends == 2


@pytest.mark.parametrize(
    ("env_id", "algorithm"),
    [(TRAFFIC, "PPO"), ("FrozenLake-v1", "A2C"), (ARX, "SAC"), ("Pendulum-v1", "TD3"), ("CartPole-v1", "DQN")],
)
def test_a_saved_model_scores_as_it_did_when_trained(env_id, algorithm, tmp_path):
    (run,) = spsa_opt.compare(env_id, [algorithm], budget=1000, out=tmp_path, **SCORING).runs
    assert run["status"] == "ok" and 800 < run["snapshots"][-1]["steps"] <= 1000
    agent = rl.load(tmp_path / run["model"], env_id)
    assert spsa_opt.evaluate(env_id, agent, seed=0, runs=4, steps=100).costs.tolist() == run["costs"]
    env = gym.make(env_id)
    assert agent(env.reset(seed=0)[0]) in env.action_space
    with pytest.raises(ValueError, match="other spaces"):
        rl.load(tmp_path / run["model"], ABR)


def test_ppo_learns_the_abr_node():
    (run,) = spsa_opt.compare(ABR, ["ppo"], budget=60_000, **SCORING).runs
    assert run["snapshots"][-1]["cost"] < 6.565 / 2  # of the best open loop


def test_training_repeats_and_leaves_the_global_generator_alone():
    before = np.random.get_state()  # noqa: NPY002
    first, second = (spsa_opt.compare(ARX, ["a2c"], budget=1000, **SCORING | {"seeds": 2}).runs for _ in range(2))
    assert first[0]["costs"] == second[0]["costs"] != second[1]["costs"]
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002

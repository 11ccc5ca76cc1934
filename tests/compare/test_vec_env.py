import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from helpers import ABR, ARX
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import spsa_envs  # noqa: F401
import spsa_opt
from spsa_opt import rl


def assert_as_sb3s_own(ours, make, options=None, steps=150):
    theirs = DummyVecEnv([make] * ours.num_envs)
    for envs in (ours, theirs):
        envs.seed(3)
        envs.set_options(options)
    assert np.array_equal(ours.reset(), theirs.reset())
    theirs.action_space.seed(0)
    ends = 0
    for _ in range(steps):
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        actions = np.array([theirs.action_space.sample() for _ in range(ours.num_envs)])
        found = ours.step(actions)
        np.testing.assert_equal(found, theirs.step(actions))
        ends += "terminal_observation" in found[3][0]
    assert ends >= 2


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("env_id", [ABR, ARX])  # one is truncated, the other terminates
def test_a_native_vector_env(env_id, mode):
    ours = rl.SB3VecEnv(gym.make_vec(env_id, 2, max_episode_steps=70, autoreset_mode=mode))
    assert_as_sb3s_own(ours, lambda: gym.make(env_id, max_episode_steps=70))


@pytest.mark.parametrize("options", [None, {"low": 0.01, "high": 0.02}, [{}, {"low": 0.1, "high": 0.11}, {}]])
def test_cartpoles_vector_env_which_cannot_reset_one_copy(options):
    ours = rl.SB3VecEnv(gym.make_vec("CartPole-v1", 3, max_episode_steps=20))
    assert_as_sb3s_own(ours, lambda: gym.make("CartPole-v1", max_episode_steps=20), options)


def test_a_vector_env_of_one_copy_is_kept():
    ours = rl.SB3VecEnv(gym.make_vec("CartPole-v1"))
    ours.seed(0)
    ours.reset()
    steps = [ours.step(np.array([1])) for _ in range(30)]
    assert all(rewards == 1 for _, rewards, _, _ in steps)
    assert max(abs(obs).max() for obs, _, ended, _ in steps if ended) <= 0.05


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_info_reaches_each_copy(mode):
    def make():
        return gym.make("Taxi-v4" if "Taxi-v4" in gym.registry else "Taxi-v3", max_episode_steps=20)

    assert_as_sb3s_own(rl.SB3VecEnv(gym.vector.SyncVectorEnv([make] * 2, autoreset_mode=mode)), make, steps=50)


def test_a_changed_vector_env_is_not_replaced_in_silence():
    envs = gym.make_vec("CartPole-v1", 2)
    envs.gravity = 1.6
    with pytest.raises(ValueError, match='vectorization_mode="sync"'):
        rl.SB3VecEnv(envs)


def test_episode_statistics_outlast_the_reset_of_another_copy():
    ours = rl.SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("CartPole-v1", 3, "sync")))
    ours.seed(0)
    ours.reset()
    lengths, pairs = np.zeros(3), []
    for actions in np.random.default_rng(0).integers(2, size=(100, 3)):
        _, _, ended, infos = ours.step(actions)
        lengths += 1
        pairs += [(infos[i]["episode"]["l"], lengths[i]) for i in np.flatnonzero(ended)]
        lengths[ended] = 0
    assert len(pairs) > 5 and all(told == counted for told, counted in pairs)


@pytest.mark.parametrize(
    "joined", [lambda *parts: gym.spaces.Dict(a=parts[0], b=parts[1]), lambda *parts: gym.spaces.Tuple(parts)]
)
def test_sb3_scores_a_controller_whose_actions_have_parts(joined):
    class Parts(gym.Env):
        observation_space, action_space = gym.spaces.Box(-1, 1), joined(gym.spaces.Box(2, 4), gym.spaces.Discrete(3))

        def reset(self, *, seed=None, options=None):
            return np.zeros(1, np.float32), {}

        def step(self, action):
            assert action in self.action_space
            return np.zeros(1, np.float32), 7.0, True, False, {}

    controller = spsa_opt.tune(Parts, budget=100, seed=0).controller
    for envs in (DummyVecEnv([Parts] * 3), rl.SB3VecEnv(gym.vector.SyncVectorEnv([Parts] * 3))):
        assert evaluate_policy(controller, envs, 6, warn=False) == (7, 0)

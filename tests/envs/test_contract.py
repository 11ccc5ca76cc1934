"""What every environment promises."""

import copy
import pickle
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import ABR, ARX, IDS, QUEUE, TRAFFIC, bare, run

import spsa_envs  # noqa: F401

every_env = pytest.mark.parametrize("env_id", IDS)


def play(env, theta, obs, steps):
    costs = []
    for _ in range(steps):
        obs, reward, *_ = env.step(env.unwrapped.policy(theta, obs))
        costs.append(-reward)
    return obs, np.array(costs)


def some_theta(env):
    env.policy.space.seed(0)
    return env.policy.space.sample()


@every_env
def test_checkers_pass_without_warnings(env_id):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*is out of date")  # which Gymnasium says of any id with a later version
        check_env(gym.make(env_id).unwrapped)
        sb3_check_env(gym.make(env_id))


def test_subprocess_envs_work_from_a_fresh_interpreter(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"""
import multiprocessing
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv
if __name__ == "__main__":
    multiprocessing.set_forkserver_preload(["stable_baselines3", "numba"])  # or each worker loads them anew
    for name in {IDS}:
        envs = make_vec_env("spsa_envs:" + name, 2, seed=0, vec_env_cls=SubprocVecEnv)
        envs.reset()
        print(envs.step(np.array([envs.action_space.sample()] * 2))[1].shape)
        envs.close()
""")
    assert run(sys.executable, script).stdout.split() == ["(2,)"] * 4


@every_env
def test_step_vector_env_and_rollout_agree_bit_for_bit(env_id):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 3)
    assert not isinstance(envs.unwrapped, SyncVectorEnv)
    theta = some_theta(env.unwrapped)
    _, stepped = play(env, theta, env.reset(seed=6)[0], 64)
    obs, together = envs.reset(seed=5)[0], []
    for _ in range(64):
        obs, rewards, *_ = envs.step(np.array([env.unwrapped.policy(theta, row) for row in obs]))
        together.append(-rewards[1])
    rolled = bare(env_id, 6)
    assert np.array_equal(stepped, together)
    assert np.array_equal(stepped, np.concatenate([rolled.rollout(theta, 20), rolled.rollout(theta, 44)]))


@every_env
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_vector_env_resets_as_gymnasiums_own_does(env_id, mode):
    limit = 100 if env_id == ARX else 30
    ours = gym.make_vec(env_id, 2, max_episode_steps=limit, autoreset_mode=mode)
    theirs = SyncVectorEnv([lambda: gym.make(env_id, max_episode_steps=limit)] * 2, autoreset_mode=mode)
    assert np.array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    ours.action_space.seed(0)
    ends = 0
    for _ in range(140):
        actions = ours.action_space.sample()
        a, b = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, a[:4], b[:4]))
        np.testing.assert_equal(*({k: v for k, v in info.items() if k != "final_obs"} for info in (a[4], b[4])))
        if (ended := a[2] | a[3]).any():
            ends += 1
            if mode is AutoresetMode.SAME_STEP:
                assert np.array_equal(a[4]["final_obs"][0], b[4]["final_obs"][0])
            if mode is AutoresetMode.DISABLED:
                assert np.array_equal(*(each.reset(options={"reset_mask": ended.copy()})[0] for each in (ours, theirs)))
    assert ends >= 2


@every_env
def test_seeds(env_id):
    env = bare(env_id)

    def episode(seed):
        env.reset(seed=seed)
        return env.rollout(env.policy.initial, 500).tolist()

    first, second, third = episode(0), episode(None), episode(None)
    assert first != second != third != first
    assert episode(1) != first
    assert [episode(0), episode(None)] == [first, second]


@every_env
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(env_id, clone):
    env = gym.make(env_id)
    theta = some_theta(env.unwrapped)
    obs, _ = play(env, theta, env.reset(seed=3)[0], 20)
    twin = clone(env)
    assert np.array_equal(play(env, theta, obs, 40)[1], play(twin, theta, obs, 40)[1])
    assert np.array_equal(play(env, theta, env.reset()[0], 60)[1], play(twin, theta, twin.reset()[0], 60)[1])


@every_env
def test_extreme_actions_keep_observations_in_bounds_and_unchanged(env_id):
    env = bare(env_id)
    space = env.action_space
    extremes = [0 * space.nvec, space.nvec - 1] if env_id == TRAFFIC else [space.low, space.high, 1e30 * space.high]
    for action in extremes:
        kept = [(obs, obs.copy()) for obs in [env.reset(seed=0)[0]]]
        for _ in range(3000):
            obs, reward, terminated, *_ = env.step(action)
            assert obs.dtype == np.float32 and obs in env.observation_space and np.isfinite(reward)
            kept.append((obs, obs.copy()))
            if terminated:
                env.reset()
        assert all(np.array_equal(*pair) for pair in kept)


@every_env
def test_a_bad_action_is_refused_and_changes_nothing(env_id):
    env, untouched, envs = bare(env_id), bare(env_id), gym.make_vec(env_id, 2)
    envs.reset(seed=0)
    size = env.action_space.shape[0]
    for bad in (np.full(size, np.nan), np.full(size, np.inf), np.zeros(size + 1), np.zeros((size, 1)), ["a"] * size):
        with pytest.raises(ValueError, match="action"):
            env.step(bad)
        with pytest.raises(ValueError, match="action"):
            envs.step([bad, bad])
    assert np.array_equal(env.rollout(env.policy.initial, 50), untouched.rollout(env.policy.initial, 50))


@every_env
def test_bad_theta_and_unknown_settings_are_named(env_id):
    env = bare(env_id)
    with pytest.raises(ValueError, match=f"length {len(env.policy.names)}"):
        env.rollout([0.5], 10)
    with pytest.raises(ValueError, match=env.policy.names[0]):
        env.rollout(env.policy.initial * np.nan, 10)
    with pytest.raises(TypeError, match="colour"):
        gym.make(env_id, colour=1)


@pytest.mark.parametrize(
    ("env_id", "theta", "nudge"),
    [(ABR, [2.6, 1.7, 0.7, 0.3, 0.1], 0.02), (QUEUE, [0.4] * 4, 0.02), (ARX, [1] * 10, 0.02), (TRAFFIC, None, 0.6)],
)
def test_one_seed_couples_nearby_thetas(env_id, theta, nudge):
    env = bare(env_id)
    theta = env.policy.initial if theta is None else np.array(theta, float)

    def cost(theta, seed):
        env.reset(seed=seed)
        return env.rollout(theta, 200).mean()

    base, moved = (np.array([cost(x, seed) for seed in range(300)]) for x in (theta, theta + nudge))
    ratio = np.var(base - np.roll(moved, 1)) / np.var(base - moved)
    print(f"{env_id}: one seed divides the variance by {ratio:.3g}")
    assert ratio > 2  # without coupling it is 1, with a standard error of about 0.12


@every_env
def test_the_picture_follows_the_state(env_id):
    env = bare(env_id, render_mode="rgb_array")
    before = env.render()
    env.rollout(env.policy.initial, 50)
    after = env.render()
    assert after.dtype == np.uint8 and after.shape == before.shape and after.shape[2] == 3
    assert (after != before).any()

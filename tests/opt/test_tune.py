from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from helpers import ABR, ARX, assert_mean, bare

import spsa_opt
from spsa_opt import evaluate, tune
from spsa_opt._seeds import FIRST_SCORING_SEED


class Thermostat(gym.Env):
    """Continuing, with no policy of its own. The best action is minus the observation."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (1,), np.float64)
    action_space = gym.spaces.Box(-1, 1, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.error = np.zeros(1)
        return self.error, {}

    def step(self, action):
        self.error = self.error + action + self.np_random.normal(0, 0.3)
        return self.error, -float(self.error[0] ** 2), False, False, {}


class Counted(gym.Wrapper):
    steps = 0

    def step(self, action):
        Counted.steps += 1
        return super().step(action)


def test_a_continuing_env_with_a_policy_of_ones_own():
    keywords = {"policy": lambda theta, obs: -theta["gain"] * obs}
    result = tune(Thermostat, x0={"gain": 0.2}, bounds={"gain": (0, 1.8)}, budget=20_000, seed=0, **keywords)
    assert result.params["gain"] == pytest.approx(1, abs=0.1)
    assert_mean(evaluate(Thermostat, {"gain": 1}, seed=0, steps=300, **keywords).costs, 0.09)


def test_the_linear_policy_on_box_actions():
    result = tune(Thermostat, budget=60_000, seed=0)
    assert evaluate(Thermostat, result.x, seed=0, steps=300).mean < 0.11


def test_cartpole_is_solved():
    result = tune("CartPole-v1", budget=100_000, seed=0)
    assert -evaluate("CartPole-v1", result.x, seed=1).mean >= 475


@pytest.mark.parametrize("method", ["auto", "SPSA2-2R", "4SA"])
@pytest.mark.parametrize("make", [Thermostat, lambda: gym.make("CartPole-v1"), lambda: bare(ARX), lambda: bare(ABR)])
def test_every_step_is_counted(make, method):
    Counted.steps = 0
    result = tune(lambda: Counted(make()), method=method, budget=5000, seed=0)
    assert 4000 < result.nfev == Counted.steps <= 5000


@pytest.mark.parametrize("method", ["auto", "SPSA1-2R"])
@pytest.mark.parametrize("env_id", [ABR, ARX])
def test_every_route_gives_the_same_result(env_id, method):
    keywords = {"method": method, "budget": 6000, "seed": 0}
    compiled = tune(env_id, **keywords).x
    assert np.array_equal(compiled, tune(gym.Wrapper(gym.make(env_id)), **keywords).x)
    with ThreadPoolExecutor(2) as executor:
        assert np.array_equal(compiled, tune(lambda: gym.make(env_id), executor=executor, **keywords).x)


def test_a_reward_wrapper_is_honoured():
    upside_down = gym.wrappers.TransformReward(gym.make(f"spsa_envs:{ABR}"), lambda reward: -reward)
    assert evaluate(ABR, tune(upside_down, budget=20_000, seed=0).x, seed=0, runs=4).mean > 9


def test_an_observation_wrapper_is_honoured():
    env = gym.make(f"spsa_envs:{ABR}")
    blind = gym.wrappers.TransformObservation(env, lambda obs: 0 * obs, env.observation_space)
    runs = {"seed": 0, "runs": 2, "steps": 500}
    assert evaluate(blind, [0.7, 3, 3, 3, 0.1], **runs) == evaluate(ABR, [0.7] * 5, **runs)


def test_a_subclass_that_changes_step_is_honoured():
    class Doubled(type(bare(ABR))):
        def step(self, action):
            obs, reward, *rest = super().step(action)
            return obs, 2 * reward, *rest

    runs = {"seed": 0, "runs": 2, "steps": 200}
    env = Doubled()
    for x in ([0.7] * 5, lambda obs: env.policy([0.7] * 5, obs)):
        assert evaluate(env, x, **runs).mean == pytest.approx(2 * evaluate(ABR, [0.7] * 5, **runs).mean)


def test_intervals_cover_the_exact_cost():
    env, theta = bare(ABR), [2.6, 1.7, 0.7, 0.3, 0.1]
    exact, scores = env.exact.cost(theta), [evaluate(env, theta, seed=s, runs=8, steps=500) for s in range(400)]
    covered = np.mean([low < exact < high for low, high in (score.interval for score in scores)])
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 400))


def test_scoring_seeds_are_never_search_seeds():
    seen = []

    class Watched(Thermostat):
        def reset(self, *, seed=None, options=None):
            seen.append(seed)
            return super().reset(seed=seed)

    x = tune(Watched, budget=3000, seed=0, episodic=False).x
    searched, seen[:] = max(seen), []
    evaluate(Watched, x, seed=0, steps=10, episodic=False)
    scored = seen[-32:]  # after a first reset that only looks at the env's spaces
    assert searched < FIRST_SCORING_SEED <= min(scored) <= max(scored) < 2**31


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        ("spsa/ABBR-v0", {}, "unknown environment.*spsa/ABR-v0"),
        (ABR, {"settings": {"level": 3}}, "did you mean 'levels'"),
        (ABR, {"levels": 3}, "settings="),
        (ABR, {"x0": [1, 2]}, "length 5"),
        (ABR, {"budget": -5}, "budget"),
        (ARX, {"budget": 50}, "does not pay"),
        ("CartPole-v1", {"policy": max}, "needs x0"),
    ],
)
def test_bad_input(env, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spsa_opt.tune(env, **{"budget": 1000, **keywords})


def test_an_env_with_its_own_policy_and_rollout_keeps_its_episodes():
    class Own(Thermostat):
        _episode_steps = 0  # a counter of the user's, with a name that ours use too

        def policy(self, theta, obs):
            return -theta * obs

        def rollout(self, theta, steps):
            return np.array([-self.step(self.policy(theta, self.error))[1] for _ in range(steps)])

    env = gym.wrappers.TimeLimit(Own(), 10)
    assert evaluate(env, [1], seed=0) == evaluate(gym.Wrapper(env), [1], seed=0)
    assert_mean(evaluate(env, [1], seed=0, runs=500).costs, 10 * 0.09)


def test_an_integer_parameter_stays_whole_through_tune_evaluate_and_compare():
    env, gains = gym.wrappers.TimeLimit(Thermostat(), 20), [0, 1, 2]
    policy = {"policy": lambda p, obs: -gains[p["k"]] * obs[0]}
    search = {"x0": {"k": 0}, "bounds": {"k": (0, 2)}, "integers": ["k"], "budget": 4000, **policy}
    assert tune(env, seed=0, **search).params == {"k": 1}
    (run,) = spsa_opt.compare(env, ["auto"], seeds=1, workers=1, **search).runs
    assert run["costs"] == evaluate(env, {"k": 1}, seed=0, **policy).costs.tolist()

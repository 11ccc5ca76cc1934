"""The search for the weights of "linear", "mlp" and "auto"."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import ABR, ROOT, bare

from spsa_opt import LinearPolicy, evaluate, tune


class Room(gym.Env):
    """Heats towards 295 K, and shows the temperature in any units. Nothing beats the noise, of variance 0.25."""

    action_space = gym.spaces.Box(-1, 1, (1,), np.float32)
    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), np.float64)
    episode_step_limit = 40

    def __init__(self, unit=1.0, zero=0.0):
        self.unit, self.zero = unit, zero

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.kelvin = 295.0
        return self.step(np.zeros(1))[0], {}

    def step(self, action):
        self.kelvin += 2 * float(action[0]) + 0.05 * (283 - self.kelvin) + self.np_random.normal(0, 0.5)
        obs = np.array([(self.kelvin - self.zero) * self.unit, 7.0])
        return obs, -((self.kelvin - 295) ** 2), False, False, {}


class Guess(gym.Env):
    """One step: `cost(observation, action)`."""

    observation_space = action_space = gym.spaces.Box(-1, 1, (1,), np.float64)

    def __init__(self, cost):
        self.cost = cost

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.obs = self.np_random.uniform(-1, 1, 1)
        return self.obs, {}

    def step(self, action):
        return self.obs, -self.cost(self.obs[0], action[0]), True, False, {}


def test_the_units_of_observations_do_not_matter():
    costs = []
    for settings in ({}, {"zero": 295, "unit": 1e-5}, {"zero": -1e4, "unit": 1e3}):
        result = tune(Room, settings=settings, budget=16_000, seed=0)
        policy = LinearPolicy(Room())
        costs.append(evaluate(Room, lambda obs, r=result, p=policy: p(r.x, obs), settings=settings, seed=0, runs=50))
    assert [cost.mean for cost in costs] == pytest.approx([costs[0].mean] * 3, rel=1e-4)
    assert costs[0].mean == pytest.approx(40 * 0.25, rel=0.12)


@pytest.mark.parametrize(("best", "chosen"), [(lambda x: 0.5 * x, "linear"), (lambda x: abs(x) - 0.5, "mlp")])
def test_auto_goes_deep_only_where_that_pays(best, chosen):
    env = gym.wrappers.TimeLimit(Guess(lambda x, a: abs(a - best(x))), 1)
    result = tune(env, policy="auto", budget=12_000, seed=0)
    assert result.policy == result.controller.policy == chosen
    for policy in ("auto", chosen):
        assert evaluate(env, result.x, policy=policy, seed=0, runs=200).mean < 0.08  # no line gets under 0.25 on the V


@pytest.mark.parametrize("effort", [0, 1])
def test_a_plateau_or_doing_nothing_is_left(effort):
    env = Guess(lambda x, a: effort * a**2 - 5 * (a > 0.9))
    assert evaluate(env, tune(env, budget=2000, seed=0).controller, seed=0).mean < -3


def test_the_mountain_car_is_driven_out():
    result = tune("MountainCarContinuous-v0", budget=50_000, seed=0)
    assert evaluate("MountainCarContinuous-v0", result.controller, seed=0, runs=5).mean < -80


@pytest.mark.parametrize("stop", [1, 15, 50, 75, 125])
def test_a_checkpoint_continues_at_any_stage(stop, tmp_path):
    env, keywords = Guess(lambda x, a: abs(a - abs(x))), {"policy": "auto", "budget": 1500, "seed": 0}
    tune(env, checkpoint=tmp_path / "c", maxiter=stop, **keywords)
    assert np.array_equal(tune(env, checkpoint=tmp_path / "c", **keywords).x, tune(env, **keywords).x)


def test_a_released_checkpoint_of_the_linear_policy_continues(tmp_path):
    (tmp_path / "c").write_bytes((ROOT / "tests" / "released" / "cartpole.npz").read_bytes())
    for maxiter in (5, 7):
        seen = []
        tune("CartPole-v1", budget=20_000, seed=0, checkpoint=tmp_path / "c", maxiter=maxiter, callback=seen.append)
        assert [result.nit for result in seen] == [maxiter - 1, maxiter]


@pytest.mark.parametrize("policy", ["linear", "mlp"])
def test_stepping_together_agrees_with_stepping_alone(policy):
    theta = tune(ABR, policy=policy, budget=10_000, seed=0).x
    runs = {"policy": policy, "seed": 0, "runs": 3, "steps": 100}
    assert evaluate(ABR, theta, **runs).costs == pytest.approx(evaluate(gym.Wrapper(bare(ABR)), theta, **runs).costs)


def test_an_input_that_varies_only_between_episodes():
    class Held(Guess):
        def step(self, action):
            return *super().step(action)[:2], False, False, {}

    env = gym.wrappers.TimeLimit(Held(lambda x, a: (a - 0.6 * x) ** 2), 5)
    costs = [evaluate(env, tune(env, budget=4000, seed=seed).x, seed=0).mean for seed in range(6)]
    assert max(costs) < 0.01  # from 0.6


def test_staying_alive_is_charged_back_so_that_standing_still_is_no_trap():
    class Walker(Guess):
        """Leaning back stands for 60 steps. Leaning forward earns more a step, but falls after 20."""

        episode_step_limit = 60

        def reset(self, **keywords):
            self.clock = 0
            return super().reset(**keywords)

        def step(self, action):
            self.clock += 1
            return 0 * self.obs, 1 + max(action[0], 0), self.clock >= (60 if action[0] < 0 else 20), False, {}

    assert tune(Walker(None), budget=50_000, seed=0, maxiter=6).controller([0.0])[0] > 0.1

"""Masks, open ranges, integers, and options that share their weights."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import TimeLimit

from spsa_opt import LinearPolicy, check_env, evaluate, load_controller, tune
from spsa_opt._policies.masks import flat_mask


class Masked(gym.Env):
    """Higher options earn more, and a forbidden one is an error."""

    observation_space = spaces.Box(0, 1, (1,), np.float64)

    def __init__(self, counts, told_by):
        self.counts, self.told_by = counts, told_by
        self.action_space = spaces.MultiDiscrete(counts) if len(counts) > 1 else spaces.Discrete(counts[0])
        if told_by == "method":
            self.action_masks = lambda: np.concatenate(self.allowed)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.clock = 0
        return self._next()

    def _next(self):
        self.allowed = tuple(np.int8(np.arange(n) != self.np_random.integers(n)) for n in self.counts)
        mask = self.allowed if len(self.counts) > 1 else self.allowed[0]
        return self.np_random.random(1), {"action_mask": mask} if self.told_by == "info" else {}

    def step(self, action):
        assert all(allowed[option] for allowed, option in zip(self.allowed, np.ravel(action), strict=True))
        self.clock += 1
        obs, info = self._next()
        return obs, float(np.sum(action)), self.clock == 5, False, info


@pytest.mark.parametrize("told_by", ["info", "method"])
@pytest.mark.parametrize("counts", [[4], [2, 4]])
def test_a_forbidden_action_is_never_taken(counts, told_by, tmp_path):
    settings = {"counts": counts, "told_by": told_by}
    tune(Masked, settings=settings, budget=2500, seed=0).controller.save(tmp_path / "c.json")
    controller = load_controller(tmp_path / "c.json")
    best = 5 * sum(n - 1 - 1 / n for n in counts)
    assert evaluate(Masked, controller, settings=settings, seed=0, runs=100).mean == pytest.approx(-best, rel=0.08)
    only_first = np.concatenate([np.arange(n) == 0 for n in counts])
    assert not np.any(controller([0.5], only_first))
    assert not controller.predict(np.ones((2, 1)), action_masks=[only_first] * 2)[0].any()
    assert "action masks" in check_env(Masked, settings=settings).offers


def test_a_function_of_ones_own_gets_the_mask_if_it_asks():
    env, keywords = Masked([4], "info"), {"x0": np.zeros(4), "budget": 1500, "seed": 0}
    result = tune(env, policy=lambda theta, obs, mask: int(np.where(mask, theta, -np.inf).argmax()), **keywords)
    assert evaluate(env, result.controller, seed=0).mean < -12
    free = tune(Aim(spaces.Discrete(4), 3), policy=lambda theta, obs: int(theta.argmax()), **keywords).controller
    with pytest.raises(ValueError, match="the mask forbids"):
        free([0.0], [1, 1, 1, 0])


@pytest.mark.parametrize(
    ("space", "mask", "flat"),
    [
        (spaces.MultiBinary(3), np.int8([0, 1, 2]), [1, 0, 0, 1, 1, 1]),
        (spaces.MultiBinary(2), [True, False, False, True], [1, 0, 0, 1]),
        (spaces.MultiBinary(2), [True, False], [1, 1, 1, 0]),
        (spaces.MultiDiscrete([2, 3]), ([0, 0], [0, 1, 0]), [1, 1, 0, 1, 0]),
        (spaces.Dict(a=spaces.Box(0, 1), b=spaces.Discrete(3)), {"b": [0, 1, 1]}, [0, 1, 1]),
    ],
)
def test_the_forms_of_a_mask(space, mask, flat):
    assert flat_mask(space, mask).tolist() == flat


class Aim(gym.Env):
    observation_space, episode_step_limit = spaces.Box(0, 1, (1,), np.float64), 1

    def __init__(self, action_space, best):
        self.action_space, self.best = action_space, best

    def reset(self, *, seed=None, options=None):
        return np.zeros(1), {}

    def step(self, action):
        assert self.action_space.contains(action)
        return np.zeros(1), -abs(float(np.sum(action)) - self.best), True, False, {}


@pytest.mark.parametrize(
    ("low", "high", "dtype", "best"),
    [
        (0, np.inf, np.int64, 5),
        (-np.inf, np.inf, np.int32, -40),
        (20, np.inf, np.float32, 25),
        (-np.inf, -1000, np.float64, -5000),
        (0, np.finfo(np.float32).max, np.float32, 3),
    ],
)
def test_an_open_range(low, high, dtype, best):
    result = tune(Aim(spaces.Box(low, high, (1,), dtype), best), budget=1500, seed=0)
    assert result.controller([0.0])[0] == pytest.approx(best, rel=0.01)


def test_integers_are_rounded_but_a_version_1_controller_still_cuts(tmp_path):
    env = Aim(spaces.Box(0, 10, (1,), np.int64), 5)
    theta = [0, 0.16 * 4 * 2**0.5]  # an action of 5.8
    assert LinearPolicy(env)(theta, [0.0]) == 6
    tune(env, budget=300, seed=0).controller.save(tmp_path / "c.json")
    stored = json.loads((tmp_path / "c.json").read_text()) | {"version": 1, "theta": {"w0_0": 0, "b0": theta[1]}}
    stored["policy"] = {"name": "linear", "kind": "generic", "hidden": 0, "shape": [2]}
    (tmp_path / "c.json").write_text(json.dumps(stored))
    assert load_controller(tmp_path / "c.json")([0.0]) == 5


class Dispatch(gym.Env):
    """Each of 12 jobs goes to one of 5 servers, and costs that server's queue less twice its speed."""

    observation_space = spaces.Box(0, 1, (12, 5, 2), np.float64)
    action_space = spaces.MultiDiscrete([5] * 12)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.obs = self.np_random.random((12, 5, 2))
        return self.obs, {}

    def step(self, action):
        costs = self.obs @ [1, -2]
        return self.obs, -(costs[np.arange(12), action] - costs.min(axis=1)).sum(), True, False, {}

    def option_features(self, obs):
        return obs.reshape(-1, 2)


@pytest.mark.parametrize("policy", ["linear", "auto"])
def test_like_choices_share_one_set_of_weights(policy, tmp_path):
    env = gym.wrappers.RecordEpisodeStatistics(TimeLimit(Dispatch(), 1))
    result = tune(env, policy=policy, budget=1000, seed=0)
    assert not result.history["x"][0, :3].any() and len(result.x) == 3
    result.controller.save(tmp_path / "c.json")
    with pytest.raises(ValueError, match="pass that env as env="):
        load_controller(tmp_path / "c.json")
    controller, obs = load_controller(tmp_path / "c.json", env), env.reset(seed=0)[0]
    assert evaluate(env, controller, seed=0).mean < 0.05  # from 9
    assert (controller(obs) == LinearPolicy(env)(result.x, obs)).all()
    assert (controller(obs, np.tile(np.arange(5) == 3, 12)) == 3).all()


def test_a_full_matrix_of_weights_keeps_its_meaning():
    policy = LinearPolicy(Dispatch())
    theta, runs = np.random.default_rng(0).normal(size=60 * 121), {"seed": 0, "runs": 3, "episodic": True}
    assert evaluate(Dispatch, theta, **runs) == evaluate(Dispatch, lambda obs: policy(theta, obs), **runs)

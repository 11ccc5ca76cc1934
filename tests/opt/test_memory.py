"""Policies and controllers that keep state from step to step."""

import collections
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from helpers import ABR, bare

import spsa_opt
from spsa_opt import evaluate, load_controller, tune
from spsa_opt._seeds import scoring_seeds

GAINS = {"x0": [0.5, 0.05], "bounds": [(0, 5), (0, 1)], "seed": 0}


class Oven(gym.Env):
    """A first-order plant with an unseen constant load of either sign. It shows its error."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (1,), np.float64)
    action_space = gym.spaces.Box(-3, 3, (1,), np.float64)

    def __init__(self, length=40):
        self.episodic, self.episode_step_limit = length is not None, length

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state = np.array([0, self.np_random.uniform(-1.5, 1.5), 0])  # the error, the load and the clock
        return self.state[:1].copy(), {}

    def step(self, action):
        error, load, clock = self.state
        error = 0.9 * error + 0.2 * (load - action[0])
        self.state = np.array([error, load, clock + 1])
        return np.array([error]), -(error**2), False, False, {}

    def get_state(self):
        return {"state": self.state.copy()}

    def set_state(self, state):
        self.state = state["state"]


class Leaky:
    integral = 0.0

    def __call__(self, theta, obs):
        self.integral += obs[0]
        return np.clip([theta[0] * obs[0] + theta[1] * self.integral], -3, 3)


class PI(Leaky):
    def reset(self):
        self.integral = 0.0


class PIController(PI):
    def __call__(self, obs):
        return super().__call__([1, 0.2], obs)


def by_hand(theta, runs, steps=40):
    """Each step's cost, under a new policy for each run."""
    costs = np.zeros((runs, steps))
    for row, seed in zip(costs, scoring_seeds(1, runs), strict=True):
        env, policy = Oven(), Leaky()
        obs = env.reset(seed=seed)[0]
        for step in range(steps):
            obs, reward, *_ = env.step(policy(theta, obs))
            row[step] = -reward
    return costs


@pytest.mark.filterwarnings("error")
def test_memory_is_reset_for_each_episode_and_window():
    wanted, runs = by_hand([1, 0.2], 4), {"seed": 1, "runs": 4}
    assert evaluate(Oven(), [1, 0.2], policy=PI(), **runs).costs == pytest.approx(wanted.sum(axis=1))
    assert evaluate(Oven(), PIController(), **runs).costs == pytest.approx(wanted.sum(axis=1))
    assert evaluate(Oven(None), PIController(), steps=9, **runs).costs == pytest.approx(wanted[:, :9].mean(axis=1))


def test_tuning_and_comparing_report_the_true_cost():
    result = tune(Oven, policy=PI(), budget=6000, **GAINS)
    true = by_hand(result.x, 8).sum(axis=1)
    assert result.success and true.mean() < by_hand(GAINS["x0"], 8).sum(axis=1).mean() / 5
    assert evaluate(Oven, result.controller, seed=1, runs=8).costs == pytest.approx(true)
    found = spsa_opt.compare(Oven, ["untuned"], policy=PI(), x0=[1, 0.2], budget=2000, seeds=1, workers=1)
    assert found.runs[0]["costs"] == pytest.approx(evaluate(Oven, PIController(), seed=0).costs)


def test_each_live_simulation_has_its_own_memory(tmp_path):
    class Watched(PI):
        """Knows the error that its own last action must lead to, up to the load."""

        def reset(self):
            self.integral, self.past = 0.0, collections.deque(maxlen=2)

        def __call__(self, theta, obs):
            if len(self.past) == 2:
                (first, pushed), (second, again) = self.past
                assert obs[0] - 0.9 * second + 0.2 * again == pytest.approx(second - 0.9 * first + 0.2 * pushed)
            action = super().__call__(theta, obs)
            self.past.append((obs[0], action[0]))
            return action

    keywords = {"method": "SPSA2-2R", "budget": 2000, **GAINS}
    whole = tune(Oven(None), policy=Watched(), **keywords)
    tune(Oven(None), policy=Watched(), checkpoint=tmp_path / "c", maxiter=2, **keywords)
    assert np.array_equal(tune(Oven(None), policy=Watched(), checkpoint=tmp_path / "c", **keywords).x, whole.x)


def test_a_checkpoint_holds_the_generic_policys_memory(tmp_path):
    keywords = {"policy": "memory", "method": "SPSA2-2R", "budget": 2000, "seed": 0}
    tune(Oven(None), checkpoint=tmp_path / "c", maxiter=2, **keywords)
    assert np.array_equal(tune(Oven(None), checkpoint=tmp_path / "c", **keywords).x, tune(Oven(None), **keywords).x)


def test_each_thread_has_its_own_memory():
    owners = collections.defaultdict(set)

    class Owned(PI):
        def reset(self):
            owners[id(self)].add(threading.get_ident())
            super().reset()

    with ThreadPoolExecutor(2) as threads:
        result = tune(Oven, policy=Owned(), budget=15_000, maxiter=3, executor=threads, **GAINS)
    assert "threads" not in result.message and {len(each) for each in owners.values()} == {1}


def test_state_without_a_reset_is_noticed():
    with pytest.warns(UserWarning, match=r"reset\(\)"):
        result = tune(Oven, policy=Leaky(), budget=2000, **GAINS | {"x0": [0.5, 0]})
    assert not result.success and "leaks from run to run" in result.message
    with pytest.warns(UserWarning, match="leaks from run to run"):
        evaluate(Oven, lambda obs, policy=Leaky(): policy([1, 0.2], obs), runs=2)  # noqa: B008


def test_a_class_in_place_of_an_instance():
    with pytest.raises(TypeError, match=r"pass an instance of it, PI\(\)"):
        tune(Oven, policy=PI, budget=2000, **GAINS)


def test_a_random_policy_is_no_failure():
    rng = np.random.default_rng(0)
    result = tune(Oven, policy=lambda theta, obs: theta[0] * obs + rng.normal(0, 0.01), budget=3000, **GAINS)
    assert result.success and "reset()" in result.message


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("memory") / "c.json"
    tune(Oven, policy="memory", budget=2000, seed=0).controller.save(path)
    return path


def test_memory_holds_a_pid_controller(saved, tmp_path):
    stored, unit = json.loads(saved.read_text()), 4 * 2**0.5 / 3  # what one unit of action takes
    pid = {"w0_0": 0.3 * unit, "b0": -0.3 * 2 * unit, "integral0_0": 0.05 * unit, "change0_0": 0.2 * unit}
    stored["theta"] = dict.fromkeys(stored["theta"], 0) | pid | {"set_point0": 2}
    (tmp_path / "c.json").write_text(json.dumps(stored))
    controller, errors = load_controller(tmp_path / "c.json"), np.random.default_rng(0).normal(size=30)
    wanted = 0.3 * errors + 0.05 * errors.cumsum() + 0.2 * np.diff(errors, prepend=errors[0])
    for _ in range(2):
        assert [controller([2 + error])[0] for error in errors] == pytest.approx(wanted)
        controller.reset()


@pytest.mark.parametrize("own", [False, True])
def test_predict_keeps_a_state_for_each_env(saved, own):
    controller = tune(Oven, policy=PI(), budget=2000, **GAINS).controller if own else load_controller(saved)
    seen, starts = np.random.default_rng(0).normal(0, 0.1, (6, 2, 1)), np.zeros((6, 2), bool)
    starts[3, 1], state, actions = True, None, []
    for obs, start in zip(seen, starts, strict=True):
        controller.predict(obs + 1, state, start)  # which must leave no trace
        action, state = controller.predict(obs, state, start)
        actions.append(action)
    for env, steps in ((0, slice(6)), (1, slice(3)), (1, slice(3, 6))):
        controller.reset()
        assert np.array([controller(obs) for obs in seen[steps, env]]) == pytest.approx(np.array(actions)[steps, env])
    assert controller(seen[0, 0]) != pytest.approx(actions[0][0])


def test_auto_finds_memory_where_a_load_is_unseen():
    result = tune(Oven, policy="auto", budget=40_000, seed=0)
    best_pi = min(by_hand([p, i], 32).sum(axis=1).mean() for p in (4, 6) for i in (2, 4))
    assert result.policy == "memory" and evaluate(Oven, result.controller, seed=1).mean < 1.5 * best_pi


def test_stepping_together_remembers_as_stepping_alone_does():
    theta = tune(ABR, policy="memory", budget=3000, seed=0).x
    runs = {"policy": "memory", "seed": 0, "runs": 3, "steps": 100}
    assert evaluate(ABR, theta, **runs).costs == pytest.approx(evaluate(gym.Wrapper(bare(ABR)), theta, **runs).costs)

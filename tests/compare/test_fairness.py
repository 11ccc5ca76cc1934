"""RL gets what the generic policies get, and a rival that did not learn is not called beaten."""

import collections
import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import DQN, SAC, TD3
from stable_baselines3.common.distributions import MultiCategoricalDistribution

from spsa_opt import compare, evaluate, rl
from spsa_opt._compare import report
from spsa_opt.rl._networks import _Choices

ONE = {"seeds": 1, "snapshots": 1, "eval_runs": 8, "workers": 1}
QUICK = {  # for tasks in which an action bears only on its own step
    "PPO": {"gamma": 0, "learning_rate": 0.01, "n_epochs": 4},
    "A2C": {"gamma": 0, "learning_rate": 0.005},
    "DQN": {"gamma": 0, "learning_rate": 0.01, "gradient_steps": 2},
    "ARS": {"learning_rate": 0.1},
}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_: None)


def quick(algorithm, **more):
    return {"name": algorithm, **QUICK[algorithm], **more}


class Task(gym.Env):
    """Episodes of five steps, with a fresh observation in each."""

    episodic, episode_step_limit = True, 5
    observation_space = spaces.Box(-1, 1, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.observe(), self.info()

    def observe(self):
        self.obs = self.np_random.uniform(-1, 1, self.observation_space.shape).astype(np.float32)
        return self.obs

    def info(self):
        return {}

    def step(self, action):
        assert action in self.action_space
        cost, self.steps = self.cost(action), self.steps + 1
        return self.observe(), -float(cost), False, self.steps == 5, self.info()


class Thermostat(Task):
    """The middle of the range costs 5 × (4 + 4/3) an episode."""

    action_space = spaces.Box(15, 25, (1,))

    def cost(self, action):
        return (action[0] - 22 - 2 * self.obs[0]) ** 2


@pytest.mark.parametrize("algorithm", ["PPO", "ARS"])
def test_actions_far_from_zero_are_scaled(algorithm):
    (run,) = compare(Thermostat, [quick(algorithm)], budget=3000, **ONE).runs
    assert run["snapshots"][0]["cost"] == pytest.approx(26.7, rel=0.3) and run["snapshots"][-1]["cost"] < 26.7 / 5


def test_a_rival_that_did_not_learn_is_not_beaten():
    methods = ["auto", quick("ARS", learning_rate=0)]
    (system,) = compare(Thermostat, methods, budget=800, **ONE | {"seeds": 4}).systems
    assert system["verdict"].startswith("RL (ARS) did not learn") and "beats" not in system["verdict"]
    assert [row["not_learned"] is None for row in system["table"]] == [True, False]


@pytest.mark.parametrize(("algorithm", "period"), [(SAC, 1), (TD3, 1), (DQN, 4)])
def test_off_policy_rivals_update_as_often_as_sb3_does_on_one_env(algorithm, period, monkeypatch):
    updates = collections.Counter()
    monkeypatch.setattr(
        algorithm, "train", lambda own, gradient_steps, **_: updates.update({own.n_envs: gradient_steps})
    )
    env = "CartPole-v1" if algorithm is DQN else Thermostat
    compare(env, [{"name": algorithm.__name__, "learning_starts": 0}], budget=800, **ONE)
    algorithm("MlpPolicy", gym.make(env) if algorithm is DQN else env(), learning_starts=0, buffer_size=800).learn(800)
    assert updates[8] == updates[1] == 800 / period


class Switches(Task):
    action_space, wanted = spaces.MultiBinary((2, 2)), np.array([[1, 0], [1, 1]])

    def cost(self, action):
        return np.sum(action != self.wanted)


def test_a_matrix_of_switches():
    (run,) = compare(Switches, [quick("PPO")], budget=800, **ONE).runs
    assert run["costs"] == [0] * 8


class Doors(Task):
    """Higher doors cost less, but two of the four are shut, and the observation does not say which."""

    action_space = spaces.Discrete(4, start=1)

    def info(self):
        self.open = self.np_random.permutation([1, 1, 0, 0]).astype(np.int8)
        return {"action_mask": self.open}

    def cost(self, action):
        assert self.open[action - 1]
        return action - 1 < np.flatnonzero(self.open)[-1]


class AskedDoors(Doors):
    def info(self):
        super().info()
        return {}

    def action_masks(self):
        return self.open.astype(bool)


@pytest.mark.parametrize(("env", "algorithm"), [(Doors, "PPO"), (AskedDoors, "A2C"), (Doors, "DQN"), (Doors, "ARS")])
def test_a_forbidden_action_is_never_taken(env, algorithm, tmp_path):
    (run,) = compare(env, [quick(algorithm)], budget=2400, out=tmp_path, **ONE).runs
    assert run["status"] == "ok", run["error"]
    assert np.mean(run["costs"]) < 1 and np.mean(run["random_costs"]) == pytest.approx(2.5, abs=1.2)
    agent = rl.load(tmp_path / run["model"], env)
    assert [agent(np.zeros(1), mask) for mask in np.eye(4)] == [1, 2, 3, 4]


class Echo(Task):
    """The right action is the observation before this one. With no memory, the least cost is 4/3 an episode."""

    action_space = spaces.Box(-1, 1, (1,))

    def observe(self):
        self.before = self.obs[0] if self.steps else None
        return super().observe()

    def cost(self, action):
        return 0 if self.before is None else (action[0] - self.before) ** 2


def test_rl_has_memory_where_an_spsa_method_has(tmp_path):
    methods = [{"name": "auto:auto", "budget": 1500}, quick("PPO"), quick("PPO", policy="mlp")]
    tuned, given, denied = compare(Echo, methods, budget=3000, out=tmp_path, **ONE).runs
    assert (tuned["policy"], given["policy"], denied["policy"]) == ("auto", "memory", "mlp")
    assert np.mean(given["costs"]) < 4 / 3 / 3 and np.mean(denied["costs"]) > 4 / 3 / 2
    assert evaluate(Echo, rl.load(tmp_path / given["model"], Echo), seed=0, runs=8).costs.tolist() == given["costs"]


class Tills(Task):
    """At each of twelve counters, join the shortest of its three or four queues. Chance gets about 8.5 wrong a step."""

    counts = [3, 4] * 6
    observation_space, action_space = spaces.Box(-1, 1, (42,)), spaces.MultiDiscrete(counts)

    def option_features(self, obs):
        return obs[..., None]

    def cost(self, action):
        return np.sum(action != [each.argmin() for each in np.split(self.obs, np.cumsum(self.counts)[:-1])])


@pytest.mark.parametrize("algorithm", ["PPO", "ARS"])
def test_one_network_is_shared_by_all_the_choices(algorithm, tmp_path):
    methods = [quick(algorithm), quick(algorithm, label="apart", shared=False)]
    shared, apart = compare(Tills, methods, budget=1000, out=tmp_path, **ONE).runs
    assert np.mean(shared["costs"]) < 5 and np.mean(apart["costs"]) > 20
    assert evaluate(Tills, rl.load(tmp_path / shared["model"], Tills), seed=0, runs=8).costs.tolist() == shared["costs"]


def test_the_padded_distribution_is_sb3s():
    counts, generator = (3, 1, 4), torch.Generator().manual_seed(0)
    actions = torch.tensor(list(itertools.product(*map(range, counts))))
    logits = torch.randn(len(actions), 8, generator=generator)
    ours, theirs = (
        each.proba_distribution(logits) for each in (_Choices(counts), MultiCategoricalDistribution(counts))
    )
    torch.testing.assert_close(ours.log_prob(actions), theirs.log_prob(actions))
    torch.testing.assert_close(ours.entropy(), theirs.entropy())
    torch.testing.assert_close(ours.mode(), theirs.mode())


def test_further_seeds_train_as_the_stored_ones_did(tmp_path):
    """The record is made that of a release which did not scale actions."""
    compare(Thermostat, ["A2C"], budget=200, out=tmp_path, **ONE)
    (path,) = tmp_path.glob("runs/*")
    settings = {"n_envs": 4, "n_steps": 5, "gamma": 0.9}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"settings": settings}))
    _, added = compare(Thermostat, ["A2C"], budget=200, out=tmp_path, **ONE | {"seeds": 2}).runs
    assert added["settings"] == settings and rl.load(tmp_path / added["model"], Thermostat)(np.zeros(1)) == 15

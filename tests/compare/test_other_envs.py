"""Envs that cannot be copied, and envs from a module beside the user."""

import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from helpers import SPSA, run

from spsa_opt import compare

SMALL = {"budget": 400, "seeds": 1, "snapshots": 3, "eval_runs": 4}


class Countdown(gym.Env):
    """Every episode costs 20."""

    observation_space = action_space = gym.spaces.Box(-1, 1, (1,))

    def __init__(self):
        self.clock = [0]

    def reset(self, *, seed=None, options=None):
        self.clock[0] = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        self.clock[0] += 1
        return np.float32([self.clock[0] / 99]), -1.0, self.clock[0] >= 20, False, {}


class OnlyOne(Countdown):
    clock = [0]  # noqa: RUF012

    def __init__(self):
        pass


def locked():
    env = Countdown()
    env.lock = threading.Lock()
    return env


@pytest.mark.parametrize(("env", "workers"), [(OnlyOne, 1), (OnlyOne(), 1), (locked(), 2)])
def test_an_env_with_no_copies_gets_its_true_cost(env, workers):
    found = compare(env, ["auto", "A2C", "ARS", "untuned"], workers=workers, **SMALL)
    assert [{point["cost"] for point in run["snapshots"]} for run in found.runs] == [{20}] * 4
    assert [run["status"] for run in found.runs] == ["ok"] * 4 and found.runs[1]["settings"]["n_envs"] == 1
    with pytest.raises(ValueError, match="cannot have n_envs=4"):
        compare(env, [{"name": "A2C", "n_envs": 4}], **SMALL)


def test_a_module_beside_the_experiment_file_is_found_by_workers(tmp_path):
    (tmp_path / "my_env.py").write_text(
        "import gymnasium as gym\n"
        "from gymnasium.envs.classic_control import CartPoleEnv\n"
        "class MyEnv(CartPoleEnv): pass\n"
        "gym.register('MyEnv-v0', 'my_env:MyEnv', max_episode_steps=5)\n"
    )
    (tmp_path / "mine.toml").write_text("budget = 400\nseeds = 2\n[[systems]]\nenv = 'my_env:MyEnv-v0'\n")
    printed = run(*SPSA, "compare", tmp_path / "mine.toml", "--methods=auto", "--workers=2").stdout
    assert "lowest cost of all is auto's, -5." in printed


class Awkward(Countdown):
    def baselines(self):
        return {"quitter": lambda _: sys.exit(0), "idle": lambda _: np.zeros(1, np.float32)}

    def behaviour(self, obs, actions):
        raise KeyError("no such picture")


def test_sys_exit_fails_one_run_and_a_bad_picture_none(tmp_path):
    found = compare(Awkward, "baselines", workers=1, out=tmp_path, **SMALL)
    assert [run.get("error") for run in found.runs] == ["SystemExit: 0", None]
    assert "no such picture" in (tmp_path / "report.html").read_text()
    with pytest.raises(ValueError, match=r"called sys.exit\(0\)"):
        compare(lambda: sys.exit(0), **SMALL)


@pytest.mark.parametrize(("algorithm", "budget"), [("ARS", 300), ("PPO", 1)])
def test_a_budget_too_small_for_rl_is_refused(algorithm, budget):
    with pytest.raises(ValueError, match="does not pay for one"):
        compare(Countdown, algorithm, budget=budget)

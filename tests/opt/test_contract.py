"""An outside system gets all that ours do, and `check_env` finds what is wrong with one."""

import re
import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, ROOT, assert_mean

import spsa_opt
from spsa_opt import check_env, evaluate, tune

sys.path.append(str(ROOT / "examples" / "inventory"))
import inventory

INVENTORY = "Inventory-v0"


@pytest.mark.filterwarnings("error:spsa/:UserWarning")
@pytest.mark.parametrize("env_id", [*IDS, "spsa/Traffic-v1", INVENTORY])
def test_the_systems_keep_the_contract(env_id):
    report = check_env(env_id, steps=60)
    assert report and {"batched rollouts", "get_state and set_state", "portable policies"} <= set(report.offers)


def test_an_env_may_offer_nothing():
    assert str(check_env("CartPole-v1")) == "CartPole-v1 offers nothing beyond Gymnasium\nall is well"


class Unseeded(inventory.InventoryEnv):
    def reset(self, *, seed=None, options=None):
        return super().reset()


class Shared(inventory.InventoryEnv):
    stores = inventory.Stores(1)

    def __init__(self):
        pass


class WrongRollout(inventory.InventoryEnv):
    def rollout(self, theta, steps):
        return np.array([self.step(self.policy(theta, self.stores.stock[0]))[1] for _ in range(steps)])


class Forgetful(inventory.InventoryEnv):
    def get_state(self):
        return {"stock": self.stores.stock.copy()}

    def set_state(self, state):
        self.stores.stock = state["stock"]


class Restorable(inventory.InventoryEnv):
    get_state, set_state = inventory.InventoryVectorEnv.get_state, inventory.InventoryVectorEnv.set_state


class WrongBatch(inventory.InventoryEnv):
    def vectorized(self, num_envs, max_episode_steps, autoreset_mode):
        return inventory.InventoryVectorEnv(num_envs, demand=11)


@pytest.mark.parametrize(
    ("env", "problem"),
    [
        (Unseeded, "seeding does not repeat"),
        (Shared, "share their state"),
        (WrongRollout, "^rollout disagrees with step"),
        (Forgetful, "does not restore"),
        (WrongBatch, "vector env's rollout disagrees"),
    ],
)
def test_a_fault_is_found(env, problem):
    with pytest.warns(UserWarning):
        report = check_env(env, steps=30)
    assert not report and len(report.problems) == 1 and re.search(problem, report.problems[0])


def test_an_outside_system_is_tuned_in_batches(monkeypatch):
    keywords = {"budget": 20_000, "seed": 0}
    stepped = tune(gym.make(INVENTORY), **keywords)
    monkeypatch.setattr(inventory.InventoryEnv, "step", None)
    result = tune(INVENTORY, **keywords)
    assert np.array_equal(result.x, stepped.x) and result.x == pytest.approx([13], abs=1)
    assert_mean(evaluate(INVENTORY, [13], seed=0, steps=500).costs, inventory.InventoryEnv().optima()["best policy"])


def test_an_instance_that_was_changed_is_not_remade_from_its_id():
    env = gym.make(INVENTORY)
    env.unwrapped.stores = inventory.Stores(1, demand=20)
    assert tune(env, budget=20_000, seed=0).x == pytest.approx([24], abs=1.5)


@pytest.mark.parametrize("env", [INVENTORY, Restorable])
def test_its_live_simulations_are_checkpointed(env, tmp_path):
    keywords = {"method": "SPSA2-2R", "budget": 3000, "seed": 0}
    tune(env, checkpoint=tmp_path / "c", maxiter=3, **keywords)
    resumed, whole = tune(env, checkpoint=tmp_path / "c", **keywords), tune(env, **keywords)
    assert np.array_equal(resumed.history["x"], whole.history["x"]) and resumed.nit > 3


def test_its_baseline_and_optimum_are_in_the_report(tmp_path):
    scoring = {"eval_runs": 4, "eval_steps": 200, "snapshots": 2}
    spsa_opt.compare(INVENTORY, "auto,baselines", budget=5000, seeds=2, workers=1, out=tmp_path, **scoring)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "mean-demand" in page and 'best policy</td><td data-label="mean cost">4.612</td>' in page

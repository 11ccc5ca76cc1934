"""What the systems offer beyond Gymnasium's API: named policies, batched rollouts, state, portable policies."""

import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import ABR, ARX, IDS, QUEUE, TRAFFIC, bare, run

from spsa_opt import protocols

POLICIES = [(ABR, "levels"), (QUEUE, "settings"), (ARX, "periodic"), (TRAFFIC, "ptlc"), ("spsa/Traffic-v1", "score")]
POLICIES += [(ABR, "feedback"), (ARX, "free"), (ARX, "smooth")]
every_policy = pytest.mark.parametrize(("env_id", "name"), POLICIES)
every_env = pytest.mark.parametrize("env_id", IDS)


def samples(policy, count):
    policy.space.seed(0)
    return np.array([policy.space.sample() for _ in range(count)])


def played(env, policy, theta, seed, steps):
    obs, rows = env.reset(seed=seed)[0], []
    for _ in range(steps):
        action = policy(theta, obs)
        following, reward, *_ = env.step(action)
        rows.append((obs, action, -reward))
        obs = following
    return [np.array(column) for column in zip(*rows, strict=True)]


@every_env
def test_the_protocols_are_met(env_id):
    env = bare(env_id)
    for protocol in ("RollsOut", "Vectorizes", "Restorable", "HasOptima", "ShowsBehaviour", "RebuildsPolicies"):
        assert isinstance(env, getattr(protocols, protocol)), protocol
    assert env.policy is next(iter(env.policies.values())) and env.best_policy in env.policies
    assert (env.episode_step_limit == 64) == (env_id == ARX)
    with pytest.raises(ValueError, match=f"policy must be one of {next(iter(env.policies))}"):
        env.rollout(env.policy.initial, 5, policy="best")


@every_policy
def test_a_batched_rollout_is_each_copy_stepped_under_its_own_theta_and_seed(env_id, name):
    env = bare(env_id)
    policy, envs, seeds = env.policies[name], env.vectorized(3), [4, 9, 4]
    thetas = samples(policy, 3)
    first, second = envs.rollout(thetas, 20, seeds, name), envs.rollout(thetas, 50, policy=name)
    assert second[1].tolist() == [44 if env_id == ARX else 50] * 3
    for theta, seed, costs in zip(thetas, seeds, np.hstack([first[0], second[0]]), strict=True):
        assert np.array_equal(costs[:64], played(env, policy, theta, seed, 64)[2])
        env.reset(seed=seed)
        assert np.array_equal(costs[:64], env.rollout(theta, 64, name))


def test_a_seeded_rollout_seeds_later_resets_too():
    ours, plain, thetas = gym.make_vec(ABR, 2), gym.make_vec(ABR, 2), np.full((2, 5), 0.8)
    ours.rollout(thetas, 5, [3, 4])
    plain.reset(seed=3)
    ours.reset(), plain.reset()
    assert np.array_equal(ours.rollout(thetas, 50)[0], plain.rollout(thetas, 50)[0])


def test_a_refused_batched_rollout_changes_nothing():
    envs, good = gym.make_vec(ABR, 2), np.full((2, 5), 0.8)
    with pytest.raises(gym.error.ResetNeeded):
        envs.rollout(good, 5)
    envs.rollout(good, 5, [0, 1])
    before = envs.get_state()
    for arguments, word in [
        ((good * [[1], [9]], 5), "rate1"),
        ((good * np.nan, 5, [2, 3]), "rate1"),
        ((good[0], 5), "2 rows"),
        ((good, -1, [2, 3]), "steps"),
        ((good, 10**9), "steps"),
        ((good, 5, [2]), "seeds"),
        ((good, 5, [2, None]), "seeds"),
    ]:
        with pytest.raises(ValueError, match=word):
            envs.rollout(*arguments)
    assert all(np.array_equal(before[key], array) for key, array in envs.get_state().items())


@every_env
def test_state_moves_to_an_env_that_was_never_reset(env_id):
    envs, thetas = gym.make_vec(env_id, 2), samples(bare(env_id).policy, 2)
    envs.rollout(thetas, 20, [1, 2])
    state = envs.get_state()
    expected = envs.rollout(thetas, 30)[0]
    others, one = gym.make_vec(env_id, 2), gym.make(env_id).unwrapped
    others.set_state(state)
    one.set_state({key: array[1] for key, array in state.items()})
    assert all(np.array_equal(array, state[key][1]) for key, array in one.get_state().items())
    assert np.array_equal(others.rollout(thetas, 30)[0], expected)
    assert np.array_equal(one.rollout(thetas[1], 30), expected[1])
    for bad in (state | {"obs": state["obs"][:1]}, state | {"streams": 1.0 * state["streams"]}, {"obs": state["obs"]}):
        with pytest.raises(ValueError, match="the state"):
            others.set_state(bad)


def test_the_vector_env_grades_by_the_theta_given_to_reset():
    env, envs = bare(TRAFFIC, cost="graded"), gym.make_vec(TRAFFIC, 2, cost="graded")
    thetas, hold = np.array([env.policy.space.low, env.policy.space.high]), np.zeros(env.action_space.shape, int)

    def total(each, action, **keywords):
        each.reset(**keywords)
        return sum(each.step(action)[1] for _ in range(30))

    expected = [total(env, hold, seed=0, options={"theta": theta}) for theta in thetas]
    assert expected[0] < expected[1]
    assert total(envs, [hold] * 2, seed=[0, 0], options={"theta": thetas}).tolist() == expected
    assert total(envs, [hold] * 2, seed=[0, 0], options={"theta": thetas[0]}).tolist() == expected[:1] * 2


def test_rebuilt_policies_act_alike_without_numba(tmp_path):
    cases = []
    for env_id, name in POLICIES:
        env = bare(env_id)
        policy = env.policies[name]
        for theta in samples(policy, 3):
            obs, actions, _ = played(env, policy, theta, 0, 64)
            cases.append([env.spec.entry_point, policy.describe(), theta.tolist(), obs.tolist(), actions.tolist()])
    (tmp_path / "cases.json").write_text(json.dumps(cases))
    script = """
import json, pkgutil, sys
for where, description, theta, seen, actions in json.load(open(sys.argv[1])):
    policy = pkgutil.resolve_name(where).rebuild_policy(description)
    print([policy(theta, obs).tolist() for obs in seen] == actions and "numba" not in sys.modules)
"""
    assert run(sys.executable, "-c", script, tmp_path / "cases.json").stdout.split() == ["True"] * len(cases)


@every_policy
def test_a_damaged_description_is_refused(env_id, name):
    env = bare(env_id)
    good = env.policies[name].describe()
    damaged = [None, [], good | {"extra": 1}, good | {"actions": good["actions"] + 1}]
    for value in (None, "text", float("nan"), [[1], [1, 2]], {}, 10**400):
        damaged += [good | {key: value} for key in good]
        damaged += [good | {"constants": good["constants"] | {key: value}} for key in good["constants"]]
    for description in damaged:
        with pytest.raises(ValueError, match="policy"):
            type(env).rebuild_policy(description)

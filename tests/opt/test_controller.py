import json
import pickle
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from helpers import ABR, ARX, run
from stable_baselines3.common.evaluation import evaluate_policy

from spsa_opt import LinearPolicy, evaluate, load_controller, tune

VAST = {"type": "Box", "shape": [10**7], "dtype": "float64", "low": 0, "high": 1}
CASES = [
    ("CartPole-v1", "linear"),
    ("Pendulum-v1", "mlp"),
    (ABR, "feedback"),
    (ARX, "free"),
    ("spsa/Traffic-v1", "score"),
]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("controllers"), {}
    for env_id, policy in CASES:
        result = tune(env_id, policy=policy, budget=16_000, seed=0)
        result.controller.save(folder / f"{policy}.json")
        found[policy] = env_id, result, folder / f"{policy}.json"
    return found


def test_a_saved_controller_acts_alike_without_numba_or_torch(saved):
    cases, wanted = [], []
    for env_id, result, path in saved.values():
        env, seen = gym.make(env_id), []
        obs, _ = env.reset(seed=0)
        for _ in range(8):
            seen.append(obs.tolist())
            wanted.append(np.asarray(action := result.controller(obs)).tolist())
            obs = env.step(action)[0]
        cases.append((str(path), seen))
    script = f"""
import sys; sys.modules.update(numba=None, torch=None)
import numpy as np, spsa_opt
print([np.asarray(spsa_opt.load_controller(p)(np.float32(obs))).tolist() for p, seen in {cases} for obs in seen])"""
    assert json.loads(run(sys.executable, "-c", script).stdout) == wanted


@pytest.mark.parametrize("policy", [policy for _, policy in CASES])
def test_every_way_of_scoring_agrees(saved, policy):
    env_id, result, path = saved[policy]
    runs, loaded = {"seed": 0, "runs": 2, "steps": 100}, load_controller(path, env_id)
    wanted = evaluate(env_id, result.x, policy=policy, **runs).costs
    for controller in (
        result.controller,
        loaded,
        lambda obs: loaded(obs),
        pickle.loads(pickle.dumps(result.controller)),
    ):
        assert evaluate(env_id, controller, **runs).costs == pytest.approx(wanted)
    assert json.loads(path.read_text())["theta"] == result.params == loaded.params


@pytest.mark.filterwarnings("ignore:Evaluation environment")
def test_sb3_takes_it(saved):
    controller = saved["linear"][1].controller
    assert evaluate_policy(controller, gym.make("CartPole-v1"), 2)[0] > 200
    batch = np.random.default_rng(0).normal(size=(20, 4))
    assert controller.predict(batch)[0].tolist() == [controller.predict(obs)[0] for obs in batch]


def test_other_spaces_are_refused(saved):
    with pytest.raises(ValueError, match="tuned on CartPole-v1 for the observation space"):
        load_controller(saved["linear"][2], "Acrobot-v1")
    with pytest.raises(ValueError, match="observation space"):
        evaluate(ABR, saved["feedback"][1].controller, settings={"feedback_delay": 4})


def test_a_function_of_ones_own(tmp_path):
    def push(theta, obs):
        return int(theta["w"] @ obs > theta["k"])

    result = tune("CartPole-v1", policy=push, x0={"w": np.zeros(4), "k": 0}, budget=3000, seed=0)
    result.controller.save(tmp_path / "c.json")
    with pytest.raises(ValueError, match="pass that function as policy="):
        load_controller(tmp_path / "c.json")
    loaded, batch = load_controller(tmp_path / "c.json", policy=push), np.random.default_rng(0).normal(size=(20, 4))
    assert [loaded(obs) for obs in batch] == [push(result.params, obs) for obs in batch]


def test_a_result_pickles_whatever_its_policy():
    lock, keywords = threading.Lock(), {"x0": [0.0], "budget": 2000, "seed": 0}
    free, held = (lambda theta, obs: int(obs[3] > theta[0]), lambda theta, obs: int(obs[3] > theta[0] + lock.locked()))
    free, held = (pickle.loads(pickle.dumps(tune("CartPole-v1", policy=p, **keywords))) for p in (free, held))
    assert free.x == held.x and free.controller([0, 0, 0, 99]) == 1
    with pytest.raises(RuntimeError, match="could not be pickled"):
        held.controller([0, 0, 0, 99])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 2', '"version": 99', "upgrade"),
        ('"w0_1"', '"w0_9"', "lacks 'w0_1'"),
        ('"b0": ', '"b0": NaN, "b1": ', "b0 must be a finite number"),
        ('"hidden": 0', '"hidden": 1e9', "hidden"),
        ('"shape": [4]', '"shape": [100000, 100000]', "entries"),
        ('"normalization": []', '"normalization": [{"mean": [0, 0, 0, null], "deviation": [1, 1, 1, 1]}]', "finite"),
        ('"normalization": []', '"normalization": [{"mean": [0, 0, 0, 0], "deviation": [1, 1, 1, 0]}]', "positive"),
        ('"normalization": []', '"normalization": [{"mean": [0], "deviation": [1]}]', "shape"),
        ('"type": "Discrete"', f'"type": "Tuple", "parts": {json.dumps([VAST] * 60)}', "entries"),
        ('"action_space"', '"actions"', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_damaged_file(saved, tmp_path, old, new, message):
    (tmp_path / "c.json").write_text(saved["linear"][2].read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        load_controller(tmp_path / "c.json")


class Matching(gym.Env):
    """Every part of the action should follow the sign of the one input that varies."""

    observation_space = spaces.Dict({"kelvin": spaces.Box(273, 313), "rest": spaces.Tuple([spaces.Discrete(2)])})
    action_space = spaces.Dict(
        {
            "choices": spaces.MultiDiscrete([2, 3], start=[0, 5]),
            "more": spaces.Tuple([spaces.MultiBinary(2), spaces.Discrete(3, start=-1), spaces.Box(0, 2, ())]),
        }
    )

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.warm = self.np_random.random() < 0.5
        return {"kelvin": np.float32([294 if self.warm else 292]), "rest": (1,)}, {}

    def step(self, action):
        assert self.action_space.contains(action)
        wanted = [1, 7, 1, 0, 1, 2] if self.warm else [0, 5, 0, 1, -1, 0]
        return (
            self.reset()[0],
            -np.abs(np.hstack([action["choices"], *action["more"]]) - wanted).sum(),
            False,
            False,
            {},
        )


def test_linear_scores_become_actions_of_every_kind():
    policy = LinearPolicy(Matching())
    offsets = [1, 0, 2, 1, -1, 1, 3, 0, 0, 4]  # a sign; three scores; two signs; three scores; one of 4√(3 + 1)
    theta = np.column_stack([np.zeros((10, 3)), offsets]).ravel()
    action = policy(theta, Matching().reset(seed=0)[0])
    assert np.hstack([action["choices"], *action["more"]]).tolist() == [1, 6, 0, 1, -1, 1.5]


def test_nested_spaces_in_odd_units_are_learned_and_saved(tmp_path):
    env = gym.wrappers.TimeLimit(Matching(), 10)
    tune(env, budget=15_000, seed=0).controller.save(tmp_path / "c.json")
    assert evaluate(env, load_controller(tmp_path / "c.json", env), seed=0).mean < 1  # from 45
    env = gym.wrappers.FilterObservation(env, ["kelvin"])  # stable-baselines3 takes no nested observation
    assert evaluate_policy(tune(env, budget=1000, seed=0).controller, env, 1, warn=False)[0] > -60


def test_an_observation_of_the_wrong_size_is_refused(saved):
    with pytest.raises(ValueError, match="must have 4 numbers, got 2"):
        saved["linear"][1].controller([0.1, 0.2])


@pytest.mark.parametrize("policy", [policy for _, policy in CASES])
def test_a_nan_in_the_observation_is_refused(saved, policy):
    obs = gym.make(saved[policy][0]).reset(seed=0)[0]
    obs[0] = np.nan
    with pytest.raises(ValueError, match="the observation holds NaN"):
        load_controller(saved[policy][2])(obs)


def test_sorting_a_files_keys_changes_nothing(tmp_path):
    def policy(theta, obs):
        return int(theta @ np.tile(obs, 3) > 0)

    result, path = (
        tune(
            "CartPole-v1", policy=policy, x0=np.arange(12) - 5, settings={"max_episode_steps": 20}, budget=3000, seed=0
        ),
        tmp_path / "c.json",
    )
    result.controller.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    batch = np.random.default_rng(0).normal(size=(100, 4))
    assert load_controller(path, policy=policy).predict(batch)[0].tolist() == [policy(result.x, obs) for obs in batch]

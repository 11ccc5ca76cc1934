"""Envs as other people write them."""

import copy
import csv
import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils import EzPickle
from gymnasium.wrappers import NormalizeObservation, TimeLimit, TransformObservation
from helpers import ABR, SPSA, bare, run

import spsa_opt
from spsa_opt import _seeds, evaluate, tune
from spsa_opt._simulators import timing

UNIT = gym.spaces.Box(0, 1, (1,), np.float64)
KNOB = {"policy": lambda theta, obs: theta, "x0": [0.5], "bounds": [(0, 1)], "seed": 0}


class Dial(gym.Env):
    """A step costs `base`, and the action's squared distance from `best`."""

    observation_space = action_space = UNIT

    def __init__(self, length=5, base=0.0, best=0.2):
        self.length, self.base, self.best = length, base, best

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.clock = 0
        return np.zeros(1), {}

    def step(self, action):
        self.clock += 1
        return np.zeros(1), -self.base - (action[0] - self.best) ** 2, self.clock >= self.length, False, {}


class OnlyOne(Dial):
    """All instances share one clock, as they would share a simulator's library."""

    shared = 0
    clock = property(lambda self: OnlyOne.shared, lambda self, value: setattr(OnlyOne, "shared", value))


class Pickled(Dial, EzPickle):
    def __init__(self, foreign=False):
        Dial.__init__(self)
        EzPickle.__init__(self, foreign)
        self.handle = threading.Lock() if foreign else None


def best(obs):
    return 0.2


def test_no_search_draws_a_scoring_seed():
    searched, scored = _seeds.search_seeds(7, np.arange(-100, 100_000)), _seeds.scoring_seeds(0, 100_000)
    assert searched.min() >= 0 and searched.max() < min(scored) and max(scored) < 2**31


def test_every_seed_fits_int32():
    class Narrow(Dial):
        def reset(self, *, seed=None, options=None):
            np.int32(seed or 0)
            return super().reset(seed=seed)

    assert evaluate(Narrow(base=1), best, seed=3, runs=500).mean == 5
    found = spsa_opt.compare(
        Narrow(), ["auto"], budget=2000, seeds=1, workers=1, **{k: v for k, v in KNOB.items() if k != "seed"}
    )
    assert [run["status"] for run in found.runs] == ["ok"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("episodic", [None, True])
def test_a_year_of_half_hours_is_one_episode(episodic):
    assert evaluate(Dial(17_520, 1), best, runs=2, episodic=episodic).mean == 17_520
    result = tune(Dial(17_520, 1), budget=200_000, episodic=episodic, **KNOB)
    assert result.fun >= 17_520 and "cut" not in result.message


def test_a_cut_or_a_guess_is_said(monkeypatch):
    monkeypatch.setattr(timing, "LONGEST_EPISODE", 50)
    with pytest.warns(UserWarning, match="after 50 steps were cut.*TimeLimit"):
        assert evaluate(Dial(np.inf, 1), best, runs=2, episodic=True).mean == 50
    assert "TimeLimit" in tune(Dial(np.inf), budget=200_000, episodic=True, **KNOB).message
    with pytest.raises(ValueError, match="TimeLimit"):
        tune(Dial(np.inf), budget=25_000, episodic=True, **KNOB)
    with pytest.warns(UserWarning, match="no episode ended.*episodic=True"):
        assert evaluate(Dial(np.inf, 1), best, runs=2, steps=10).mean == 1
    assert "episodic=True" in tune(Dial(np.inf), budget=2000, **KNOB).message


@pytest.mark.parametrize("env", [OnlyOne(200, 1), lambda: OnlyOne(200, 1)])
def test_an_env_of_which_only_one_can_live(env):
    class Batched:
        __call__ = staticmethod(best)
        act_on_batch = staticmethod(lambda obs: np.full((len(obs), 1), 0.2))

    assert evaluate(env, best).mean == evaluate(env, Batched()).mean == 200
    with ThreadPoolExecutor(2) as threads:
        result = tune(env, budget=20_000, executor=threads, **KNOB)
    assert result.fun == pytest.approx(200, abs=0.1) and "threads were not used" in result.message


def test_live_simulations_that_share_state_are_refused():
    with pytest.raises(ValueError, match="share their state"):
        tune(OnlyOne(10), budget=20_000, episodic=False, method="SPSA2-2R", **KNOB)


def test_an_env_that_cannot_be_copied():
    env = Dial(base=1)
    env.lock = threading.Lock()
    assert evaluate(env, best).mean == 5
    assert tune(env, budget=2000, **KNOB).x == pytest.approx([0.2], abs=0.01)
    with pytest.raises(ValueError, match="pass a factory"):
        tune(env, budget=2000, workers=2, **KNOB)


@pytest.mark.parametrize("foreign", [False, True])
def test_a_copy_keeps_what_was_set_after_construction(foreign):
    env = Pickled(foreign)
    env.best = 0.8
    with ThreadPoolExecutor(2) as threads:
        assert tune(TimeLimit(env, 5), budget=2000, executor=threads, **KNOB).x == pytest.approx([0.8], abs=0.01)


def test_workers_change_nothing():
    env = Pickled()
    env.best = 0.8
    for given, keywords in ((TimeLimit(env, 5), KNOB), ("CartPole-v1", {"seed": 0}), (ABR, {"seed": 0})):
        one, two = (tune(given, budget=6000, workers=workers, **keywords) for workers in (1, 2))
        assert np.array_equal(one.history["x"], two.history["x"]) and (one.fun, one.nfev) == (two.fun, two.nfev)


def test_a_users_wrappers_are_not_altered():
    class Watchful(Dial):
        def step(self, action):
            assert vars(limit).keys() == before.keys() and 7 in vars(limit).values()
            return super().step(action)

    limit = TimeLimit(Watchful(np.inf), 7)
    before = dict(vars(limit))
    assert tune(gym.Wrapper(limit), budget=3000, episodic=False, **KNOB).x == pytest.approx([0.2], abs=0.01)


@pytest.mark.parametrize("clipped", [False, True])
def test_a_controller_carries_its_normalisation(clipped, tmp_path):
    def make():
        env = NormalizeObservation(gym.make("CartPole-v1", max_episode_steps=200))
        return TransformObservation(env, lambda obs: obs.clip(-10, 10), env.observation_space) if clipped else env

    result = tune(make, budget=20_000, seed=0)
    result.controller.save(tmp_path / "c.json")
    loaded = spsa_opt.load_controller(tmp_path / "c.json", make)
    used = make()
    for _ in range(1100):  # statistics that are not those of the tuning
        used.reset()
    raw = gym.make("CartPole-v1", max_episode_steps=200)
    scores = [evaluate(env, loaded, seed=0, runs=4).mean for env in (make, used, raw)]
    assert scores == pytest.approx([result.fun] * 3, abs=5) and result.fun < -190
    obs = np.array([0.01, 0.02, -0.03, 0.04])
    assert all(loaded(obs * k) == result.controller(obs * k) for k in range(-9, 9))


def test_a_module_in_the_current_folder(tmp_path):
    (tmp_path / "my_env.py").write_text(
        "import gymnasium as gym\nfrom gymnasium.envs.classic_control import CartPoleEnv\n"
        "class Mine(CartPoleEnv): pass\ngym.register('MyEnv-v0', 'my_env:Mine', max_episode_steps=20)"
    )
    command = [SPSA[0], "-P", *SPSA[1:], "tune", "my_env:MyEnv-v0", "--budget=2000", "--workers=2", "--runs=2"]
    assert "cost after: -20" in run(*command, cwd=tmp_path).stdout


def test_a_file_under_the_home_folder_is_told_by_its_content(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    keywords = {"settings": {"file": "~/flow.json"}, "budget": 1000, "checkpoint": tmp_path / "c", **KNOB}
    (tmp_path / "flow.json").write_text("1")
    tune(lambda file: Dial(), **keywords)
    (tmp_path / "flow.json").write_text("2")
    with pytest.raises(ValueError, match="different run: its settings"):
        tune(lambda file: Dial(), **keywords)


def test_text_booleans():
    env = TimeLimit(Dial(np.inf, 1), 10)
    assert [evaluate(env, best, steps=10, episodic=word).mean for word in ("false", "No", "true")] == [1, 1, 10]
    runs = [tune(ABR, budget=3000, seed=0, crn=crn).x.tolist() for crn in ("no", False, True)]
    assert runs[0] == runs[1] != runs[2]
    with pytest.raises(ValueError, match="episodic must be true or false, got 'maybe'"):
        evaluate(env, best, episodic="maybe")


def test_a_policy_put_in_place_of_the_envs_is_the_one_that_runs():
    env = copy.copy(bare(ABR))
    levels, runs = env.policy, {"seed": 0, "runs": 2, "steps": 200}
    env.policy = lambda theta, obs: levels([theta[0]] * 5, obs)
    assert evaluate(env, [0.7, 3, 3, 3, 3], **runs) == evaluate(ABR, [0.7] * 5, **runs)


def test_the_result_says_what_was_learned():
    good = tune(Dial(), budget=2000, **KNOB)
    assert (
        good.success
        and good.improvement.mean == pytest.approx(5 * 0.09, abs=0.01)
        and "beats the start" in good.message
    )
    flat = tune(Dial(), budget=2000, **KNOB | {"policy": lambda theta, obs: [0.3]})
    assert not flat.success and "every probe gave the same cost" in flat.message
    few = tune(Dial(100), budget=1200, **KNOB)
    assert not few.success and "episodes, too few" in few.message


def test_the_improvements_interval_covers_the_exact_gain():
    exact, covered = bare(ABR).exact, []
    for seed in range(60):
        result = tune(ABR, budget=200_000, seed=seed, x0=[2, 1.2, 0.7, 0.5, 0.3], maxiter=5)
        low, high = result.improvement.interval
        covered.append(low <= exact.cost([2, 1.2, 0.7, 0.5, 0.3]) - exact.cost(result.x) <= high)
    assert np.mean(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)


@pytest.mark.parametrize("method", ["auto", "SPSA2-2R"])
def test_a_limit_on_a_key_of_info(method):
    class Reporting(Dial):
        def step(self, action):
            return *super().step(action)[:4], {"level": action[0]}

    keywords = {"method": method, "budget": 30_000, "episodic": False, **KNOB}
    assert tune(Reporting(np.inf), limits={"level": (0.4, None)}, **keywords).x == pytest.approx([0.4], abs=0.02)
    with pytest.raises(ValueError, match="no step's info has that key"):
        tune(Reporting(np.inf), limits={"levle": (0.4, None)}, **keywords)


def test_a_time_limit_changed_by_hand_is_the_one_that_holds():
    env = gym.make("MountainCar-v0", max_episode_steps=20)
    assert env.spec.max_episode_steps == 20
    env._max_episode_steps = 30
    assert evaluate(env, [0] * 9, runs=2).mean == 30


def test_threads_are_not_trusted_on_a_test_cut_short():
    with ThreadPoolExecutor(2) as threads:
        result = tune(TimeLimit(OnlyOne(200, 1), 200), budget=2400, executor=threads, **KNOB)
    assert result.fun >= 200 and "too small to test" in result.message


def test_wrappers_made_by_an_entry_point_or_that_forward_attributes(tmp_path):
    class Forwarding(gym.Wrapper):
        def __getattr__(self, name):
            return getattr(self.env, name)

    gym.register("Wrapped-v0", lambda: Forwarding(gym.wrappers.TransformReward(Dial(), lambda reward: reward / 10)))
    with ThreadPoolExecutor(2) as threads:
        result = tune("Wrapped-v0", budget=2000, executor=threads, checkpoint=tmp_path / "c", **KNOB)
    assert result.x == pytest.approx([0.2], abs=0.01) and "threads" not in result.message


def test_a_checkpoint_keeps_what_the_pilot_found(tmp_path):
    def make(seen):
        env = NormalizeObservation(Dial(np.inf))
        env.obs_rms.update(np.full((2000, 1), seen) + np.arange(2000)[:, None] % 2)
        return env

    keywords = KNOB | {"policy": lambda theta, obs: theta * obs, "budget": 3000, "checkpoint": tmp_path / "c"}
    first, again = (tune(make(seen), **keywords) for seen in (-1.0, 50.0))
    assert again.controller(np.zeros(1)) == first.controller(np.zeros(1)) == pytest.approx(0.2, abs=0.01)
    assert "no episode ended" in again.message


def test_what_would_mislead_is_said():
    with pytest.warns(UserWarning, match="NormalizeReward"):
        evaluate(gym.wrappers.NormalizeReward(Dial()), best, runs=2)
    with pytest.warns(UserWarning, match="2 runs was NaN"):
        evaluate(Dial(base=np.nan), best, runs=2)
    clipped = tune(TransformObservation(NormalizeObservation(Dial()), np.tanh, None), budget=6000, **KNOB)
    assert "not the TransformObservation" in clipped.message
    with pytest.warns(UserWarning, match="not the TransformObservation"):
        evaluate(Dial(), clipped.controller, runs=2)


def test_a_controller_is_scored_as_it_was_tuned():
    env = TimeLimit(Dial(np.inf, 1), 10)
    assert evaluate(env, tune(env, budget=2000, episodic=False, **KNOB).controller, steps=5).mean == pytest.approx(
        1, 0.01
    )


@pytest.mark.parametrize("episodes", [10, 20, 30, 50])
def test_a_budget_of_a_few_long_episodes_is_planned_for(episodes):
    many = {"policy": lambda theta, obs: [theta.mean()], "x0": [0.5] * 15, "bounds": [(0, 1)] * 15, "seed": 0}
    assert tune(TimeLimit(Dial(np.inf), 100), budget=100 * episodes, **many).nit > 0


def test_windows_too_short_for_the_warm_up_are_said():
    env = Dial(np.inf)
    env.episodic, env.warmup = False, 40
    assert ["short beside" in tune(env, budget=12_000, window=n, **KNOB).message for n in (200, 201)] == [True, False]


class Motor(Dial):
    """Every step costs, and an unsafe action trips it for a fixed price. Holding it at 0.6 costs 2 in 50 steps."""

    def __init__(self, unsafe=(0.8, 1)):
        super().__init__(np.inf, 0.04, 0.6)
        self.unsafe = unsafe

    def step(self, action):
        obs, reward, *rest = super().step(action)
        return (obs, -1.0, True, False, {}) if self.unsafe[0] < action[0] <= self.unsafe[1] else (obs, reward, *rest)


def test_episodes_that_collapse_are_said():
    assert "episodes collapse" in tune(TimeLimit(Motor(), 50), budget=2000, **KNOB | {"x0": [0.75]}).message
    assert "collapse" not in tune(TimeLimit(Motor(), 50), budget=2000, **KNOB | {"bounds": [(0, 0.7)]}).message


@pytest.mark.parametrize("unsafe", [(0.8, 1), (0.1, 0.52)])  # the second holds the idle action
def test_an_env_that_ends_only_in_a_fault_is_continuing(unsafe):
    result = tune(Motor(unsafe), budget=10_000, **KNOB | {"x0": [0.7]})
    assert result.x == pytest.approx([0.6], abs=0.02) and "episodic=False" in result.message
    assert "episodic=False" in str(spsa_opt.check_env(Motor(unsafe)))


def test_a_generic_policy_does_not_learn_to_quit():
    result = tune(TimeLimit(Motor(), 50), budget=20_000, seed=0, maxiter=20)
    assert result.controller(np.zeros(1)) == pytest.approx(0.6, abs=0.05)


def test_spaces_that_change_at_the_next_reset(tmp_path):
    class Configured(Dial):
        action_space = gym.spaces.Discrete(5)

        def reset(self, **keywords):
            self.action_space = UNIT
            return super().reset(**keywords)

    tune(Configured(), budget=2000, seed=0).controller.save(tmp_path / "c.json")
    controller = spsa_opt.load_controller(tmp_path / "c.json", Configured())
    assert evaluate(Configured(), controller, runs=2).mean < 1e-3


def test_an_error_in_a_worker_leaves_no_process():
    class Broken(Dial):
        def step(self, action):
            time.sleep(0.01)
            raise RuntimeError("the rig is down")

    before = set(multiprocessing.active_children())
    with pytest.raises(RuntimeError, match="the rig is down"):
        evaluate(TimeLimit(Broken(), 5), best, runs=200, workers=2)
    assert set(multiprocessing.active_children()) <= before


def test_the_command_takes_a_dict_of_arrays(tmp_path):
    (tmp_path / "my_env.py").write_text(
        "import gymnasium as gym, numpy as np\nfrom gymnasium.envs.classic_control import CartPoleEnv\n"
        "def push(theta, obs): return int(theta['w'] @ obs > theta['k'])\n"
        "push.initial = {'w': np.zeros(4), 'k': 0.0}\nclass Mine(CartPoleEnv): policy = staticmethod(push)\n"
        "Mine.audit = lambda self, controller, seed: (False, f'pushed {controller(np.zeros(4)) in (0, 1)}')\n"
        "gym.register('MyEnv-v0', 'my_env:Mine', max_episode_steps=20)"
    )
    assert "w[3] = " in run(*SPSA, "tune", "my_env:MyEnv-v0", "--budget=2000", "--out=out", cwd=tmp_path).stdout
    header, first, *_ = csv.reader((tmp_path / "out" / "history.csv").read_text().splitlines())
    assert header[3:] == ["w[0]", "w[1]", "w[2]", "w[3]", "k"] and len(first) == 8
    scored = run(*SPSA, "evaluate", "out", "my_env:MyEnv-v0", "--untuned", cwd=tmp_path).stdout
    assert "untuned" in scored and "audit FAILED: pushed True" in scored

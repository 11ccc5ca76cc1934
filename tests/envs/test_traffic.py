import numpy as np
import pytest
from helpers import TRAFFIC, bare

import spsa_opt

NETWORKS = {"grid3x3": 9, "corridor10": 10, "campus9": 9}


def drive(env, controller, steps, seed=0):
    obs, _ = env.reset(seed=seed)
    for _ in range(steps):
        obs, *_ = env.step(controller(obs))
    return env.measures()


@pytest.mark.parametrize("network", NETWORKS)
def test_vehicles_are_conserved_even_in_gridlock(network):
    env = bare(TRAFFIC, network=network, demand=3)
    assert len(env.action_space.nvec) == NETWORKS[network]
    env.action_space.seed(0)
    for _ in range(300):
        env.step(env.action_space.sample())
        found = env.measures()
        assert found["released"] == found["finished"] + found["on_road"] + found["waiting_to_enter"]
    assert found["waiting_to_enter"] > 0 and found["finished"] > 0


@pytest.mark.parametrize("network", NETWORKS)
def test_control_matters_and_blocking_never_looks_good(network):
    env = bare(TRAFFIC, network=network)
    found = {name: drive(env, controller, 720) for name, controller in env.baselines().items()}
    blocked = drive(env, lambda obs: 0 * env.action_space.nvec, 720)
    assert found["longest-queue"]["trip_waiting_time"] < 0.7 * found["fixed-time"]["trip_waiting_time"]
    for each in found.values():
        assert each["trip_waiting_time"] < blocked["trip_waiting_time"] / 3
        assert each["throughput"] > blocked["throughput"]


def test_arrivals_are_poisson_at_the_stated_rates():
    env, counts = bare(TRAFFIC, demand=0.5), []
    for seed in range(200):
        env.reset(seed=seed)
        env.rollout(env.policy.initial, 36)
        counts.append(env.measures()["released"])
    mean = 0.5 * (4 * 600 + 8 * 120) / 10
    assert np.mean(counts) == pytest.approx(mean, abs=4 * (mean / 200) ** 0.5)
    assert np.var(counts) == pytest.approx(mean, rel=4 * (2 / 200) ** 0.5)


def test_tuned_scores_beat_every_classical_controller():
    env = bare("spsa/Traffic-v1")
    assert list(env.policies) == ["score", "ptlc"] and env.settings.cost == "waiting"
    tuned = drive(env, spsa_opt.tune(env, budget=50_000, seed=0).controller, 720)["trip_waiting_time"]
    waits = {name: drive(env, controller, 720)["trip_waiting_time"] for name, controller in env.baselines().items()}
    assert tuned < 0.95 * min(waits.values()) and len(waits) == 4


def test_thresholds_are_ordered_throughout_the_box():
    box = bare(TRAFFIC).policy.space
    assert (box.high[:4] < box.low[1:5]).all() and (box.high[5:7] < box.low[6:]).all()


@pytest.mark.parametrize(("cost", "depends"), [("weighted", False), ("waiting", False), ("graded", True)])
def test_only_the_graded_cost_depends_on_theta(cost, depends):
    env, totals = bare(TRAFFIC, cost=cost), []
    for theta in (env.policy.space.low, env.policy.space.high):
        env.reset(seed=0, options={"theta": theta})
        totals.append(sum(env.step(np.full(9, step % 4))[1] for step in range(100)))
    assert (totals[0] != totals[1]) == depends


def test_a_phase_out_of_range_is_refused():
    with pytest.raises(ValueError, match="from 0 to 3"):
        bare(TRAFFIC).step(np.full(9, 4))

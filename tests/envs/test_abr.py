import numpy as np
import pytest
from helpers import ABR, assert_mean, bare, mean_costs

import spsa_opt

PRINTED = [2.6, 1.7, 0.7, 0.3, 0.1]
THREE_STATES = {
    "background_rates": (0, 0.2, 0.5),
    "background_transitions": [(0.9, 0.1, 0), (0.1, 0.7, 0.2), (0.3, 0, 0.7)],
}


@pytest.mark.parametrize(  # values from an independent prototype
    ("settings", "theta", "cost", "best"),
    [
        ({}, PRINTED, 1.779, 1.746),
        ({"feedback_interval": 5}, [1.8, 1.3, 0.8, 0.5, 0.2], 2.513, 2.452),
        ({"feedback_interval": 10}, [1.5, 1.2, 0.9, 0.6, 0.3], 3.398, 3.352),
        ({"period": 5, "feedback_interval": 25}, [1.1, 0.9, 0.8, 0.8, 0.4], 4.794, 4.777),
        ({"levels": 1}, [0.76], 6.578, 6.565),
    ],
)
def test_solver_matches_the_reference_values(settings, theta, cost, best):
    exact = bare(ABR, **settings).exact
    assert exact.cost(theta) == pytest.approx(cost, abs=1e-3)
    assert exact.best_theta()[1] == pytest.approx(best, abs=1e-3)


def test_best_policy_of_any_form():
    table, cost = bare(ABR).exact.best_policy()
    assert cost == pytest.approx(1.620, abs=1e-3)
    assert table[0, 0] == 3 and table[20, 0] == 0.1


def test_open_loop_without_background_is_mm1():
    found = bare(ABR, levels=1, background_rates=0).exact.measures([0.6])
    assert [found[key] for key in ("mean_queue", "queue_variance", "p_idle")] == pytest.approx([1.5, 3.75, 0.4], 1e-5)


def test_a_full_buffer_loses_what_mm1k_does():
    env, lost = bare(ABR, levels=1, background_rates=0, buffer=3, target=1), []
    for seed in range(20):
        env.reset(seed=seed)
        env.rollout([0.8], 10_000)
        lost.append(env.measures()["lost"] / 20_000)
    assert_mean(lost, 0.8 * 0.8**3 / sum(0.8**k for k in range(4)))


@pytest.mark.parametrize(
    ("settings", "theta"),
    [
        ({}, PRINTED),
        ({"period": 5, "feedback_interval": 10}, [1.4, 1.1, 0.9, 0.7, 0.3]),
        (THREE_STATES, PRINTED),
        ({"thresholds": (4, 12)}, [2, 0.9, 0.3]),
        ({"sources": 2}, [1.3, 0.8, 0.4, 0.2, 0.1]),
        ({"target_range": (6, 12)}, [2, 1.2, 0.6, 0.2, 9]),
        ({"cost": "throughput", "buffer": 14, "sources": 2, **THREE_STATES}, [1.3, 0.2, 0.9, 0.7, 0.8]),
    ],
)
def test_simulation_agrees_with_the_solver(settings, theta):
    env, runs = bare(ABR, **settings), []
    for seed in range(20):
        env.reset(seed=seed)
        env.rollout(theta, 30_000)
        runs.append(env.measures())
    exact = env.exact.measures(theta)
    for key in ("cost", "mean_queue", "queue_variance", "p_band"):
        assert_mean([run[key] for run in runs], exact[key])
    assert_mean([run["throughput"][-1] for run in runs], exact["throughput"][-1])


@pytest.mark.parametrize(("forward", "cost"), [(5, 4.72), (0, 3.44)])
def test_the_loop_delay_is_the_sum_of_both(forward, cost):
    env = bare(ABR, feedback_delay=5, propagation_delay=forward)
    assert_mean(mean_costs(env, [1.5, 1.1, 0.9, 0.7, 0.2], 20_000), cost, slack=0.02)  # the reference is simulated too


def test_each_source_has_its_own_delay():
    env = bare(ABR, feedback_delay=(0, 2, 1), propagation_delay=(0, 1, 5), rate_range=(0, 500), feedback_interval=1)
    heard = []
    for _ in range(8):
        env.step(np.array([1.0]))
        heard.append(np.array(env.measures()["throughput"]) > 0)
    assert np.argmax(heard, axis=0).tolist() == [0, 3, 6]


def test_a_delay_can_end_within_a_step():
    env = bare(ABR, feedback_delay=(1, 3, 6), rate_range=(0, 20_000), feedback_interval=4)
    env.step(np.array([1.0]))
    assert env.measures()["throughput"] == pytest.approx([15_000, 5000, 0], abs=4 * 61)  # 61 = √60,000 / 4


def test_info_holds_each_steps_queue_and_throughput():
    env = bare(ABR, cost="throughput", sources=2, period=2, feedback_interval=6, buffer=12)
    steps = [env.step(np.array([-0.6])) for _ in range(200)]
    found = env.measures()
    assert [step[1] for step in steps] == pytest.approx([step[4]["throughput"] for step in steps])
    assert np.mean([step[1] for step in steps]) == pytest.approx(sum(found["throughput"])) == -found["cost"]
    assert np.mean([step[4]["queue"] for step in steps]) == pytest.approx(found["mean_queue"])


def test_the_best_throughput_under_a_limit_on_the_queue():
    mm1 = bare(ABR, cost="throughput", levels=1, background_rates=0).exact
    theta, cost = mm1.best_theta(max_queue=3)
    assert [*theta, -cost] == pytest.approx([0.75, 0.75], abs=1e-5)  # the mean queue is ρ / (1 - ρ)
    exact = bare(ABR, cost="throughput").exact
    theta, cost = exact.best_theta(max_queue=4)
    assert exact.measures(theta)["mean_queue"] == pytest.approx(4, abs=1e-4)
    assert -0.9 < cost < -0.7  # between the spare capacity and the best constant rate
    for arguments, message in [({}, "max_queue"), ({"max_queue": 0.1}, "the least is 0.25")]:
        with pytest.raises(ValueError, match=message):
            exact.best_theta(**arguments)


def test_feedback_from_worked_values():
    policy = bare(ABR, feedback_delay=(1, 3), **THREE_STATES).policies["feedback"]
    assert policy.names == ("base_rate", "queue_gain", "in_flight_gain", "background_gain")
    moves = np.array(THREE_STATES["background_transitions"])
    mean = np.linalg.solve(np.vstack([(moves.T - np.eye(3))[:2], np.ones(3)]), [0, 0, 1]) @ (0, 0.2, 0.5)
    spare = (1 - mean) / 2
    # The newer rate has 1 + 2 periods still to arrive, and the older one 0 + 1.
    excess = 0.5 * (7 - 10) + 0.25 * (3 * (1.5 - spare) + (0.25 - spare)) + 1.0 * 2 * (0.5 - mean)
    action = policy([0.6, 0.5, 0.25, 1.0], [7, -3, 0.5, 1.5, 0.25])
    assert np.interp(action, (-1, 1), (0.1, 3)) == pytest.approx(0.6 - excess / (2 * 2), 1e-5)


def test_feedback_starts_where_the_levels_do_and_can_reach_the_best_policy():
    env = bare(ABR)
    start = env.policies["feedback"].initial
    assert np.array_equal(env.rollout(start, 500, "feedback"), bare(ABR).rollout(env.policy.initial, 500))
    assert env.exact.cost([0.65, 1.1], "feedback") == pytest.approx(1.620, abs=2e-3)


def test_feedback_is_tuned_to_the_open_loops_level_or_better_under_a_long_delay():
    env = bare(ABR, feedback_delay=150)
    theta = spsa_opt.tune(env, policy="feedback", budget=400_000, seed=0).x
    costs = env.vectorized(20).rollout(np.tile(theta, (20, 1)), 20_000, range(20), "feedback")[0][:, 1000:].mean(axis=1)
    assert costs.mean() < 1.05 * 6.565


def test_simulated_feedback_agrees_with_the_solver():
    env, theta, costs = bare(ABR, **THREE_STATES), [0.7, 0.5, 1.4], []
    for seed in range(20):
        env.reset(seed=seed)
        costs.append(env.rollout(theta, 30_000, "feedback")[100:].mean())
    assert_mean(costs, env.exact.cost(theta, "feedback"))


def test_the_observation_and_the_idle_share_follow_the_queue():
    env = bare(ABR, target_range=(2, 8), feedback_interval=1, feedback_delay=2, **THREE_STATES)
    assert env.reset(seed=0)[0] == pytest.approx([0, -5, 0, 0.1, 0.1])
    seen = np.array([env.step(np.array([-0.65]))[0] for _ in range(3000)])
    assert np.array_equal(seen[:, 1], np.minimum(seen[:, 0] - 5, env.observation_space.high[1]))
    assert env.measures()["p_idle"] == np.mean(seen[:, 0] == 0) > 0
    assert np.unique(seen[:, 2]) == pytest.approx([0, 0.2, 0.5])
    assert not np.any((seen[:-1, 2] == 0) & (seen[1:, 2] == 0.5))  # a transition of probability 0


@pytest.mark.parametrize(("queue", "level"), [(5, 0), (6, 1), (8, 1), (9, 2), (12, 2), (13, 3)])
def test_a_target_in_theta_follows_equation_4_1(queue, level):
    action = bare(ABR, target_range=(6, 12)).policy([*PRINTED[:4], 9.7], [queue, 0, 0])
    assert np.interp(action, (-1, 1), (0.1, 3)) == pytest.approx(PRINTED[level], 1e-5)


def test_rates_in_flight_are_observed_newest_first():
    env = bare(ABR, feedback_delay=(0, 4))
    env.step(np.array([1.0]))
    assert env.step(np.array([0.0]))[0][3:] == pytest.approx([1.55, 3.0])


@pytest.mark.parametrize(("queue", "level"), [(7, 0), (8, 1), (9, 2), (11, 2), (12, 3), (13, 4)])
def test_levels_follow_equation_3_1(queue, level):
    action = bare(ABR).policy(PRINTED, [queue, 0, 0])
    assert np.interp(action, (-1, 1), (0.1, 3)) == pytest.approx(PRINTED[level], 1e-5)


def test_the_solver_refuses_delay_and_instability():
    with pytest.raises(ValueError, match="feedback_delay"):
        bare(ABR, feedback_delay=2).exact.cost(PRINTED)
    with pytest.raises(ValueError, match="unstable"):
        bare(ABR).exact.cost([1] * 5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"background_rates": (-0.1, 0.2)}, "background_rates.*-0.1"),
        ({"background_transitions": [(0.5, 0.6), (0.5, 0.5)]}, "row 0 sums to 1.1"),
        ({"levels": 4}, "odd"),
        ({"feedback_interval": 2.5}, "multiple of period"),
        ({"buffer": 10**12}, "buffer"),
        ({"feedback_delay": 10**8}, "feedback_delay"),
        ({"thresholds": (5, 3)}, "increase"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        bare(ABR, **settings)

import ciw
import numpy as np
import pytest
from helpers import QUEUE, assert_mean, bare, mean_costs
from scipy import stats

from spsa_envs._shared.kernel import GAMMA

THREE_NODES = {
    "arrival_rates": (0.5, 0, 0.2),
    "service_rates": (2, 1, 3),
    "routing": [(0, 0.5, 0.3), (0, 0, 1), (0.2, 0, 0.1)],
    "dimension": 3,
}


def jackson_wait(flows, rates):
    return sum(flow / (rate * (rate - flow)) for flow, rate in zip(flows, rates, strict=True))


@pytest.mark.parametrize(
    ("shape", "stretch"), [("product", (1.06, 1.02)), ("quadratic", (1.13, 1.05)), ("sum", (1.5, 1.3))]
)
def test_two_nodes_agree_with_jackson(shape, stretch):
    env, theta = bare(QUEUE, service="exponential", service_rates=(1.2, 2), shape=shape), [0.6, 0.1, 0.4, 0.5]
    expected = jackson_wait((0.65, 0.75), np.divide((1.2, 2), stretch))
    assert env.exact.cost(theta) == pytest.approx(expected)
    assert_mean(mean_costs(env, theta, 50_000), expected)


def test_sojourn_cost_adds_each_nodes_service_to_its_wait():
    env = bare(QUEUE, service="exponential", service_rates=(1.2, 2), cost="sojourn")
    expected = 1 / (1.2 - 0.65) + 1 / (2 - 0.75)
    assert env.exact.cost([0.3] * 4) == pytest.approx(expected)
    assert_mean(mean_costs(env, [0.3] * 4, 50_000), expected)
    assert env.measures()["mean_wait"] == pytest.approx([0.65 / 1.2 / 0.55, 0.75 / 2 / 1.25], rel=0.1)


def test_three_unequal_nodes_agree_with_jackson():
    flows = np.linalg.solve([(1, 0, -0.2), (-0.5, 1, 0), (-0.3, -1, 0.9)], (0.5, 0, 0.2))
    env = bare(QUEUE, service="exponential", **THREE_NODES)
    assert_mean(mean_costs(env, [0.3] * 3, 50_000), jackson_wait(flows, (2, 1, 3)))


def test_uniform_service_agrees_with_ciw():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.2), ciw.dists.Exponential(0.1)],
        service_distributions=[ciw.dists.Uniform(0, 1.01), ciw.dists.Uniform(0, 1.01 / 1.5)],
        routing=[[0.0, 1.0], [0.6, 0.0]],
        number_of_servers=[1, 1],
    )
    theirs = []
    for seed in range(12):
        ciw.seed(seed)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(6000)
        records = [record for record in simulation.get_all_records() if record.arrival_date > 100]
        theirs.append(sum(np.mean([r.waiting_time for r in records if r.node == node]) for node in (1, 2)))
    ours = mean_costs(bare(QUEUE, service_rates=(1, 1.5)), [0.4, 0.4, 0.2, 0.2], 100_000)
    assert_mean(theirs, ours.mean(), slack=4 * stats.sem(ours))


def test_each_new_theta_takes_effect_and_each_setting_has_its_own_target():
    env = bare(QUEUE, shape="sum", target=(0.1, 0.2, 0.3, 0.4), service_rates=(1, 2))
    for theta, stretch in [([0.1, 0.2, 0.3, 0.4], (1, 1)), ([0.1, 0.2, 0.3, 0.6], (1, 1.2)), ([0.5] * 4, (1.7, 1.3))]:
        env.rollout(theta, 1)
        assert env.measures()["load"] == pytest.approx(np.multiply(stretch, (0.65 / 2, 0.75 / 4)))


def test_the_observation_counts_the_customers_at_each_node():
    env = bare(QUEUE, service_rates=(0.5, 20))
    seen = np.array([env.step(np.zeros(4))[0] for _ in range(500)])
    assert seen[-1].sum() == env.measures()["in_network"] and seen[:, 0].max() > 3 > seen[:, 1].max()


def test_routing_and_service_draw_on_streams_of_their_own():
    # Then the order in which a node serves and routes, which θ changes, cannot shift either sequence.
    env = bare(QUEUE)
    before = env.get_state()["streams"]
    env.rollout(env.policy.initial, 100)
    state = env.get_state()
    draws = ((state["streams"] - before) * np.uint64(pow(int(GAMMA), -1, 2**64))).reshape(2, 3)
    present, served, entered, _ = state["counts"].T
    assert draws.T.tolist() == [entered.tolist(), (served + (present > 0)).tolist(), served.tolist()]


def test_presets():
    assert bare(QUEUE).policy.initial.tolist() == [0.4, 0.4, 0.2, 0.2]
    old = bare(QUEUE, preset="2001")
    assert old.policy.initial.tolist() == [0.2] * 5 + [0.4] * 5
    assert old.exact.best_theta()[1] == pytest.approx(jackson_wait((0.65, 0.75), (87, 92)))


def test_overload_is_reported_and_drops_nobody():
    with pytest.raises(ValueError, match="node 1 is overloaded"):
        bare(QUEUE, service_rates=(0.1, 20))
    with pytest.warns(RuntimeWarning, match="overloaded in part"):
        env = bare(QUEUE, service_rates=(0.35, 20), shape="quadratic")
    env.rollout([0.6] * 4, 200_000)
    found = env.measures()
    assert found["overloaded"] and found["in_network"] > 1000
    assert found["entered"] == found["left"] + found["in_network"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dimension": 5}, "multiple of the 2 nodes"),
        ({"dimension": 10**9}, "100,000"),
        ({"routing": [(0, 1), (1, 0)]}, "traps"),
        ({"arrival_rates": (-1, 1)}, "arrival_rates"),
        ({"shape": "cubic"}, "product, quadratic"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        bare(QUEUE, **settings)

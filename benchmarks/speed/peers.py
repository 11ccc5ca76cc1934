"""The same systems in other simulators, written as their users would write them."""

import random

import ciw
import simpy


def ciw_network(epochs):
    """The default queue network at its starting θ. An epoch is two service completions, 1.4 of which occur in a
    unit of time."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.2), ciw.dists.Exponential(0.1)],
        service_distributions=[ciw.dists.Uniform(0, 1.01 / 10), ciw.dists.Uniform(0, 1.01 / 20)],
        routing=[[0.0, 1.0], [0.6, 0.0]],
        number_of_servers=[1, 1],
    )
    ciw.seed(0)
    ciw.Simulation(network).simulate_until_max_time(2 * epochs / 1.4)


def simpy_abr(theta, steps):
    """The default ABR node. Returns its mean cost."""
    sim, rng = simpy.Environment(), random.Random(0)
    server, rates, costs = simpy.Resource(sim), [0.0, 0.0], []

    def packet():
        with server.request() as turn:
            yield turn
            yield sim.timeout(rng.expovariate(1.0))

    def arrivals(end):
        while sim.now + (gap := rng.expovariate(sum(rates))) < end:
            yield sim.timeout(gap)
            sim.process(packet())

    def node():
        queue = 0
        for period in range(2 * steps):
            if period % 2 == 0:
                rates[0] = theta[sum(queue > cut for cut in (7, 8, 11, 12))]
            rates[1] = rng.choice((0.05, 0.15))
            sim.process(arrivals(sim.now + 1))
            yield sim.timeout(1)
            queue = server.count + len(server.queue)
            costs.append(abs(queue - 10))

    sim.run(sim.process(node()))
    return sum(costs) / len(costs)

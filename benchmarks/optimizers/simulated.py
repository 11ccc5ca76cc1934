"""More of the fitting set: small simulations, in which a seed picks a scenario and so has a landscape of its own."""

import functools

import numpy as np
from problems import Problem, bowl
from scipy import optimize

SCENARIOS = 512


def project(rng, size):
    """The longest path through tasks of random length. Speed costs without limit as a mean nears its bound, 0."""
    paths = rng.random((size, 2 * size)) < 0.4
    lengths = rng.exponential(size=(SCENARIOS, size))

    def cost(x, scenario):
        means = 0.01 + 20 * x
        return ((means * lengths[scenario]) @ paths).max(axis=1) + (1 / means).sum(axis=1)

    return cost, rng.uniform(0.2, 0.4, size)


def servers(rng, size):
    """Waiting in single-server queues, against the price of their rates."""
    gaps, work = rng.exponential(size=(2, SCENARIOS, size, 30))
    prices = rng.uniform(0.03, 0.3, size)

    def cost(x, scenario):
        rates = 0.2 + 8 * x
        walk = np.cumsum(work[scenario] / rates[..., None] - gaps[scenario], axis=2)
        waits = walk - np.minimum.accumulate(np.minimum(walk, 0), axis=2)
        return (waits.mean(axis=2) + prices * rates**1.5).sum(axis=1)

    return cost, rng.uniform(0.1, 0.9, size)


def stock(rng, size):
    """Products whose unmet demand spills over to the next."""
    demands = rng.uniform(0.1, 0.5, size) * rng.gamma(16, 1 / 16, (SCENARIOS, 8, size))
    margins = rng.uniform(1.5, 6, size)

    def cost(x, scenario):
        held, wanted = x[:, None], demands[scenario]
        wanted = wanted + 0.5 * np.roll(np.maximum(wanted - held, 0), 1, axis=2)
        return (held - margins * np.minimum(held, wanted)).sum(axis=2).mean(axis=1)

    return cost, rng.uniform(0.05, 0.9, size)


def depots(rng, size):
    """The distance from random calls to the nearest of some depots."""
    count = size // 2
    calls = rng.beta(2, 3, (SCENARIOS, 20, 1, 2))

    def cost(x, scenario):
        return np.linalg.norm(calls[scenario] - x.reshape(-1, 1, count, 2), axis=3).min(axis=2).mean(axis=1)

    return cost, rng.uniform(0.6, 0.9, 2 * count)


def wins(rng, size):
    """Each run is a success or a failure, by luck that no seed controls."""
    best, rate = rng.uniform(0.25, 0.75, size), rng.uniform(6, 20) / size
    start = best + np.where(best > 0.5, -1, 1) * rng.uniform(0.2, 0.4, size)
    return (lambda x, scenario: 0.85 - 0.7 * np.exp(-rate * bowl(x - best))), start


KINDS = (project, servers, stock, depots, wins)


@functools.cache
def draw(number):
    rng, kind = np.random.default_rng([number, 13]), KINDS[number % len(KINDS)]
    cost, start = kind(rng, (2, 3, 4, 6, 8, 12, 15)[number % 7])
    every = np.arange(SCENARIOS)

    def mean(point):
        return cost(np.tile(point, (SCENARIOS, 1)), every).mean()

    least = optimize.minimize(mean, start, bounds=[(0, 1)] * len(start), method="SLSQP", tol=1e-7).fun
    height = mean(start) - least

    def sample(points, seeds, rng):
        costs = cost(points, seeds % SCENARIOS)
        return ((rng.random(len(costs)) < costs) if kind is wins else costs) / height

    return Problem(f"{kind.__name__} {len(start)} seeded", start, sample, lambda point: max(mean(point) - least, 1e-12))

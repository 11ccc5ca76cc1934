"""The order in which calls are made, so that a rig whose readings drift favours no point."""

import random

import numpy as np

from .core import Core

GOLDEN, WORD = 0x9E3779B97F4A7C15, 2**64
FORWARDS, BACKWARDS = np.array([0, 1]), np.array([1, 0])


def call_order(core: Core) -> np.ndarray:
    """A permutation of the present request's calls, which are numbered sample × points + point.

    The order is random, but the two points of a pair follow one another, so that little drift comes between them.
    Every other sample goes backwards, which cancels a steady drift. It draws nothing from the search's generator.
    """
    points, samples = core.request()
    if core.drifts:  # that search has an order of its own
        return np.arange(len(points) * samples)
    key = (core.seed_base + 1) * (core.rounds + 1) * GOLDEN % WORD
    if len(points) == 2 and samples == 1:  # most requests, where seeding a generator would be a large part of the work
        return BACKWARDS if (key ^ key >> 32) * GOLDEN % WORD >> 63 else FORWARDS
    rng, pairs = random.Random(key), core.search.pairs.tolist()
    paired = {row for pair in pairs for row in pair}
    groups = [pair[:: rng.choice((1, -1))] for pair in pairs]
    groups += [[row] for row in range(len(points)) if row not in paired]
    rng.shuffle(groups)
    order = np.tile([row for group in groups for row in group], (samples, 1))
    order[1::2] = order[1::2, ::-1]
    return (order + len(points) * np.arange(samples)[:, None]).ravel()


def balanced_order(points: int, seeds: list[int]) -> np.ndarray:
    """The same for points that are measured once on each seed: they go backwards on a random half of the seeds."""
    order = np.arange(len(seeds) * points).reshape(len(seeds), points)
    rng = np.random.default_rng(seeds)
    backwards = (rng.permutation(len(seeds)) + rng.integers(2)) % 2 == 1
    order[backwards] = order[backwards, ::-1]
    return order.ravel()

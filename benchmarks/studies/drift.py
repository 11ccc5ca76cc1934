"""The mean regret of all calls under drifting=True, over that of SPSA with the best fixed gains in hindsight.

python benchmarks/studies/drift.py [fitting|held-out] [SEEDS]
python benchmarks/studies/drift.py long      # time and memory over a million calls
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import psutil

import spsa_opt

CALLS = 4000
A, C = (grid.ravel() for grid in np.meshgrid(np.geomspace(1e-3, 2, 23), np.geomspace(1e-3, 0.4, 16)))


def bowl(offsets):
    return np.square(offsets).sum(axis=-1)


def uneven(offsets):
    return np.square(offsets) @ np.geomspace(0.2, 5, offsets.shape[-1])


def tilted(offsets):
    return bowl(offsets) / 2 + np.square(offsets.sum(axis=-1))


def cone(offsets):
    return np.sqrt(bowl(offsets))


def well(offsets):
    return 1 - np.exp(-4 * bowl(offsets))


def skewed(offsets):
    return (np.expm1(3 * offsets) - 3 * offsets).sum(axis=-1) / 4


def quartic(offsets):
    return 10 * bowl(offsets) ** 2


def logarithm(offsets):
    return np.log1p(10 * bowl(offsets))


def huber(offsets):
    return np.sqrt(0.04 + np.square(offsets)).sum(axis=-1) - 0.2 * offsets.shape[-1]


def cubic(offsets):
    return 3 * (np.abs(offsets) ** 3).sum(axis=-1)


class System(NamedTuple):
    shape: object
    size: int
    noise: float


SYSTEMS = {
    "fitting": [
        *(System(bowl, 2, 0.001), System(bowl, 2, 0.01), System(bowl, 2, 0.1), System(bowl, 6, 0.02)),
        *(System(bowl, 1, 0.03), System(bowl, 3, 0.0), System(bowl, 20, 0.05), System(uneven, 4, 0.02)),
        *(System(tilted, 3, 0.02), System(cone, 2, 0.03), System(well, 2, 0.03), System(skewed, 3, 0.01)),
        *(System(bowl, 2, 0.05), System(bowl, 4, 0.003), System(bowl, 10, 0.02), System(bowl, 3, 0.3)),
        *(System(uneven, 2, 0.05), System(tilted, 5, 0.01), System(quartic, 2, 0.01), System(logarithm, 3, 0.05)),
    ],
    "held-out": [
        *(System(bowl, 2, 0.02), System(bowl, 3, 0.1), System(bowl, 5, 0.005), System(bowl, 8, 0.05)),
        *(System(uneven, 3, 0.01), System(tilted, 2, 0.05), System(huber, 3, 0.02), System(cubic, 2, 0.02)),
    ],
}


def drifts(size, rng):
    """Each kind of drift, as the optimum and the cost's level at each call."""
    t, signs = np.arange(CALLS)[:, None], rng.choice([-1, 1], size)
    phases, level = rng.uniform(0, 2 * np.pi, size), np.zeros(CALLS)
    still = np.tile(0.5 + 0.2 * signs, (CALLS, 1))
    walk = np.cumsum(rng.normal(0, 0.003, (CALLS, size)), axis=0)
    return {
        "jumps": (0.5 + 0.2 * signs * (-1) ** ((t + rng.integers(8)) // 1001), level),
        "ramp": (0.5 + 0.3 * signs * (2 * t / CALLS - 1), level),
        "seasons": (0.5 + 0.25 * np.sin(2 * np.pi * t / 1500 + phases), level),
        "walk": (0.5 + 0.4 * np.sin(walk / 0.4), level),
        "level": (still, 0.002 * t[:, 0] + np.sin(t[:, 0] / 100)),
    }


def ours(system, optimum, level, rng):
    start, bounds = np.full(system.size, 0.5), [(0, 1)] * system.size
    opt, total = spsa_opt.optimizer("auto", start, bounds=bounds, drifting=True, seed=rng), 0.0
    while opt.nfev < CALLS:
        points = opt.ask()
        now = slice(opt.nfev, opt.nfev + len(points))
        regrets = system.shape(points - optimum[now])
        opt.tell(regrets + level[now] + rng.normal(0, system.noise, len(points)))
        total += regrets.sum()
    return total / CALLS


def fixed_gains(system, optima, levels, rng):
    """Two-sided SPSA, with projected probes: runs × every pair of gains."""
    x, total = np.full((len(optima), len(A), system.size), 0.5), 0.0
    for t in range(0, CALLS, 2):
        delta = C[:, None] * rng.choice([-1.0, 1.0], (len(optima), 1, system.size))
        plus = system.shape(np.clip(x + delta, 0, 1) - optima[:, None, t])
        minus = system.shape(np.clip(x - delta, 0, 1) - optima[:, None, t + 1])
        others = levels[:, t] - levels[:, t + 1] + rng.normal(0, system.noise * 2**0.5, len(optima))
        x = np.clip(x - (A * (plus - minus + others[:, None]))[..., None] / (2 * delta), 0, 1)
        total += plus + minus
    return total / CALLS


def runs(system, seeds):
    return [drifts(system.size, np.random.default_rng(seed)) for seed in range(seeds)]


def best_fixed(system, seeds):
    optima, levels = map(np.array, zip(*(pair for run in runs(system, seeds) for pair in run.values()), strict=True))
    regrets = fixed_gains(system, optima, levels, np.random.default_rng(0))
    return regrets.reshape(seeds, -1, len(A)).mean(axis=0).min(axis=1)


def tracked(system, seeds):
    rng = np.random.default_rng(1)
    return np.mean([[ours(system, *pair, rng) for pair in run.values()] for run in runs(system, seeds)], axis=0)


def table(systems, seeds):
    kinds = list(drifts(1, np.random.default_rng(0)))
    print("| cost | parameters | noise |", " | ".join(kinds), "|\n|" + " --- |" * (3 + len(kinds)))
    for system in systems:
        ratios = " | ".join(f"{ratio:.2f}" for ratio in tracked(system, seeds) / best_fixed(system, seeds))
        print(f"| {system.shape.__name__} | {system.size} | {system.noise:g} | {ratios} |", flush=True)


def long_run(parts=5, calls=200_000):
    opt, rng = spsa_opt.optimizer("auto", [0.5, 0.5], bounds=[(0, 1)] * 2, drifting=True), np.random.default_rng(0)
    print("| calls | µs a call | resident MB | mean regret |\n|" + " --- |" * 4)
    for part in range(1, parts + 1):
        began, total = time.process_time(), 0.0
        while opt.nfev < part * calls:
            regrets = bowl(opt.ask() - 0.5 - 0.2 * (-1) ** (opt.nfev // 5000))
            opt.tell(regrets + rng.normal(0, 0.01, len(regrets)))
            total += regrets.sum()
        micros, megabytes = (time.process_time() - began) / calls * 1e6, psutil.Process().memory_info().rss / 1e6
        print(f"| {opt.nfev:,} | {micros:.0f} | {megabytes:.1f} | {total / calls:.2g} |", flush=True)


if __name__ == "__main__":
    which = sys.argv[1] if len(sys.argv) > 1 else "held-out"
    long_run() if which == "long" else table(SYSTEMS[which], int(sys.argv[2]) if len(sys.argv) > 2 else 3)

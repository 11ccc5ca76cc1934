"""Runs on the queue network, as printed and well posed, for the three papers that are checked on it."""

import itertools
from typing import NamedTuple

import numpy as np

import spsa_opt
from spsa_opt import Decay

TARGET = 0.3
SLOWER = 300
PILOT_SEEDS = range(100, 102)


class Run(NamedTuple):
    distance: float
    updates: int
    path: np.ndarray  # the distance at evenly spaced shares of the budget
    history: np.ndarray  # rows of env steps and distance


def run(preset, method, size, budget, scale, shape, cost, crn, seed, **options):
    """`scale` multiplies the step sizes, and leaves windows and averaging as printed."""
    settings = {"preset": preset, "dimension": size, "shape": shape, "cost": cost}
    if method in ("Newton-H", "Newton-W", "3SA", "4SA"):
        # Their η and c suit a Hessian near 1. Slowing the 2003 network multiplies every wait, and gives it one.
        settings |= {"arrival_rates": np.divide((0.2, 0.1), SLOWER), "service_rates": np.divide((10, 20), SLOWER)}
        gains = {"a": Decay(scale / SLOWER, 1), "delta": 0.05}
    elif method.startswith(("SPSA1", "FDSA1")):
        gains = {"a": Decay(scale, 1), "b": Decay(scale, 2 / 3)}
    else:
        gains = {"a": Decay(scale, 1)}
    result = spsa_opt.tune(
        "spsa/QueueNetwork-v0", settings=settings, method=method, budget=budget, seed=seed, crn=crn, **gains, **options
    )
    distances = np.linalg.norm(result.history["x"] - TARGET, axis=1)
    rows = np.searchsorted(result.history["nfev"], np.linspace(0, budget, 201), side="right") - 1
    return Run(distances[-1], result.nit, distances[rows], np.column_stack([result.history["nfev"], distances]))


def as_printed(preset, method, size, budget, seed):
    return run(preset, method, size, budget, 1, "product", "wait", False, seed)


def well_posed(preset, method, size, budget, scale, seed):
    return run(preset, method, size, budget, scale, "quadratic", "wait", True, seed)


def best_scales(study, cases, scales):
    """For each (preset, method, size, budget), the scale that does best on seeds that no table uses."""
    scales = scales[:1] if study.quick else scales
    tried = study.each(well_posed, ((*case, s) for case, s in itertools.product(cases, scales)), PILOT_SEEDS)
    return {case: min(scales, key=lambda s: np.mean(distances(tried[*case, s]))) for case in cases}


def distances(runs):
    return [each.distance for each in runs]


def draw(axes, runs_by_label, length, unit):
    for label, runs in runs_by_label.items():
        axes.plot(np.linspace(0, length, 201), np.mean([each.path for each in runs], axis=0), label=label)
    axes.set(xlabel=unit, ylabel="distance from the target", ylim=(0, 1.05 * axes.get_ylim()[1]))
    axes.legend()

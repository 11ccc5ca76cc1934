"""`auto` against pycma with restarts, on COCO's 24 BBOB functions: python benchmarks/optimizers/coco.py

Instance 1 starts at the origin, and later ones at a random point. Finished runs are kept in --out, so a second run does
only what is missing. Only the odd-numbered functions may be used for fitting.
"""

import argparse
import contextlib
import json
import warnings
from pathlib import Path
from unittest import mock

import cocoex
import numpy as np
from joblib import Parallel, delayed

import spsa_opt
from spsa_opt._optimizers.auto.knowledge import Knowledge

CELLS = {"5,500": (5, 500), "20,4000": (20, 4000), "5,5000": (5, 5000)}
NOISE, FLOOR = 0.3, 1e-8  # the deviation of the log of a factor on the regret; and COCO's last target


# Each takes a stage out, by a record that says it has nothing to give.
WITHOUT = {
    "quasi-Newton": lambda: mock.patch.object(Knowledge, "finished", finished("quasi-Newton"), create=True),
    "coordinate-search": lambda: mock.patch.object(Knowledge, "finished", finished("coordinate search"), create=True),
    "restarts": lambda: mock.patch.object(Knowledge, "may_restart", lambda *_: False),
}


def finished(stage):
    return property(lambda self: [*vars(self)["others"], stage], lambda self, names: vars(self).update(others=names))


def auto(f, start, budget, seed, noise):
    return spsa_opt.minimize(f, start, [(-5, 5)] * len(start), budget=budget, seed=seed).x


def pycma(f, start, budget, seed, noise):
    """IPOP-CMA-ES. The answer is the lowest point seen or, under noise, the mean of the generation that was lowest."""
    import cma

    rng, population, answer, least = np.random.default_rng(seed), 4 + int(3 * np.log(len(start))), start, np.inf
    while budget >= population:
        options = {"bounds": [-5, 5], "seed": int(rng.integers(1, 2**31)), "verbose": -9, "popsize": population}
        es = cma.CMAEvolutionStrategy(start, 2, options)
        while budget >= population and not es.stop():
            points = es.ask()
            costs = [f(x) for x in points]
            es.tell(points, costs)
            budget -= population
            if (level := np.median(costs) if noise else min(costs)) < least:
                answer, least = es.result.xfavorite if noise else points[np.argmin(costs)], level
        start, population = rng.uniform(-4, 4, len(start)), 2 * population
    return answer


def regret(out, without, optimizer, size, budget, noise, function, instance):
    without = without if optimizer is auto else None
    name = optimizer.__name__ + (f" without {without}" if without else "")
    path = out / f"{name} {size} {budget} {noise} {function} {instance}.json"
    if not path.exists():
        problem, rng = cocoex.BareProblem("bbob", function, size, instance), np.random.default_rng([function, instance])
        least, start = problem.best_value(), rng.uniform(-4, 4, size) * (instance > 1)

        def f(x):
            return (problem(x) - least) * np.exp(noise * rng.standard_normal())

        with warnings.catch_warnings(), WITHOUT.get(without, contextlib.nullcontext)():
            warnings.simplefilter("ignore")
            path.write_text(json.dumps(problem(optimizer(f, start, budget, instance, noise)) - least))
    return max(json.loads(path.read_text()), FLOOR)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", default=list(CELLS), choices=CELLS)
    parser.add_argument("--noises", type=float, nargs="+", default=[0.0, NOISE])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--odd", action="store_true", help="only the functions for fitting, each with its log10 ratio")
    parser.add_argument("--without", choices=WITHOUT, help="a stage to take out of auto")
    parser.add_argument("--out", type=Path, default=Path("out/coco"))
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    functions = np.arange(1, 25, 2 if given.odd else 1)
    print("| size, calls | noise | all | odd | even | over 10× worse |\n" + "| --- " * 6 + "|")
    for noise in given.noises:
        for size, budget in map(CELLS.get, given.cells):
            runs = [
                (o, size, budget, noise, f, i)
                for o in (auto, pycma)
                for f in functions.tolist()
                for i in given.instances
            ]
            found = Parallel(given.workers)(delayed(regret)(given.out, given.without, *run) for run in runs)
            logs = np.subtract(*np.log10(found).reshape(2, len(functions), -1).mean(axis=2))
            means = [
                f"{10 ** part.mean():.2g}" if len(part) else "–"
                for part in (logs, logs[functions % 2 == 1], logs[functions % 2 == 0])
            ]
            worse = ", ".join(f"f{function}" for function in functions[logs > 1]) or "none"
            print(f"| {size}, {budget:,} | {noise} |", " | ".join(means), f"| {worse} |", flush=True)
            if given.odd:
                print(
                    "   ", *(f"f{function} {log:.1f}" for function, log in zip(functions, logs, strict=True)), sep="  "
                )

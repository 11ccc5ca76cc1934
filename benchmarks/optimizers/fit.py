"""Tries or fits `auto`'s constants on the fitting set.

    python benchmarks/optimizers/fit.py design.CAUTION=0 surface.STRETCH=1,schedule.ROUNDS=30
    python benchmarks/optimizers/fit.py --search design.CAUTION surface.OPENNESS

The first measures each variant against the present values, and the second looks for better ones. Neither touches the
reporting sets: classics.py, the held-out part of problems.py, and SimOpt.
"""

import argparse
import ast
import contextlib
import pkgutil
from unittest import mock

import drawn
import numpy as np
import peers
from joblib import Parallel, delayed

FLOOR, PACKAGE = 1e-5, "spsa_opt._optimizers.auto"


def log_regrets(changes, number, budgets):
    problem = drawn.draw(number)
    with contextlib.ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(mock.patch(f"{PACKAGE}.{name}", value))
        return [np.log(max(problem.share(peers.auto(problem, budget, number)), FLOOR)) for budget in budgets]


def scores(changes, problems, budgets, workers):
    """Problems × budgets."""
    return np.array(Parallel(workers)(delayed(log_regrets)(changes, number, budgets) for number in problems))


def contrast(changed, base):
    """The mean change of log regret, and its standard error over the problems."""
    each = (changed - base).mean(axis=1)
    return each.mean(), each.std(ddof=1) / len(each) ** 0.5


def shown(changed, base):
    mean, error = contrast(changed, base)
    return f"{np.exp(mean):.2f}× ({np.exp(mean - 2 * error):.2f} to {np.exp(mean + 2 * error):.2f})"


def search(names, count, budgets, workers):
    """Halve or double one constant at a time, and keep what gains two standard errors. Since the best of many tries
    flatters itself, the outcome is then measured on problems that were not used."""
    changes, fitting, fresh = {}, range(count), range(count, 2 * count)
    best = scores(changes, fitting, budgets, workers)
    for name in names:
        for factor in (0.5, 2):
            while True:
                value = changes.get(name, pkgutil.resolve_name(f"{PACKAGE}.{name}"))
                trial = changes | {name: type(value)(value * factor)}
                tried = scores(trial, fitting, budgets, workers)
                print(f"{name}={trial[name]}: {shown(tried, best)}", flush=True)
                mean, error = contrast(tried, best)
                if mean >= -2 * error:
                    break
                changes, best = trial, tried
    if changes:
        print(changes, "on fresh problems:", shown(*(scores(each, fresh, budgets, workers) for each in (changes, {}))))


def arguments(about):
    parser = argparse.ArgumentParser(description=about, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=int, default=52, help="how many to draw")
    parser.add_argument("--budgets", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--workers", type=int, default=-1)
    return parser


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("variants", nargs="*", help="module.CONSTANT=value, with commas between several")
    parser.add_argument("--search", nargs="+", default=[], metavar="module.CONSTANT")
    given = parser.parse_args()
    where = range(given.problems), given.budgets, given.workers
    base = scores({}, *where) if given.variants else None
    for variant in given.variants:
        changes = {name: ast.literal_eval(value) for name, value in (each.split("=") for each in variant.split(","))}
        print(f"{variant}: regret {shown(scores(changes, *where), base)}", flush=True)
    if given.search:
        search(given.search, given.problems, given.budgets, given.workers)

"""Tries or fits `auto`'s constants on the fitting set.

    python benchmarks/optimizers/fit.py surrogate.design.CAUTION=0 spsa.recursion.GAIN=3,spsa.recursion.DECAY=1
    python benchmarks/optimizers/fit.py --search surrogate.design.CAUTION
    python benchmarks/optimizers/fit.py --problems 900 --budgets 100 --screen surrogate.probes.KNEE=4,15

The first measures each variant against the present values, the second looks for better ones, and the third measures
many constants at once. None touches the reporting sets: classics.py, the held-out part of problems.py, and SimOpt.
"""

import argparse
import ast
import contextlib
import pkgutil
from unittest import mock

import drawn
import numpy as np
import peers
import simulated
import textbook
from joblib import Parallel, delayed

FLOOR, PACKAGE = 1e-5, "spsa_opt._optimizers.auto"
FAMILIES = (drawn, textbook, simulated)


def log_regrets(changes, number, budgets):
    problem = FAMILIES[number % len(FAMILIES)].draw(number // len(FAMILIES))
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
    return interval(*contrast(changed, base))


def interval(mean, error):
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


def screen(ends, count, budgets, workers):
    """Each problem is run with every constant at a random one of its two ends, and then at the other: simultaneous
    perturbation. So all constants are measured as closely as one alone would be."""
    picks = np.random.default_rng(0).integers(2, size=(count, len(ends)))

    def changes(pick):
        return {name: pair[end] for (name, pair), end in zip(ends.items(), pick, strict=True)}

    runs = (
        delayed(log_regrets)(changes(each), k, budgets) for k, pick in enumerate(picks) for each in (pick, 1 - pick)
    )
    gaps = np.reshape(Parallel(workers)(runs), (count, 2, -1)).mean(axis=2) @ [1, -1]
    signs = 2 * picks - 1
    effects = np.linalg.lstsq(signs, gaps)[0]
    errors = np.sqrt(
        ((gaps - signs @ effects) ** 2).sum() / (count - len(ends)) * np.linalg.inv(signs.T @ signs).diagonal()
    )
    for (name, (low, high)), effect, error in zip(ends.items(), effects, errors, strict=True):
        print(f"{name} from {low} to {high}: regret {interval(effect, error)}")


def arguments(about):
    parser = argparse.ArgumentParser(description=about, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=int, default=60, help="how many to draw")
    parser.add_argument("--budgets", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--workers", type=int, default=-1)
    return parser


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("variants", nargs="*", help="module.CONSTANT=value, with commas between several")
    parser.add_argument("--search", nargs="+", default=[], metavar="module.CONSTANT")
    parser.add_argument("--screen", nargs="+", default=[], metavar="module.CONSTANT=LOW,HIGH")
    given = parser.parse_args()
    where = range(given.problems), given.budgets, given.workers
    base = scores({}, *where) if given.variants else None
    for variant in given.variants:
        changes = {name: ast.literal_eval(value) for name, value in (each.split("=") for each in variant.split(","))}
        print(f"{variant}: regret {shown(scores(changes, *where), base)}", flush=True)
    if given.screen:
        ends = {name: ast.literal_eval(pair) for name, pair in (each.split("=") for each in given.screen)}
        screen(ends, given.problems, given.budgets, given.workers)
    if given.search:
        search(given.search, given.problems, given.budgets, given.workers)

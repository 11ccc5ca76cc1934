"""The peers that fit a model. They measure one point at a time, each on a new seed.

Each maps (problem, budgets, seed) to its recommended point at each budget.
"""

import logging
import warnings

import numpy as np


def recorded(problem, seed):
    """The function of one point, and the list of (cost, point) that it fills."""
    rng, calls = np.random.default_rng([seed, 1]), []

    def f(point):
        point = np.array(point, float).ravel()
        calls.append((float(problem.sample(point[None], rng.integers(2**31, size=1), rng)[0]), point))
        return calls[-1][0]

    return f, calls


def best_seen(calls, budgets):
    """For a search that takes no notice of its budget, one run serves every budget."""
    return [min(calls[:budget], key=lambda call: call[0])[1] for budget in budgets]


def bads(problem, budgets, seed):
    from pybads import BADS

    logging.disable(logging.WARNING)
    low, high = np.zeros_like(problem.start), np.ones_like(problem.start)
    found = []
    for budget in budgets:
        options = {"uncertainty_handling": True, "max_fun_evals": budget, "display": "off", "random_seed": seed}
        with warnings.catch_warnings(action="ignore"):
            search = BADS(recorded(problem, seed)[0], problem.start, low, high, low + 0.1, high - 0.1, options=options)
            found.append(search.optimize()["x"].ravel())
    return found


def bobyqa(problem, budgets, seed):
    import pybobyqa

    np.random.seed(seed)  # noqa: NPY002  (Py-BOBYQA draws from the global generator)
    f, calls = recorded(problem, seed)
    bounds = np.zeros_like(problem.start), np.ones_like(problem.start)
    with warnings.catch_warnings(action="ignore"):
        pybobyqa.solve(f, problem.start, bounds=bounds, maxfun=max(budgets), objfun_has_noise=True, do_logging=False)
    return best_seen(calls, budgets)


def optuna_study(sampler, problem, budgets, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    f, calls = recorded(problem, seed)
    names = [f"x{i}" for i in range(len(problem.start))]
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
        study.enqueue_trial(dict(zip(names, problem.start.tolist(), strict=True)))
        study.optimize(lambda trial: f([trial.suggest_float(name, 0, 1) for name in names]), max(budgets))
    return best_seen(calls, budgets)


MODEL_PEERS = {
    "PyBADS": bads,
    "Py-BOBYQA": bobyqa,
    "Optuna TPE": lambda *run: optuna_study("TPESampler", *run),
    "Optuna GP": lambda *run: optuna_study("GPSampler", *run),
}

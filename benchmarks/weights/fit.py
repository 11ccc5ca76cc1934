"""Tries the weight search on its fitting set, perhaps with other constants.

    python benchmarks/weights/fit.py pendulum oven:memory --seeds 20 --set "" --set "CAREFUL=(0.5, 0.2)"

A task is a name, then perhaps a policy and a budget, joined by colons. Each --set is one variant: the constants of
spsa_opt._weights to change, joined by semicolons. It prints each seed's cost, from the least.
"""

import argparse
import ast
import contextlib
import sys
import time
from unittest import mock

import numpy as np
from stand_ins import TASKS, Compiled, StandIn

import spsa_opt

REAL = {
    "abr": ("spsa/ABR-v0", {}, 200_000),
    "abr-delay": ("spsa/ABR-v0", {"feedback_delay": 10, "propagation_delay": 10}, 200_000),
    "arx": ("spsa/ARX-v0", {}, 200_000),
    "traffic": ("spsa/Traffic-v1", {}, 200_000),
    "real-lander": ("LunarLander-v3", {}, 500_000),
}


def cost(name, policy, budget, seed):
    with contextlib.ExitStack() as stack:
        if name in REAL:
            env, settings, usual = REAL[name]
        else:
            env, settings, usual = StandIn(TASKS[name]), None, TASKS[name].budget
            route = lambda system, choice, *_, **__: Compiled(TASKS[name], choice.network)  # noqa: E731
            stack.enter_context(mock.patch("spsa_opt._simulators.routes.for_policy", route))
        result = spsa_opt.tune(env, settings=settings, policy=policy, budget=int(float(budget or usual)), seed=seed)
        runs = 10 if name in TASKS and TASKS[name].model else 100 if name in TASKS else 32
        return spsa_opt.evaluate(env, result.controller, settings=settings, seed=0, runs=runs, steps=1000).mean, result


def _like(constant, text):
    value = ast.literal_eval(text)
    return type(constant)(*value) if hasattr(constant, "_fields") else value


@contextlib.contextmanager
def changed(variant):
    modules = [module for name, module in sys.modules.items() if name.startswith("spsa_opt._weights.")]
    with contextlib.ExitStack() as stack:
        for name, _, value in (each.strip().partition("=") for each in variant.split(";") if each):
            if not (owners := [module for module in modules if hasattr(module, name)]):
                raise SystemExit(f"the weight search has no constant {name}")
            for module in owners:
                stack.enter_context(mock.patch.object(module, name, _like(getattr(module, name), value)))
        yield


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tasks", nargs="+")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=100, help="the first seed; the published runs begin at 0")
    parser.add_argument("--set", action="append")
    given = parser.parse_args()
    for task in given.tasks:
        name, policy, budget = (*task.split(":"), "", "")[:3]
        for variant in given.set or [""]:
            began, seeds = time.process_time(), range(given.first, given.first + given.seeds)
            with changed(variant):
                found = sorted((cost(name, policy or "auto", budget, seed) for seed in seeds), key=lambda each: each[0])
            each = " ".join(f"{value:.4g}{'' if policy else result.policy[:2]}" for value, result in found)
            median, seconds = np.median([value for value, _ in found]), time.process_time() - began
            print(f"{task} [{variant}] median {median:.4g} in {seconds:.0f} s: {each}", flush=True)

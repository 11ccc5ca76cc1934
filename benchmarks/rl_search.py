"""The search behind spsa_opt/rl/settings.toml: python benchmarks/rl_search.py [SYSTEM ...] [--algorithms PPO,A2C]

Each candidate trains for the published budget, on training and scoring seeds that the published comparison
does not use.
"""

import argparse
import itertools

from joblib import Parallel, delayed

from spsa_opt._evaluate import Scorer
from spsa_opt._run.system import System
from spsa_opt.rl._train import train

BUDGET, TRAINING_SEED, SCORING_SEED = 200_000, 1000, 1000
DISCOUNTS = {"ABR": (0.5, 0.9), "QueueNetwork": (0.5, 0.9), "ARX": (0.99, 1.0), "Traffic": (0.5, 0.9)}
GRIDS = {
    "PPO": {"learning_rate": (3e-4, 1e-3), "n_envs": (16,), "n_steps": (128,), "batch_size": (256,)},
    "A2C": {"learning_rate": (7e-4, 2e-3), "normalize_advantage": (True,)},
    "SAC": {"n_envs": (16,)},
}


def score(system_name, algorithm, options):
    system, agents = System(f"spsa/{system_name}-v0"), []
    train(system, algorithm, options, [BUDGET], TRAINING_SEED, lambda agent, *_: agents.append(agent))
    return system_name, algorithm, options, Scorer(system, SCORING_SEED, 32, 2000).controller(agents[0]).mean()


def candidates(system_name, algorithm):
    grid = {"gamma": DISCOUNTS[system_name], **GRIDS[algorithm]}
    if system_name != "Traffic" and algorithm != "SAC":
        grid["log_std_init"] = (0, -1.5)
    if system_name != "Traffic" or algorithm != "SAC":
        yield from (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=list(DISCOUNTS))
    parser.add_argument("--algorithms", default=",".join(GRIDS))
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    pairs = itertools.product(given.algorithms.split(","), given.systems)
    jobs = (delayed(score)(name, algorithm, o) for algorithm, name in pairs for o in candidates(name, algorithm))
    for row in Parallel(given.workers, return_as="generator")(jobs):
        print("{:13}{:5}{!s:130}{:.5g}".format(*row), flush=True)

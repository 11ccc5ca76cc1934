"""The search behind the RL settings: python benchmarks/rl_search.py [SYSTEM ...] [--algorithms PPO,A2C]

Each candidate trains for the published budget, on training and scoring seeds that the published comparison
does not use. The winners are in spsa_opt/rl/settings.toml and, for the two variants, in benchmarks/rl.toml.
"""

import argparse
import itertools

from joblib import Parallel, delayed

from spsa_opt._evaluate import Scorer
from spsa_opt._simulators.system import System
from spsa_opt.rl._train import train

BUDGET, TRAINING_SEED, SCORING_SEED = 200_000, 1000, 1000
WIDE = {"shape": "quadratic", "service": "exponential", "service_rates": (5, 6), "setting_range": (0, 2), "start": 1}
SYSTEMS = {  # id, settings, discounts to try
    "abr": ("ABR", {}, (0.5, 0.9)),
    "abr-delay": ("ABR", {"feedback_delay": 10, "propagation_delay": 10}, (0.95, 0.98)),
    "queue": ("QueueNetwork", {}, (0.5, 0.9)),
    "queue-wide": ("QueueNetwork", WIDE, (0.5, 0.9)),
    "arx": ("ARX", {}, (0.99, 1.0)),
    "traffic": ("Traffic", {}, (0.5, 0.9)),
}
GRIDS = {
    "PPO": {"learning_rate": (3e-4, 1e-3), "n_envs": (16,), "n_steps": (128,), "batch_size": (256,)},
    "A2C": {"learning_rate": (7e-4, 2e-3), "normalize_advantage": (True,)},
}


def score(name, algorithm, options):
    env, settings, _ = SYSTEMS[name]
    system = System(f"spsa/{env}-v0", settings)
    agent = train(system, algorithm, options, [BUDGET], TRAINING_SEED, lambda *_: None)
    return name, algorithm, options, Scorer(system, SCORING_SEED, 32, 2000).controller(agent).mean()


def candidates(name, algorithm):
    grid = {"gamma": SYSTEMS[name][2], **GRIDS[algorithm]}
    if name != "traffic":
        grid["log_std_init"] = (0, -1.5)
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--algorithms", default=",".join(GRIDS))
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    pairs = itertools.product(given.algorithms.split(","), given.systems)
    jobs = (delayed(score)(name, algorithm, o) for algorithm, name in pairs for o in candidates(name, algorithm))
    for row in Parallel(given.workers, return_as="generator")(jobs):
        print("{:13}{:5}{!s:130}{:.5g}".format(*row), flush=True)

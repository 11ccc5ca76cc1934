"""The search behind the RL settings: python benchmarks/rl_search.py [SYSTEM ...] [--algorithms PPO,ARS]

Each candidate trains as in the published comparison, on a training seed and scoring seeds that it does not use.
Finished candidates are kept in --out. The winners are in spsa_opt/rl/settings.toml and, for the two variants,
in benchmarks/rl.toml.
"""

import argparse
import itertools
from pathlib import Path

import spsa_opt

PROTOCOL = {"budget": 200_000, "seeds": [1000], "eval_seed": 1000, "snapshots": 1, "eval_runs": 64, "eval_steps": 1000}
WIDE = {"shape": "quadratic", "service": "exponential", "service_rates": (5, 6), "setting_range": (0, 2), "start": 1}
SYSTEMS = {  # id, settings, discounts to try with the best for PPO first
    "abr": ("ABR-v0", {}, (0.5, 0.9)),
    "abr-delay": ("ABR-v0", {"feedback_delay": 10, "propagation_delay": 10}, (0.95, 0.98)),
    "queue": ("QueueNetwork-v0", {}, (0.9, 0.5)),
    "queue-wide": ("QueueNetwork-v0", WIDE, (0.5, 0.9)),
    "arx": ("ARX-v0", {}, (1.0, 0.99)),
}


def grid(name, algorithm):
    """Each option's values."""
    discounts = SYSTEMS[name][2]
    if algorithm == "PPO":
        fixed = {"n_envs": [16], "n_steps": [128], "batch_size": [256]}
        return {"gamma": discounts, "learning_rate": (3e-4, 1e-3), "log_std_init": (0, -1.5), **fixed}
    if algorithm == "A2C":
        return {
            "gamma": discounts,
            "learning_rate": (7e-4, 2e-3),
            "normalize_advantage": [True],
            "log_std_init": (0, -1.5),
        }
    windows = {} if name == "arx" else {"episode_steps": (50, 250)}
    return {"learning_rate": (0.01, 0.05), "delta_std": (0.05, 0.2), **windows}


def search(name, algorithm, out, **how):
    (env, settings, _), choices = SYSTEMS[name], grid(name, algorithm)
    candidates = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    methods = [{"name": algorithm, "label": str(options), **options} for options in candidates]
    folder = out / f"{name}-{algorithm}"
    found = spsa_opt.compare(f"spsa/{env}", methods, settings=settings, out=folder, **PROTOCOL, **how)
    for row in found.systems[0]["table"]:
        print(f"{name:11}{algorithm:4}{row.get('mean', float('nan')):<11.5g}{row['method']}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--algorithms", default="PPO,A2C,ARS")
    parser.add_argument("--out", type=Path, default=Path("out/rl-search"))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for algorithm, name in itertools.product(given.algorithms.upper().split(","), given.systems):
        search(name, algorithm, given.out, workers=given.workers)

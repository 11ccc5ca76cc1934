"""The search behind the RL settings: python benchmarks/rl_search.py [SYSTEM ...] [--algorithms PPO,ARS]

Each candidate trains as in the published comparison, on a training seed and scoring seeds that it does not use.
Finished candidates are kept in --out. The winners are in spsa_opt/rl/settings.toml and, for the two variants,
in benchmarks/rl.toml. DQN needs a single junction: give --junction a CityFlow folder that has one.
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
    "traffic": ("Traffic-v1", {}, (0.5, 0.9)),
    "junction": ("Traffic-v1", {}, (0.5, 0.9)),
}


def grid(name, algorithm):
    """Each option's values, or None where the algorithm does not apply."""
    discounts, continuous = SYSTEMS[name][2], name not in ("traffic", "junction")
    spreads = {"log_std_init": (0, -1.5)} if continuous else {}
    if algorithm == "PPO" and name != "junction":
        fixed = {"n_envs": [16], "n_steps": [128], "batch_size": [256]}
        return {"gamma": discounts, "learning_rate": (3e-4, 1e-3), **spreads, **fixed}
    if algorithm == "A2C" and name != "junction":
        return {"gamma": discounts, "learning_rate": (7e-4, 2e-3), "normalize_advantage": [True], **spreads}
    if algorithm == "ARS":
        windows = {} if name in ("arx", "junction") else {"episode_steps": (50, 250) if continuous else [50]}
        return {"learning_rate": (0.01, 0.05), "delta_std": (0.05, 0.2), **windows}
    if algorithm == "SAC" and continuous:
        return {"budget": [20_000], "gamma": discounts[:1], "learning_rate": (1e-3, 5e-3), "ent_coef": ["auto_0.1"]}
    if algorithm == "DQN" and name == "junction":
        return {"gamma": discounts, "n_envs": [32]}
    return None


def search(name, algorithm, out, junction=None, **how):
    env, settings, _ = SYSTEMS[name]
    if (choices := grid(name, algorithm)) is None or (name == "junction" and junction is None):
        return
    if name == "junction":
        settings = {"roadnet": junction / "roadnet.json", "flow": junction / "flow.json"}
    candidates = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    methods = [{"name": algorithm, "label": str(options), **options} for options in candidates]
    folder = out / f"{name}-{algorithm}"
    found = spsa_opt.compare(f"spsa/{env}", methods, settings=settings, out=folder, **PROTOCOL, **how)
    for row in found.systems[0]["table"]:
        print(f"{name:11}{algorithm:4}{row.get('mean', float('nan')):<11.5g}{row['method']}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--algorithms", default="PPO,A2C,ARS,SAC,DQN")
    parser.add_argument("--junction", type=Path)
    parser.add_argument("--out", type=Path, default=Path("out/rl-search"))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for algorithm, name in itertools.product(given.algorithms.upper().split(","), given.systems):
        search(name, algorithm, given.out, given.junction, workers=given.workers)

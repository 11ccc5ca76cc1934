"""`policy="auto"` on standard control tasks: python benchmarks/control.py [TASK ...]

Each run is saved as it ends, so run it again to finish. The MuJoCo tasks need the `bench` extra.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

import spsa_opt

STEPS = {
    "Pendulum-v1": 500_000,
    "MountainCarContinuous-v0": 250_000,
    "Acrobot-v1": 250_000,
    "Swimmer-v5": 500_000,
    "Hopper-v5": 1_000_000,
}


def run(task, seed, workers):
    result = spsa_opt.tune(task, policy="auto", budget=STEPS[task], seed=seed, workers=workers)
    runs = 10 if task in ("Swimmer-v5", "Hopper-v5") else 100
    return {"reward": -spsa_opt.evaluate(task, result.controller, seed=0, runs=runs).mean, "policy": result.policy}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(STEPS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no run after this long")
    parser.add_argument("--out", type=Path, default=Path("out/control"))
    given, began = parser.parse_args(), time.monotonic()
    given.out.mkdir(parents=True, exist_ok=True)
    print("| task | steps | median reward | each seed | chose `mlp` |\n| --- | --- | --- | --- | --- |")
    for task in given.tasks:
        paths = [given.out / f"{task}-{seed}.json" for seed in range(given.seeds)]
        for seed, path in enumerate(paths):
            if not path.exists() and time.monotonic() - began < 60 * given.minutes:
                path.write_text(json.dumps(run(task, seed, given.workers)))
        if found := [json.loads(path.read_text()) for path in paths if path.exists()]:
            rewards, deep = sorted(run["reward"] for run in found), sum(run["policy"] == "mlp" for run in found)
            each = ", ".join(f"{reward:.4g}" for reward in rewards)
            print(
                f"| {task} | {STEPS[task]:,} | {np.median(rewards):.4g} | {each} | {deep} of {len(found)} |", flush=True
            )

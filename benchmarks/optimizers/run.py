"""`auto` against its peers: python benchmarks/optimizers/run.py

About an hour and a half of processor time. Finished cells are kept in --out, so a second run does only what is missing.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import peers
import problems
from joblib import Parallel, delayed

BUDGETS, FLOOR = (200, 2000, 20_000), 1e-4
OPTIMIZERS = ["auto", *peers.LIBRARIES, "hindsight SPSA"]


def cell(out, seeds, name, optimizer, budget):
    path = out / f"{name} {optimizer} {budget} {seeds}.json"
    if not path.exists():
        problem, gains = problems.load(name), None
        if optimizer == "hindsight SPSA":
            regrets, gains = peers.hindsight_spsa(problem, budget, seeds)
        else:
            run = peers.LIBRARIES.get(optimizer, peers.auto)
            regrets = [problem.share(run(problem, budget, seed)) for seed in range(seeds)]
        path.write_text(json.dumps({"regrets": regrets, "gains": gains}))
    return json.loads(path.read_text())["regrets"]


def print_tables(names, optimizers, regrets):
    """`regrets` is budgets × problems × optimizers × seeds."""
    medians = np.maximum(np.median(regrets, axis=-1), FLOOR)

    def row(*cells):
        print("|", " | ".join(map(str, cells)), "|")

    row("problem", *optimizers)
    row(*["---"] * (1 + len(optimizers)))
    for p, name in enumerate(names):
        label = name + "*" * (name in problems.HELD_OUT)
        row(label, *(" / ".join(f"{np.log10(m):.1f}" for m in column) for column in medians[:, p].T))
    print("\nEach cell is log10 of the median regret share at budgets", *BUDGETS, "(* held out).\n")
    held = np.array([name in problems.HELD_OUT for name in names])
    groups = {"all": medians, "development": medians[:, ~held], "held out": medians[:, held]}
    groups |= {f"budget {budget:,}": medians[b : b + 1] for b, budget in enumerate(BUDGETS)}
    row(f"regret of {optimizers[0]} ÷ that of", *optimizers[1:])
    row(*["---"] * len(optimizers))
    for label, group in groups.items():
        if group.size:
            row(label, *(f"{r:.2f}" for r in np.exp(np.log(group[..., :1] / group[..., 1:]).mean(axis=(0, 1)))))
    row("cells lost, of " + str(medians[..., 0].size), *(medians[..., :1] > medians[..., 1:]).sum(axis=(0, 1)))
    print("\nEnded worse than the start (medians, single runs):")
    for o, optimizer in enumerate(optimizers):
        print(f"  {optimizer}: {(medians[..., o] > 1).sum()}, {(regrets[:, :, o] > 1).sum()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=list(problems.PROBLEMS), choices=problems.PROBLEMS)
    parser.add_argument("--optimizers", nargs="+", default=OPTIMIZERS, choices=OPTIMIZERS)
    parser.add_argument("--out", type=Path, default=Path("out/optimizers"))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    cells = [(name, o, budget) for budget in BUDGETS for name in given.problems for o in given.optimizers]
    found = Parallel(given.workers, batch_size=1, verbose=1)(
        delayed(cell)(given.out, given.seeds, *each) for each in cells
    )
    print_tables(
        given.problems, given.optimizers, np.reshape(found, (len(BUDGETS), len(given.problems), -1, given.seeds))
    )

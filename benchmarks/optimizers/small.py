"""`auto` against the peers that fit a model, at small budgets: python benchmarks/optimizers/small.py

The peers take about an hour. Their finished runs are kept in --out, so a second run does only what is missing.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import peers
from classics import REPORTING
from model_peers import MODEL_PEERS

BUDGETS, FLOOR, AUTO_SEEDS = (100, 300, 2000), 1e-4, 20
# The slower a peer is at a budget, the fewer seeds it gets.
PLAN = [
    ("PyBADS", (100,), range(10)),
    ("PyBADS", (300,), range(8)),
    ("PyBADS", (2000,), range(4)),
    ("Py-BOBYQA", BUDGETS, range(4)),
    ("Optuna TPE", (100, 300), range(1, 5)),
    ("Optuna TPE", BUDGETS, range(1)),
    ("Optuna GP", (100,), range(2)),
    ("Optuna GP", (100, 300), range(2, 3)),
]


def peer_regrets(out, seconds):
    """{(problem, peer, budget): regrets}, of the runs that are stored or can be started within so many seconds."""
    end, found = time.monotonic() + seconds, {}
    for peer, budgets, seeds in PLAN:
        for seed in seeds:
            for name, make in REPORTING.items():
                path = out / f"{name} {peer} {max(budgets)} {seed}.json"
                if not path.exists() and time.monotonic() < end:
                    problem = make()
                    path.write_text(json.dumps([problem.share(x) for x in MODEL_PEERS[peer](problem, budgets, seed)]))
                if path.exists():
                    for budget, regret in zip(budgets, json.loads(path.read_text()), strict=True):
                        found.setdefault((name, peer, budget), []).append(regret)
    return found


def score(regrets):
    return np.log10(np.maximum(regrets, FLOOR)).mean() if len(regrets) else np.nan


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def print_tables(found, budgets):
    names = ["auto", *MODEL_PEERS]
    scores = np.array([[[score(found.get((p, o, b), [])) for b in budgets] for o in names] for p in REPORTING])
    best = np.fmin.reduce(scores[:, 1:], axis=1)

    def cell(values, form):
        return " / ".join("–" if np.isnan(value) else format(value, form) for value in values)

    row("problem", *names, "auto ÷ the best peer")
    row(*["---"] * (len(names) + 2))
    for name, each, least in zip(REPORTING, scores, best, strict=True):
        row(name, *(cell(values, ".1f") for values in each), cell(10 ** (each[0] - least), ".2f"))
    ratios = 10 ** (scores[:, :1] - np.concatenate([scores[:, 1:], best[:, None]], axis=1)).mean(axis=0)
    row("auto ÷ this, geometric mean", "", *(cell(values, ".2f") for values in ratios))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/small"))
    parser.add_argument("--seconds", type=float, default=np.inf, help="start no run of a peer after so long")
    parser.add_argument("--budgets", type=int, nargs="*", default=BUDGETS, choices=BUDGETS, help="for auto")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    found = peer_regrets(given.out, given.seconds)
    for name, make in REPORTING.items():
        problem = make()
        for budget in given.budgets:
            runs = (peers.minimize(problem, budget, seed) for seed in range(AUTO_SEEDS))
            found[name, "auto", budget] = [problem.share(x) for x in runs]
    print_tables(found, BUDGETS)

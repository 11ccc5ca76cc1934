"""Mixed problems: the regret of `minimize` over that of Optuna's TPE, at 100 and 300 calls.

python benchmarks/studies/choices.py [fitting|held-out] [SEEDS]

TPE runs with its defaults, from the same start, and its answer is its best trial. Its runs are kept in out/studies/.
"""

import json
import sys
from pathlib import Path

import numpy as np
import optuna

import spsa_opt

BUDGETS, FLOOR = (100, 300), 1e-3  # a regret below this share of the cost's spread counts as solved
KEPT = Path("out/studies/tpe.json")


def bowl(z):
    return z @ z


def valley(z):
    return np.sum(4 * (z[1:] - 2 * z[:-1] ** 2) ** 2) + 0.3 * z @ z


def ripples(z):
    return z @ z + 0.08 * np.sum(1 - np.cos(20 * z))


def cone(z):
    return np.abs(z).sum() / 2


def well(z):
    return 1 - np.exp(-5 * z @ z)


def steep(z):
    return np.expm1(4 * z @ z)


def skewed(z):
    return np.sum(np.expm1(3 * z) - 3 * z) / 4


def turned(z):
    return z.sum() ** 2 + 0.2 * z @ z


# The shape; the choices of each unordered parameter; ordered parameters; how far the choices move their best values;
# the share of the choices' own cost that is not a sum over them; the noise, as a share of the cost's spread.
PROBLEMS = {
    "fitting": {
        "bowls": (bowl, [4], 2, 1.0, 0.0, 0.02),
        "bowls, two choices": (bowl, [3, 5], 4, 0.7, 0.3, 0.05),
        "valleys": (valley, [5], 3, 0.5, 0.0, 0.0),
        "ripples": (ripples, [3, 3], 3, 0.3, 0.5, 0.02),
        "cones, many choices": (cone, [4] * 5, 2, 0.0, 0.0, 0.0),
        "wells": (well, [6], 3, 1.0, 0.0, 0.02),
    },
    "held-out": {
        "steep": (steep, [3, 4], 3, 0.7, 0.3, 0.002),
        "skewed, 8 ordered": (skewed, [3], 8, 0.5, 0.0, 0.02),
        "turned, noisy": (turned, [2, 3, 4], 3, 0.5, 0.5, 0.15),
        "12 choices": (bowl, [12], 2, 1.0, 0.0, 0.02),
        "choices only": (bowl, [4] * 6, 0, 0.0, 0.2, 0.05),
        "cones, no noise": (cone, [4, 3], 5, 0.4, 0.3, 0.0),
    },
}


class Problem:
    """Drawn afresh for each seed. The least cost is 0."""

    def __init__(self, name, seed):
        self.shape, counts, size, moved, tangled, noise = (PROBLEMS["fitting"] | PROBLEMS["held-out"])[name]
        rng, self.names = np.random.default_rng([seed, len(name)]), [f"x{i}" for i in range(size)]
        self.choices = {f"c{j}": [f"option {k}" for k in range(count)] for j, count in enumerate(counts)}
        grid = np.indices(counts)
        sums = sum(rng.permutation(np.linspace(0, 1, count))[index] for count, index in zip(counts, grid, strict=True))
        self.levels = 0.4 * ((1 - tangled) * sums / len(counts) ** 0.5 + tangled * rng.random(counts))
        self.levels -= self.levels.min()
        shifts = sum(rng.uniform(-1, 1, (count, size))[index] for count, index in zip(counts, grid, strict=True))
        shifts = moved * shifts / len(counts) ** 0.5 + (1 - moved) * rng.uniform(-1, 1, size)
        self.centres = 0.5 + 0.35 * np.clip(shifts, -1.3, 1.3)
        self.x0, self.spread = self.random(rng), np.std([self.regret(self.random(rng)) for _ in range(200)])
        self.noise, self.rng = noise * self.spread, rng

    def random(self, rng):
        picks = {name: values[rng.integers(len(values))] for name, values in self.choices.items()}
        return picks | {name: rng.random() for name in self.names}

    def regret(self, params):
        index = tuple(values.index(params[name]) for name, values in self.choices.items())
        return float(self.levels[index] + self.shape(np.array([params[n] for n in self.names]) - self.centres[index]))

    def __call__(self, params):
        return self.regret(params) + self.noise * self.rng.normal()


def tpe(problem, seed):
    def objective(trial):
        params = {name: trial.suggest_categorical(name, values) for name, values in problem.choices.items()}
        return problem(params | {name: trial.suggest_float(name, 0, 1) for name in problem.names})

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial(problem.x0)
    regrets = []
    for budget in BUDGETS:
        study.optimize(objective, n_trials=budget - len(study.trials))
        regrets.append(problem.regret(study.best_params) / problem.spread)
    return regrets


def kept_tpe(name, seed):
    kept, key = json.loads(KEPT.read_text()) if KEPT.exists() else {}, f"{name}, {seed}"
    if key not in kept:
        kept[key] = tpe(Problem(name, seed), seed)
        KEPT.parent.mkdir(parents=True, exist_ok=True)
        KEPT.write_text(json.dumps(kept))
    return kept[key]


def ours(name, seed, budget):
    problem = Problem(name, seed)
    bounds = dict.fromkeys(problem.names, (0, 1))
    found = spsa_opt.minimize(problem, problem.x0, bounds, choices=problem.choices, budget=budget, seed=seed)
    return problem.regret(found.params) / problem.spread


def typical(regrets):
    return np.exp(np.log(np.maximum(regrets, FLOOR)).mean(axis=0))


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names, seeds = PROBLEMS[sys.argv[1] if len(sys.argv) > 1 else "held-out"], range(int((sys.argv[2:] or [5])[0]))
    print("| problem |", " | ".join(f"ours, {b} | TPE, {b} | ratio" for b in BUDGETS), "|\n|" + " --- |" * 7)
    ratios = []
    for name in names:
        theirs = typical([kept_tpe(name, seed) for seed in seeds])
        mine = typical([[ours(name, seed, budget) for budget in BUDGETS] for seed in seeds])
        ratios.append(mine / theirs)
        cells = " | ".join(f"{a:.2g} | {b:.2g} | {a / b:.2f}" for a, b in zip(mine, theirs, strict=True))
        print(f"| {name} | {cells} |", flush=True)
    print("| geometric mean |", " | ".join(f"| | {r:.2f}" for r in np.exp(np.log(ratios).mean(axis=0))), "|")

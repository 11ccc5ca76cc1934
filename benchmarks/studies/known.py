"""How near 16 calls come to the bottom of a noisy bowl in three parameters, with 40 earlier results and without.

python benchmarks/studies/known.py [SEEDS]
"""

import sys

import numpy as np

import spsa_opt

KNOWN, CALLS = 40, 16
PLACES = {"all over the box": (0, 1), "in a wider box": (-0.5, 1.5), "in a corner, away from the bottom": (0.6, 1)}


def distances(place, noise, seed):
    """Of three answers: ours with the results, ours without, and the best of the results."""
    rng = np.random.default_rng(seed)
    bottom = rng.uniform(0.15, 0.55, 3)

    def f(x):
        return np.sum((x - bottom) ** 2) + noise * rng.normal()

    known = [(x, f(x)) for x in rng.uniform(*place, (KNOWN, 3))]
    run = {"x0": [0.9] * 3, "bounds": [(0, 1)] * 3, "budget": CALLS, "seed": seed}
    answers = [spsa_opt.minimize(f, **run, known=given).x for given in (known, None)]
    return np.linalg.norm(np.array([*answers, min(known, key=lambda pair: pair[1])[0]]) - bottom, axis=1)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    print("| the results lie | noise | with them: median, worst | without them | their best point |\n|" + " --- |" * 5)
    for name, place in PLACES.items():
        for noise in (0.01, 0.05):
            found = np.array([distances(place, noise, seed) for seed in seeds])
            ours, without, best = np.median(found, axis=0)
            print(f"| {name} | {noise} | {ours:.3f}, {found[:, 0].max():.3f} | {without:.3f} | {best:.3f} |")

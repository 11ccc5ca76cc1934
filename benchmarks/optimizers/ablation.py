"""What each part of `auto` is worth, on the fitting set: python benchmarks/optimizers/ablation.py

What the stages for costs without noise are worth is in `coco.py --without`, and the scale stage in `scales.py`.
"""

import fit

from spsa_opt._optimizers.auto.directions import Directions

orthogonal = Directions.take


def random_signs(self, rng, most):
    return rng.choice([-1.0, 1.0], orthogonal(self, rng, most).shape)


SPSA_ALONE = {"knowledge.MOST_MODELLED": 0, "knowledge.FEW": 0}
# What is taken out of the whole; and out of SPSA, when no surrogate runs.
WHOLE_WITHOUT = {"the surrogate": SPSA_ALONE}
SPSA_WITHOUT = {
    "orthogonal sweeps": {"directions.Directions.take": random_signs},
    "the learnt shape": {"spsa.recursion.SHAPE_RATE": 0},
    "the adaptive width": {"spsa.recursion.NARROWING": 1, "spsa.recursion.WIDENING": 1},
    "the adaptive age": {"spsa.estimates.RENEWAL": 0, "spsa.estimates.TURNING": 0, "spsa.estimates.AGEING": 1},
    "averaging": {"spsa.recursion.AVERAGING": 0},
    "short probes at a bound": {"spsa.frame.LEAST_REACH": 1},
    "care in approaching a bound": {"spsa.frame.APPROACH": 1},
    "the final selection": {"knowledge.FINAL_SHARE": 0},
}

if __name__ == "__main__":
    given = fit.arguments(__doc__).parse_args()
    where = range(given.problems), given.budgets, given.workers
    print("| run | without | regret grows by (95% interval) |\n| --- | --- | --- |")
    for run, common, parts in (("whole", {}, WHOLE_WITHOUT), ("SPSA alone", SPSA_ALONE, SPSA_WITHOUT)):
        base = fit.scores(common, *where)
        for part, changes in parts.items():
            print(f"| {run} | {part} | {fit.shown(fit.scores(common | changes, *where), base)} |", flush=True)

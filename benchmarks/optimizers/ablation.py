"""What each part of `auto` is worth, on the fitting set: python benchmarks/optimizers/ablation.py"""

import fit

from spsa_opt._optimizers.auto.frame import Directions

orthogonal = Directions.take


def random_signs(self, rng, most):
    return rng.choice([-1.0, 1.0], orthogonal(self, rng, most).shape)


DESCENT = {"course.MOST_SURVEYED": 0}
# What is taken out of the whole; and out of the descent, when it runs alone.
WHOLE_WITHOUT = {
    "the survey": DESCENT,
    "the survey's close checks": {"survey.CHECKS": 0, "survey.EARLY_CHECKS": 0},
    "the survey's care near bounds": {"survey.APPROACH": 1, "surface.WALL_WIDTH": 1e6},
    "restarts": {"restarts.MOST_SIZE": 0},
}
DESCENT_WITHOUT = {
    "orthogonal sweeps": {"frame.Directions.take": random_signs},
    "the learnt shape": {"descent.SHAPE_RATE": 0},
    "the adaptive width": {"descent.NARROWING": 1, "descent.WIDENING": 1},
    "the adaptive age": {"estimates.RENEWAL": 0, "estimates.TURNING": 0, "estimates.AGEING": 1},
    "averaging": {"descent.AVERAGING": 0},
    "short probes at a bound": {"frame.PRESSED": 0},
    "the race against the start": {"race.CHECK_SHARE": 0},
}

if __name__ == "__main__":
    given = fit.arguments(__doc__).parse_args()
    where = range(given.problems), given.budgets, given.workers
    print("| run | without | regret grows by (95% interval) |\n| --- | --- | --- |")
    for run, common, parts in (("whole", {}, WHOLE_WITHOUT), ("descent alone", DESCENT, DESCENT_WITHOUT)):
        base = fit.scores(common, *where)
        for part, changes in parts.items():
            print(f"| {run} | {part} | {fit.shown(fit.scores(common | changes, *where), base)} |", flush=True)

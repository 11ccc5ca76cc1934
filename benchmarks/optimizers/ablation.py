"""What each part of `auto` is worth: python benchmarks/optimizers/ablation.py

On the development problems, at budgets of 200 and 2,000.
"""

import contextlib
from unittest import mock

import numpy as np
import peers
import problems
from joblib import Parallel, delayed
from run import FLOOR, SEEDS

from spsa_opt._optimizers.auto.frame import Directions

BUDGETS = (200, 2000)
orthogonal = Directions.take


def random_signs(self, rng, most):
    return rng.choice([-1.0, 1.0], orthogonal(self, rng, most).shape)


WITHOUT = {
    "nothing": {},
    "orthogonal sweeps": {"frame.Directions.take": random_signs},
    "the learnt shape": {"descent.SHAPE_RATE": 0},
    "the adaptive width": {"descent.NARROWING": 1, "descent.WIDENING": 1},
    "the adaptive age": {"estimates.RENEWAL": 0, "estimates.TURNING": 0, "estimates.AGEING": 1},
    "averaging": {"descent.AVERAGING": 0},
    "outlier clipping": {"estimates.OUTLIER": 1e9},
    "short probes at a bound": {"frame.PRESSED": 0},
    "recommending a bound": {"descent.RESTING": 2},
    "the race against the start": {"guard.CHECK_SHARE": 0},
}


def medians(part):
    with contextlib.ExitStack() as stack:
        for name, value in WITHOUT[part].items():
            stack.enter_context(mock.patch(f"spsa_opt._optimizers.auto.{name}", value))
        shares = [
            [[problem.share(peers.auto(problem, budget, seed)) for seed in range(SEEDS)] for budget in BUDGETS]
            for problem in map(problems.load, problems.DEVELOPMENT)
        ]
    return np.log(np.maximum(np.median(shares, axis=-1), FLOOR)).mean(axis=1)


if __name__ == "__main__":
    whole, *others = Parallel(-1)(delayed(medians)(part) for part in WITHOUT)
    print("| without | regret grows by | most on |\n| --- | --- | --- |")
    for part, loss in zip(list(WITHOUT)[1:], others - whole, strict=True):
        worst = list(problems.DEVELOPMENT)[loss.argmax()]
        print(f"| {part} | {np.exp(loss.mean()):.2f}× | {worst}, {np.exp(loss.max()):.1f}× |")

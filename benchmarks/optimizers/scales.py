"""`auto` where the bounds and the start say little of the scale: python benchmarks/optimizers/scales.py

Problems of the fitting set are posed again in other ways. Each cell is the regret over that in the problem's own box,
as a geometric mean. A run fails if it leaves over half of the start's regret.
--first picks other problems than those that the scale stage was fitted on.
"""

import contextlib
from unittest import mock

import drawn
import fit
import numpy as np
from joblib import Parallel, delayed

import spsa_opt

LEAST_CALLS = f"{fit.PACKAGE}.scale.stage.LEAST_CALLS"
SIZES = (2, 3, 5, 8, 20)
# Each gives the unit and the offset of every parameter, and the bounds' distance in units.
POSINGS = {
    "its own box": lambda rng, n: (1, 0, 0),
    "no bounds": lambda rng, n: (1, 0, np.inf),
    "bounds a million times too wide": lambda rng, n: (1, 0, 1e6),
    "no bounds, units of 0.001": lambda rng, n: (1e-3, 0, np.inf),
    "no bounds, units of 1,000, from 0": lambda rng, n: (1e3, None, np.inf),
    "no bounds, offset by 10,000": lambda rng, n: (1, 1e4, np.inf),
    "no bounds, each with a unit from 0.01 to 100": lambda rng, n: (10 ** rng.uniform(-2, 2, n), 0, np.inf),
}


def log_regret(posing, number, calls, measured=True):
    problem, rng = drawn.draw(number, SIZES, may_press=False), np.random.default_rng([number, 3])
    size = len(problem.start)
    unit, offset, reach = POSINGS[posing](rng, size)
    offset = -unit * problem.start if offset is None else offset
    bounds = np.column_stack([offset - unit * reach + np.zeros(size), offset + unit * (1 + reach) + np.zeros(size)])
    with np.errstate(all="ignore"), contextlib.nullcontext() if measured else mock.patch(LEAST_CALLS, np.inf):
        start = offset + unit * problem.start
        opt = spsa_opt.optimizer("auto", start, bounds=bounds, budget=calls * size, seed=number)
        while not opt.done:
            opt.tell(problem.sample((opt.ask() - offset) / unit, np.array(opt.seeds), rng))
        return np.log(np.clip(problem.regret((opt.x - offset) / unit) / problem.start_regret, fit.FLOOR, 10))


if __name__ == "__main__":
    parser = fit.arguments(__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--calls", type=int, default=100, help="for each parameter")
    given = parser.parse_args()
    numbers, base = range(given.first, given.first + given.problems), None
    print(
        "| posed with | regret | runs that fail | regret with no scale stage | runs that fail |\n" + "| --- " * 5 + "|"
    )
    for posing in POSINGS:
        cells = []
        for measured in (True, False):
            runs = (delayed(log_regret)(posing, number, given.calls, measured) for number in numbers)
            logs = np.array(Parallel(given.workers)(runs))[:, None]
            base = logs if base is None else base
            cells += [fit.shown(logs, base), f"{(logs > np.log(0.5)).sum()} of {len(logs)}"]
        print(f"| {posing} |", " | ".join(cells), "|", flush=True)

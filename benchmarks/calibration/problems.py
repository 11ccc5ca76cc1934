"""Least-squares problems. `FITTED` were used in choosing the search's constants, and `HELD_OUT` were not.

The algebraic ones are from Moré, Garbow and Hillstrom (1981), with their starts. The rest are small simulators, whose
observations are their own outputs at a known point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize


@dataclass
class Problem:
    name: str
    residuals: Callable[[np.ndarray], np.ndarray]
    start: np.ndarray
    low: float = -np.inf
    high: float = np.inf

    def __post_init__(self):
        self.start = np.array(self.start, float)

    def __call__(self, x):
        with np.errstate(all="ignore"):
            return self.residuals(np.asarray(x, float))

    @cached_property
    def ends(self):
        """The mean square at the start, and the least that SciPy finds from there with no noise and no budget."""
        found = optimize.least_squares(self, self.start, bounds=(self.low, self.high), xtol=1e-13, gtol=1e-13)
        return np.mean(self(self.start) ** 2), np.mean(found.fun**2)

    def error(self, x):
        """The share of the start's avoidable RMS error that is left, between 0.0001 and 10."""
        first, least = self.ends
        excess = np.nan_to_num(np.mean(self(x) ** 2) - least, nan=np.inf)
        return float(np.sqrt(np.clip(excess / (first - least), 1e-8, 100)))


def simulated(name, simulate, truth, start, *bounds):
    observed = simulate(np.array(truth, float))
    return Problem(name, lambda x: simulate(x) - observed, start, *bounds)


def helical_valley(x):
    turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def box_3d(x, t=np.arange(1, 11) / 10):  # noqa: B008
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def brown_dennis(x, t=np.arange(1, 21) / 5):  # noqa: B008
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def watson(x):
    powers = (np.arange(1, 30)[:, None] / 29) ** np.arange(len(x))
    fit = powers[:, :-1] @ (np.arange(1, len(x)) * x[1:]) - (powers @ x) ** 2 - 1
    return np.append(fit, [x[0], x[1] - x[0] ** 2 - 1])


def broyden_tridiagonal(x):
    return (3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1


def trigonometric(x):
    return len(x) - np.cos(x).sum() + np.arange(1, len(x) + 1) * (1 - np.cos(x)) - np.sin(x)


def brown_almost_linear(x):
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def wood(x):
    a, b, c, d = x
    return np.array([10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def chebyquad(x):
    degrees = np.arange(1, len(x) + 1)
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x))[:, 1:].mean(axis=0)
    return means + np.where(degrees % 2, 0, 1 / np.maximum(degrees**2 - 1, 1))


def decays(x, t=np.linspace(0, 300, 33)):  # noqa: B008
    return x[0] + x[1] * np.exp(-t * x[3]) + x[2] * np.exp(-t * x[4])


def peaks(x, t=np.linspace(0, 10, 80)):  # noqa: B008
    return sum(height * np.exp(-(((t - middle) / width) ** 2)) for height, middle, width in x.reshape(-1, 3))


def _euler(change, state, steps, dt):
    path = []
    for _ in range(steps):
        state = [value + dt * rate for value, rate in zip(state, change(*state), strict=True)]
        path.append(state)
    return np.array(path)


def predators(x):
    a, b, c, d = x
    return _euler(lambda u, v: (a * u - b * u * v, d * u * v - c * v), [10, 5], 80, 0.1)[::4].ravel()


def epidemic(x):
    contact, onset, recovery, seeded = x

    def change(s, e, i):
        return -contact * s * i, contact * s * i - onset * e, onset * e - recovery * i

    return _euler(change, [1, seeded, 0], 90, 1)[::2, 1:].ravel()


def conduction(x):
    """Temperatures in a rod of layers with conductivities x, heated at each of three places."""
    bands = np.array([np.append(0, -x[1:-1]), x[:-1] + x[1:], np.append(-x[1:-1], 0)])
    heat = np.eye(len(x) - 1)[:, [1, len(x) // 2, -2]]
    return linalg.solve_banded((1, 1), bands, heat).ravel()


def oscillator(x, t=np.linspace(0, 6, 60)):  # noqa: B008
    return x[0] * np.exp(-x[1] * t) * np.cos(x[2] * t + x[3]) + x[4]


def reservoirs(x):
    """Outflow from a store that spills, through a quick and a slow tank."""
    capacity, drying, split, quick, slow = x
    stores, flows = np.zeros(3), []
    for rain in np.random.default_rng(0).exponential(8, 100) * (np.random.default_rng(1).random(100) < 0.4):
        spill = max(0, stores[0] + rain - capacity)
        stores += rain - spill - drying * stores[0], split * spill, (1 - split) * spill
        out = stores * (0, quick, slow)
        stores -= out
        flows.append(out.sum())
    return np.array(flows)


def network(size, outputs, seen, seed, bend=0.3):
    """Each output is a saturating function of a weighted sum of `seen` parameters. Returns it, and a true point."""
    rng = np.random.default_rng(seed)
    columns = np.array([rng.choice(size, seen, replace=False) for _ in range(outputs)])
    weights = rng.uniform(0.5, 1.5, columns.shape) / seen

    def simulate(x):
        load = (weights * x[columns]).sum(axis=1)
        return load / (1 + bend * load)

    return simulate, rng.uniform(0.3, 2.7, size)


def _drawn(seed, size):
    return np.exp(np.random.default_rng(seed).normal(0, 0.5, size))


FITTED = [
    Problem("Rosenbrock", lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1]),
    Problem("helical valley", helical_valley, [-1, 0, 0]),
    Problem("Powell singular", powell_singular, [3, -1, 0, 1]),
    Problem("Box 3D", box_3d, [0, 10, 20]),
    Problem("Brown and Dennis", brown_dennis, [25, 5, -5, -1]),
    Problem("Watson", watson, np.zeros(9)),
    Problem("Broyden tridiagonal", broyden_tridiagonal, -np.ones(12)),
    simulated("two decays", decays, [0.375, 1.94, -1.46, 0.0129, 0.0221], [0.5, 1.5, -1, 0.01, 0.02]),
    simulated("three peaks", peaks, [3, 2.5, 0.8, 2, 5, 1.2, 4, 7.5, 0.6], [2, 2, 1, 2.5, 5.4, 1, 3, 7, 1], 0.05, 10),
    simulated("predators", predators, [1.1, 0.4, 0.4, 0.1], [1, 0.3, 0.5, 0.08], 0.01, 3),
    simulated("conduction", conduction, _drawn(0, 14), np.ones(14), 0.05, 20),
    simulated("network of 20", *network(20, 30, 4, 0), np.ones(20), 0, 5),
]
HELD_OUT = [
    Problem("Beale", lambda x: np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4)), [1, 1]),
    Problem("Wood", wood, [-3, -1, -3, -1]),
    Problem("Chebyquad", chebyquad, np.arange(1, 8) / 8),
    Problem("trigonometric", trigonometric, np.full(10, 0.1)),
    Problem("Brown almost linear", brown_almost_linear, np.full(10, 0.5)),
    simulated("epidemic", epidemic, [0.55, 0.25, 0.12, 0.002], [0.4, 0.3, 0.15, 0.001], 0.0001, 1),
    simulated("oscillator", oscillator, [2, 0.4, 3, 0.5, 1], [1.5, 0.6, 2.7, 0, 0]),
    simulated("reservoirs", reservoirs, [25, 0.06, 0.7, 0.5, 0.05], [15, 0.1, 0.5, 0.3, 0.1], 0.01, [100, 1, 1, 1, 1]),
    simulated("network of 16, underdetermined", *network(16, 8, 5, 1, 1.0), np.ones(16), 0, 5),
]

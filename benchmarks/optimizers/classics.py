"""The reporting set for small budgets: well-known test functions with noise added, and three shapes that simulators
often have. No constant of `auto` is fitted on these."""

import numpy as np
from problems import Problem, bowl, ellipsoid, function, newsvendor, normal
from scipy import stats

ROTATION = stats.ortho_group.rvs(4, random_state=1)
HARTMANN_A = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
HARTMANN_P = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def classic(about, f, low, high, start, least, noise):
    """f takes rows in its own units. `noise` is a share of the starting regret."""
    low, high, start = np.broadcast_arrays(low, high, np.array(start, float))
    height = f(start[None])[0] - least

    def excess(points):
        return (f(low + (high - low) * points) - least) / height

    return Problem(
        about,
        (start - low) / (high - low),
        lambda points, seeds, rng: normal(noise)(excess(points), rng),
        lambda point: excess(point[None])[0],
    )


def branin(x):
    a, b = x.T
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def hartmann(x):
    return -np.exp(-(HARTMANN_A * (x[:, None] - HARTMANN_P) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def powell(x):
    a, b, c, d = x.T
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def ackley(x):
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x * x).mean(axis=1))) - np.exp(np.cos(2 * np.pi * x).mean(axis=1))


def trid(x):
    return bowl(x - 1) - (x[:, 1:] * x[:, :-1]).sum(axis=1)


def lopsided(z):
    return (np.where(z > 0, 20, 1) * z * z).sum(axis=1)


def kink(z):
    return np.abs(z @ ROTATION) @ [1, 2, 3, 4]


REPORTING = {
    "branin-2": lambda: classic("Branin", branin, [-5, 0], [10, 15], [6, 10], 0.397887, 0.02),
    "rosenbrock-2": lambda: classic("Rosenbrock", rosenbrock, -2, 2, [-1.2, 1], 0, 0.004),
    "ackley-3": lambda: classic("Ackley", ackley, -5, 5, [3, -2, 2.5], 0, 0.03),
    "newsvendor-3": lambda: newsvendor(3, normal(0.02)),
    "powell-4": lambda: classic("Powell's singular function", powell, -4, 5, [3, -1, 0, 1], 0, 0.01),
    "kink-4": lambda: function("rotated absolute values", 4, kink, normal(0.02)),
    "lopsided-4": lambda: function("20 times steeper on one side", 4, lopsided, normal(0.02)),
    "hartmann-6": lambda: classic("Hartmann", hartmann, 0, 1, [0.5] * 6, -3.32237, 0.03),
    "trid-6": lambda: classic("Trid, strong noise", trid, -36, 36, [-15, 20, 0, -10, 25, -5], -50, 0.1),
    "ellipsoid-8": lambda: function("rotated, condition 100", 8, ellipsoid(8, 100), normal(0.02)),
}

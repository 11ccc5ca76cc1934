"""More of the fitting set: textbook functions that are not in the reporting set, with a random start and noise."""

import numpy as np
from classics import classic
from problems import bowl


def beale(x):
    a, b = x.T
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


def himmelblau(x):
    a, b = x.T
    return (a * a + b - 11) ** 2 + (a + b * b - 7) ** 2


def camel(x):
    a, b = x.T
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b * b - 1) * b * b + 1.0316284535


def cube(x):
    return 100 * (x[:, 1] - x[:, 0] ** 3) ** 2 + (1 - x[:, 0]) ** 2


def wood(x):
    a, b, c, d = x.T
    valleys = 100 * (a * a - b) ** 2 + (a - 1) ** 2 + 90 * (c * c - d) ** 2 + (c - 1) ** 2
    return valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2


def zakharov(x):
    weighted = x @ np.arange(1, x.shape[1] + 1) / 2
    return bowl(x) + weighted**2 + weighted**4


def dixon_price(x):
    return (x[:, 0] - 1) ** 2 + (2 * x[:, 1:] ** 2 - x[:, :-1]) ** 2 @ np.arange(2, x.shape[1] + 1)


def levy(x):
    w = 1 + (x - 1) / 4
    middle = ((w[:, :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:, :-1] + 1) ** 2)).sum(axis=1)
    return np.sin(np.pi * w[:, 0]) ** 2 + middle + (w[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[:, -1]) ** 2)


def griewank(x):
    return 1 + bowl(x) / 4000 - np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))).prod(axis=1)


def box_decay(x):
    times = np.arange(1, 11) / 10
    decays = np.exp(-times * x[:, :1]) - np.exp(-times * x[:, 1:2])
    return bowl(decays - x[:, 2:] * (np.exp(-times) - np.exp(-10 * times)))


def schwefel(x):
    return bowl(np.cumsum(x, axis=1))


# Each is 0 at its least: the function, its sizes, and its bounds.
FUNCTIONS = [
    (beale, (2,), -1.5, 4),
    (himmelblau, (2,), -5, 5),
    (camel, (2,), -2, 2),
    (cube, (2,), -1.5, 1.5),
    (wood, (4,), -1, 3),
    (zakharov, (3, 5), -2, 3),
    (dixon_price, (3, 5), 0, 4),
    (levy, (3, 5), -4, 4),
    (griewank, (4, 8), -100, 100),
    (box_decay, (3,), 0, 12),
    (schwefel, (5, 10), -5, 5),
]


def draw(number):
    rng = np.random.default_rng([number, 11])
    f, sizes, low, high = FUNCTIONS[number % len(FUNCTIONS)]
    starts = low + (high - low) * rng.uniform(0.1, 0.9, (5, rng.choice(sizes)))
    start, noise = starts[np.argsort(f(starts))[rng.integers(1, 3)]], 10 ** rng.uniform(-3, -1.2)
    return classic(f"{f.__name__} {len(start)} normal {noise:.3f}", f, low, high, start, 0, noise)

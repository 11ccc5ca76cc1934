"""The fitting set: problems drawn at random, each a shape, a size, a start, and a kind and level of noise."""

import numpy as np
from problems import TABLE, Problem, bowl
from scipy import stats

SIZES = (1, 2, 2, 3, 3, 4, 5, 6, 8, 10, 12)


def shapes(rng, size):
    """Functions of rows that are least, at 0, at the origin."""
    turn = stats.ortho_group.rvs(size, random_state=rng) if size > 1 else np.eye(1)
    maybe = turn if rng.random() < 0.5 else np.eye(size)
    mild, wide = (rng.permutation(np.geomspace(1, most, size)) for most in (3, rng.uniform(3, 40)))
    signs, rate, bend = rng.choice([-1, 1], size), rng.uniform(3, 10), rng.uniform(1, 4)
    few = np.where(np.arange(size) < max(1, size // 3), 1, 0.05)

    def banana(z):
        y = z @ maybe
        return bowl(y) + 4 * rate * bowl(y[:, 1:] - bend * y[:, :-1] ** 2 - 0.5 * y[:, :-1])

    def walls(z):
        y = rate * signs * (z @ maybe)
        return (np.exp(y) - y - 1).sum(axis=1)

    def queue(z):
        y = np.maximum(1 + 0.4 * rate * signs * z, 0.03)
        return (y + 1 / y - 2) @ mild

    return {
        "bowl": lambda z: bowl(z * mild),
        "ellipsoid": lambda z: bowl(z @ maybe * wide),
        "banana": banana,
        "walls": walls,
        "queue": queue,
        "kinks": lambda z: np.maximum(bend * signs * (z @ maybe), -signs * (z @ maybe)) @ mild,
        "cone": lambda z: np.sqrt(bowl(z @ turn * mild)),
        "well": lambda z: 1 - np.exp(-2 * rate * bowl(z @ turn * mild) / (mild @ mild)),
        "power": lambda z: np.abs(z @ maybe) ** (1 + bend / 1.3) @ wide,
        "few": lambda z: np.log1p(bowl(rate * z @ maybe * few)),
        "ripples": lambda z: bowl(z * mild) + 0.015 * (1 - np.cos(5 * rate * z @ maybe)).sum(axis=1),
        "stairs": lambda z: bowl(np.rint(2 * rate * z) * mild),
        "lopsided": lambda z: bowl(np.where(signs * (z @ maybe) > 0, rate / 1.5, 1) * (z @ maybe)),
    }


SHAPES = tuple(shapes(np.random.default_rng(0), 2))
NOISES = ("normal", "normal", "normal", "proportional", "seeded", "skewed", "heavy")


def draw(number, sizes=SIZES, may_press=True):
    rng = np.random.default_rng([number, 7])
    size, kind, noise = int(rng.choice(sizes)), SHAPES[number % len(SHAPES)], NOISES[number % len(NOISES)]
    shape, level = shapes(rng, size)[kind], 10 ** rng.uniform(-3.7, -0.6)
    best = rng.uniform(0.15, 0.85, size)
    pressed = (rng.random(size) < 0.4) & (rng.random() < 0.2) & may_press
    best[pressed] = 0
    away = rng.choice([0.3, 1, 1, 1])  # some starts are good already
    start = best + away * (np.where(best > 0.5, -1, 1) * rng.uniform(0.1, 0.5, size))
    push = pressed * shape((start - best)[None])[0]
    height = max(shape((start - best)[None])[0] + (start - best) @ push, 1e-3)
    level *= 1 if away == 1 else 3
    common = rng.standard_normal((1024, size + 1))

    def excess(points):
        return (shape(points - best) + (points - best) @ push) / height

    def sample(points, seeds, rng):
        cost, count = excess(points), len(points)
        if noise == "seeded":
            drawn = common[seeds % TABLE % 1024]
            tilt = (drawn[:, 1:] * np.sin(4 * points)).sum(axis=1) / size**0.5
            return cost + level * (10 * drawn[:, 0] + 2 * tilt + 0.3 * rng.standard_normal(count))
        if noise == "skewed":
            return cost + level * (1 + points[:, 0]) * (rng.exponential(size=count) - 1)
        if noise == "heavy":
            return cost + level / 2 * rng.standard_t(2, count)
        return cost + (level if noise == "normal" else level / 3 + 0.2 * cost) * rng.standard_normal(count)

    return Problem(f"{kind} {size} {noise} {level:.3f}", start, sample, lambda p: max(excess(p[None])[0], 1e-12))

"""The benchmark's problems. Every optimizer sees the unit box, and a cost that starts about 1 above its least.

HELD_OUT had no part in fitting the descent's constants; docs/auto-benchmarks.md says which sets served for what.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
from scipy import optimize, special, stats

import spsa_envs  # noqa: F401

TABLE = 65_521  # a seed picks its common noise from a table, which is far quicker than seeding a generator


@dataclass
class Problem:
    about: str
    start: np.ndarray
    sample: Callable  # (points, seeds, rng) -> costs; `rng` gives the noise that no seed controls
    regret: Callable  # point -> true excess cost
    costly: bool = False

    def share(self, point):
        return self.regret(np.clip(point, 0, 1)) / self.start_regret

    @functools.cached_property
    def start_regret(self):
        return self.regret(self.start)


def normal(level):
    return lambda cost, rng: cost + level * rng.standard_normal(len(cost))


def function(about, size, shape, noise=None, *, shift=0.0, best=None, start=None):
    """shape(x - best) is least at 0. `shift` moves the optimum by a seeded amount, so it suits quadratics only."""
    rng = np.random.default_rng(size)
    best = rng.uniform(0.3, 0.7, size) if best is None else np.asarray(best, float)
    start = best + np.where(best > 0.5, -1, 1) * rng.uniform(0.2, 0.4, size) if start is None else np.array(start)
    height = shape((start - best)[None])[0]
    shifts = shift * rng.standard_normal((TABLE, size)) if shift else None

    def sample(points, seeds, rng):
        cost = shape(points - best + (shifts[seeds % TABLE] if shift else 0)) / height
        return noise(cost, rng) if noise else cost

    return Problem(about, start, sample, lambda point: shape((point - best)[None])[0] / height)


def bowl(z):
    return (z * z).sum(axis=1)


def ellipsoid(size, condition, rotated=True):
    axes = np.diag(np.geomspace(1, condition, size) ** 0.5)
    axes = stats.ortho_group.rvs(size, random_state=size) @ axes if rotated else axes
    return lambda z: bowl(z @ axes)


def skewed(z):
    return (np.exp(5 * z) - 5 * z - 1).sum(axis=1)


def rosenbrock(z):
    x = 1 + 4 * z
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def valley(about, size, noise=None):
    return function(about, size, rosenbrock, noise, best=[0.75] * size, start=np.resize([0.2, 0.75], size))


def stepped(z):
    return bowl(np.rint(20 * z))


def order_quantity(z):
    ratio = np.maximum(1 + z[:, 0] / 0.22, 0.02)
    return ratio + 1 / ratio - 2


def boundary(size, noise):
    """Half of the parameters press against their lower bound, and are coupled to the others."""
    pressed = np.arange(size) % 2 == 0
    best = np.where(pressed, 0, np.linspace(0.3, 0.7, size))
    curved = ellipsoid(size, 10)
    return function("optimum on the boundary", size, lambda z: curved(z) + 2 * z @ pressed, noise, best=best)


def newsvendor(size, noise=None):
    mean, spread, critical = np.linspace(0.25, 0.5, size), 0.1, 0.85
    demands = mean + spread * special.ndtri(stats.qmc.LatinHypercube(size, rng=0).random(TABLE))

    def expected(point):
        z = (point - mean) / spread
        return spread * (stats.norm.pdf(z) + z * (special.ndtr(z) - critical)).sum()

    start, least = np.resize([0.1, 0.95], size), expected(mean + spread * special.ndtri(critical))
    height = expected(start) - least

    def sample(points, seeds, rng):
        over = points - demands[seeds % TABLE]
        cost = np.maximum((1 - critical) * over, -critical * over).sum(axis=1) / height
        return noise(cost, rng) if noise else cost

    return Problem("kinked samples, seeded", start, sample, lambda point: expected(point) - least)


def logistic(size):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((4096, size)) * np.geomspace(0.3, 1.5, size)
    signed = features * np.sign(features @ rng.uniform(-1, 1, size) + rng.logistic(size=4096))[:, None]

    def loss(point):
        return np.logaddexp(0, -signed @ (6 * point - 3)).mean()

    start = np.full(size, 0.5)
    least = optimize.minimize(loss, start, bounds=[(0, 1)] * size).fun
    height = loss(start) - least

    def sample(points, seeds, rng):
        margins = np.einsum("pbn,pn->pb", signed.reshape(128, 32, size)[seeds % 128], 6 * points - 3)
        return np.logaddexp(0, -margins).mean(axis=1) / height

    return Problem("logistic regression on seeded minibatches", start, sample, lambda point: loss(point) - least)


def skewed_quartic(z):
    """Spall's test function."""
    y = np.cumsum(10 * z[:, ::-1], axis=1) / z.shape[1]
    return (y**2 + 0.1 * y**3 + 0.01 * y**4).sum(axis=1)


def system(about, env_id, steps, warmup, *, best=None, reference_runs=0, costly=False, **settings):
    """A sample is a run from a reset. Without `best`, or reference runs, the exact solver gives the regret."""
    env = gym.make(env_id, **settings).unwrapped
    low, width = env.policy.space.low, env.policy.space.high - env.policy.space.low
    batch = functools.cache(env.vectorized)

    def costs(points, seeds):
        return batch(len(points)).rollout(low + width * points, steps, seeds.tolist())[0][:, warmup:].mean(axis=1)

    def true(point):
        if reference_runs:
            return costs(np.tile(point, (reference_runs, 1)), 2**31 + np.arange(reference_runs)).mean()
        try:
            return env.exact.cost(low + width * point)
        except ValueError:  # unstable: the queue climbs to the buffer
            return env.settings.buffer

    start = (env.policy.initial - low) / width
    least = env.exact.best_theta()[1] if best is None else true((np.array(best) - low) / width)
    height = true(start) - least
    return Problem(
        about, start, lambda points, seeds, rng: costs(points, seeds) / height, lambda p: true(p) - least, costly
    )


ARX_BEST = (0.337, 0.022, -0.088, 0.063, 0.267, 0.552, 0.853, 1.103, 1.016, 0.715)
TRAFFIC_BEST = (0.5, 4, 8, 13, 18, 60, 160, 180)  # the best known, from a coordinate search on the reference runs

DEVELOPMENT = {
    "abr-5": lambda: system("ABR node, 200 steps", "spsa/ABR-v0", 200, 20),
    "arx-10": lambda: system("ARX experiment", "spsa/ARX-v0", 64, 0, best=ARX_BEST, reference_runs=200),
    "traffic-8": lambda: system(
        "3×3 grid, 40 steps", "spsa/Traffic-v0", 40, 10, best=TRAFFIC_BEST, reference_runs=400, costly=True
    ),
    "order-1": lambda: function("skewed, one dimension", 1, order_quantity, normal(0.1), best=[0.2], start=[0.8]),
    "newsvendor-4": lambda: newsvendor(4),
    "valley-4": lambda: valley("curved valley, light noise", 4, normal(1e-3)),
    "skewed-5": lambda: function("exponential walls", 5, skewed, normal(0.03)),
    "heavy-tails-5": lambda: function(
        "Student noise, 1.5 degrees of freedom", 5, bowl, lambda c, rng: c + 0.05 * rng.standard_t(1.5, len(c))
    ),
    "stepped-6": lambda: function("staircase bowl", 6, stepped, normal(0.02)),
    "scaled-8": lambda: function(
        "axes scaled over 10⁴, noise in proportion",
        8,
        ellipsoid(8, 1e4, rotated=False),
        lambda c, rng: c + (0.1 * c + 1e-3) * rng.standard_normal(len(c)),
    ),
    "bowl-10": lambda: function("bowl, strong noise", 10, bowl, normal(0.3)),
    "ellipsoid-10": lambda: function(
        "rotated, condition 10³, seeded", 10, ellipsoid(10, 1e3), normal(1e-3), shift=0.03
    ),
    "boundary-12": lambda: boundary(12, normal(0.03)),
    "bowl-200": lambda: function("bowl, light noise", 200, bowl, normal(0.01)),
}

HELD_OUT = {
    "queue-12": lambda: system(
        "queue network, quadratic shape, 200 steps",
        "spsa/QueueNetwork-v0",
        200,
        0,
        dimension=12,
        shape="quadratic",
        service="exponential",
        service_rates=(3, 4),
    ),
    "valley-2": lambda: valley("curved valley, noise-free", 2),
    "coin-3": lambda: function(
        "each sample a success or a failure",
        3,
        lambda z: 1 - np.exp(-5 * bowl(z)),
        lambda c, rng: (rng.random(len(c)) < 0.1 + 0.6 * c) / 0.6,
    ),
    "quartic-10": lambda: function("Spall's skewed quartic", 10, skewed_quartic, normal(0.02)),
    "kinked-20": lambda: function(
        "uneven absolute values", 20, lambda z: np.maximum(3 * z, -z).sum(axis=1), normal(0.02)
    ),
    "ellipsoid-30": lambda: function("rotated, condition 10⁴, noise-free", 30, ellipsoid(30, 1e4)),
    "logistic-50": lambda: logistic(50),
}

PROBLEMS = DEVELOPMENT | HELD_OUT


@functools.cache
def load(name):
    return PROBLEMS[name]()

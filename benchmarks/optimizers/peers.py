"""The optimizers under test. Each maps (problem, budget, seed) to its recommended point."""

import itertools
import warnings

import numpy as np

import spsa_opt


def auto(problem, budget, seed):
    rng, size = np.random.default_rng([seed, 1]), len(problem.start)
    opt = spsa_opt.optimizer("auto", problem.start, bounds=[(0, 1)] * size, budget=budget, seed=seed)
    while not opt.done:
        opt.tell(problem.sample(opt.ask(), np.array(opt.seeds), rng))
    return opt.x


def minimize(problem, budget, seed):
    """`auto` as `minimize` runs it, with part of the budget kept to measure the answer."""
    rng, bounds = np.random.default_rng([seed, 1]), [(0, 1)] * len(problem.start)

    def f(point, seed):
        return problem.sample(point[None], np.array([seed]), rng)[0]

    return spsa_opt.minimize(f, problem.start, bounds, budget=budget, seed=seed).x


def cma_es(problem, budget, seed, large=False):
    """A generation shares a seed. The answer is the distribution's mean, as pycma advises under noise."""
    import cma

    rng, size = np.random.default_rng([seed, 1]), len(problem.start)
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    if large:  # as large as leaves the run some 20 to 130 generations
        options["popsize"] = max(round(2 * (4 + 3 * np.log(size + 1)) * (budget / 2000) ** 0.25), round(budget**0.5))
    start = np.resize(problem.start, max(2, size))  # pycma needs two dimensions; the second is ignored
    es = cma.CMAEvolutionStrategy(start, 0.2, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(budget // es.popsize):
            points = es.ask()
            seeds = np.full(len(points), rng.integers(2**31))
            es.tell(points, problem.sample(np.array(points)[:, :size], seeds, rng).tolist())
            if es.sigma * es.D.max() < 1e-9 or es.D.max() > 1e7 * es.D.min():  # nothing more to gain
                break
    return es.result.xfavorite[:size]


def noisyopt_spsa(problem, budget, seed, gain=1.0):
    """Paired seeds. Its default gains, a = c = 1, span the whole box, so it also runs with a tenth of them."""
    from noisyopt import minimizeSPSA

    rng = np.random.default_rng([seed, 1])
    np.random.seed(seed)  # noqa: NPY002  (noisyopt draws from the global generator)

    def f(point, seed=0):
        return problem.sample(point[None], np.array([seed]), rng)[0]

    bounds = [(0, 1)] * len(problem.start)
    return minimizeSPSA(f, problem.start.copy(), bounds=bounds, niter=(budget - 1) // 2, a=gain, c=gain).x


def tbpsa(problem, budget, seed):
    """The points of a generation share a seed."""
    import nevergrad as ng

    rng = np.random.default_rng([seed, 1])
    space = ng.p.Array(init=problem.start.copy()).set_mutation(sigma=0.2)
    space.set_bounds(0, 1)
    space.random_state = np.random.RandomState(seed)
    opt = ng.optimizers.TBPSA(space, budget=budget)
    seeds = rng.integers(2**31, size=1)
    for _ in range(budget):
        if not opt.children:
            seeds = rng.integers(2**31, size=1)
        candidate = opt.ask()
        opt.tell(candidate, float(problem.sample(candidate.value[None], seeds, rng)[0]))
    return opt.provide_recommendation().value


LIBRARIES = {
    "pycma": cma_es,
    "pycma, large": lambda *run: cma_es(*run, large=True),
    "noisyopt": noisyopt_spsa,
    "noisyopt, small": lambda *run: noisyopt_spsa(*run, gain=0.1),
    "TBPSA": tbpsa,
}

GAINS = list(itertools.product((0.003, 0.01, 0.03, 0.1, 0.3, 1, 3), (0.01, 0.03, 0.1, 0.3, 0.6)))


def spall_spsa(problem, budget, gains, runs):
    """Spall's SPSA with his exponents and A = a tenth of the iterations: runs × gains, all in one array."""
    rng, iterations = np.random.default_rng([budget, runs]), budget // 2
    a, c = np.tile(gains, (runs, 1)).T[:, :, None]
    x = np.tile(problem.start, (len(a), 1))
    for k in range(1, iterations + 1):
        signs = np.copysign(1, rng.random((runs, x.shape[1])) - 0.5).repeat(len(gains), axis=0)
        seeds, width = rng.integers(2**31, size=runs).repeat(len(gains)), c / k**0.101
        probes = np.concatenate([x + width * signs, x - width * signs]).clip(0, 1)
        up, down = problem.sample(probes, np.tile(seeds, 2), rng).reshape(2, -1, 1)
        x = (x - a / (k + 0.1 * iterations) ** 0.602 * (up - down) / (2 * width) * signs).clip(0, 1)
    return x.reshape(runs, len(gains), -1)


def hindsight_spsa(problem, budget, runs):
    """The regrets under whichever gains have the best median. A costly problem first screens them on two runs."""

    def regrets(gains, runs):
        return np.array([[problem.share(x) for x in run] for run in spall_spsa(problem, budget, gains, runs)])

    gains = GAINS
    if problem.costly:
        gains = [GAINS[i] for i in regrets(GAINS, 2).mean(axis=0).argsort()[:4]]
    table = regrets(gains, runs)
    best = np.median(table, axis=0).argmin()
    return table[:, best].tolist(), gains[best]

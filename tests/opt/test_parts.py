"""Perturbations, estimators and steps, against the papers and closed forms."""

import itertools
import tracemalloc

import numpy as np
import pytest
from helpers import bowl
from scipy import linalg, stats

import spsa_opt
from spsa_opt._optimizers.classic import estimators, perturbations, steps
from spsa_opt._optimizers.classic.gains import Gain
from spsa_opt._optimizers.classic.perturbations import hadamard, lexicographic

HESSIAN = np.array([[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 3.0]])
GRADIENT = np.array([1.0, -2.0, 0.5])


def cycle(law, size, simulations, length, first=0):
    return np.array([law(None, n, size, simulations) for n in range(first, first + length)])


def test_worked_examples_of_the_2003_paper():
    assert cycle(lexicographic, 3, 2, 4).tolist() == [[-1, -1, -1], [-1, -1, 1], [-1, 1, -1], [-1, 1, 1]]
    assert cycle(lexicographic, 3, 1, 8).tolist() == list(map(list, itertools.product((-1, 1), repeat=3)))
    assert cycle(hadamard, 4, 2, 4).tolist() == [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]
    rows = ["++++", "-+-+", "+--+", "--++", "+++-", "-+--", "+---", "--+-"]
    assert cycle(hadamard, 4, 1, 8).tolist() == [[1 if sign == "+" else -1 for sign in row] for row in rows]
    assert np.array_equal(cycle(hadamard, 12, 2, 16), linalg.hadamard(16)[:, 1:13])


@pytest.mark.parametrize("simulations", [1, 2])
def test_properties_p1_and_p2_over_any_stretch_of_one_period(simulations):
    periods = {(lexicographic, size): 2 ** (size + 1 - simulations) for size in range(1, 10)}
    periods |= {(hadamard, size): 2 ** (size + 1 - simulations).bit_length() for size in range(1, 70)}
    for (law, size), period in periods.items():
        delta = cycle(law, size, simulations, period, first=5)
        assert np.array_equal(delta.T @ (1 / delta), period * np.eye(size))
        assert simulations == 2 or not (1 / delta).sum(axis=0).any()


@pytest.mark.parametrize(("method", "size"), [("SPSA2-1L", 100), ("SPSA2-2H", 10_000)])
def test_deterministic_sequences_take_linear_memory(method, size):
    tracemalloc.start()
    opt = spsa_opt.optimizer(method, np.zeros(size), budget=100, L=1)
    while not opt.done:
        opt.tell(opt.ask().sum(axis=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 + 500 * size


def quadratic(offsets):
    return 7 + offsets @ GRADIENT + 0.5 * np.einsum("pi,ij,pj->p", offsets, HESSIAN, offsets)


def sign_patterns(draws):
    widths = np.array([0.2, 0.1])[:draws, None]
    return [widths * np.reshape(signs, (draws, 3)) for signs in itertools.product((-1, 1), repeat=3 * draws)]


@pytest.mark.parametrize(
    "name", ["TwoSided", "OneSided", "ForwardDifferences", "CentralDifferences", "Balanced", "ThreeSA", "FourSA"]
)
def test_gradients_average_to_the_truth(name):
    estimator = getattr(estimators, name)()
    samples = [estimator.gradient(quadratic(estimator.offsets(d)), d) for d in sign_patterns(estimator.draws)]
    assert np.mean(samples, axis=0) == pytest.approx(GRADIENT)


@pytest.mark.parametrize("estimator", [estimators.Balanced(), estimators.ThreeSA(), estimators.FourSA()])
def test_hessians_average_to_the_truth(estimator):
    samples = [estimator.curvature(quadratic(estimator.offsets(d))) / np.outer(*d) for d in sign_patterns(2)]
    assert np.mean(samples, axis=0) == pytest.approx(HESSIAN)


@pytest.mark.parametrize("name", ["TwoSided", "OneCoordinate", "CentralDifferences", "FourSA"])
def test_a_paired_estimator_needs_only_the_differences_in_its_pairs(name):
    estimator, rng = getattr(estimators, name)(), np.random.default_rng(0)
    d, z = rng.uniform(1, 2, (estimator.draws, 3)), rng.normal(size=estimator.simulations(3))
    shifted = z.copy()
    shifted[estimator.pairs(3)] += rng.normal(size=(len(z) // 2, 1))
    assert estimator.paired and estimator.gradient(shifted, d) == pytest.approx(estimator.gradient(z, d))
    assert estimator.curvature(shifted) == pytest.approx(estimator.curvature(z))


def test_sherman_morrison_equals_direct_inversion():
    c, rng = Gain("c", spsa_opt.Decay(1, 0.75, 1)), np.random.default_rng(0)
    direct, inverse = steps.ExplicitNewton(3, c, 0.1), steps.ShermanMorrison(3, c, 0.1)
    for n in range(1, 50):
        sample = rng.normal(), rng.choice([-0.5, 0.5], (2, 3))
        direct.average(n, *sample)
        inverse.average(n, *sample)
        assert inverse.matrix == pytest.approx(np.linalg.inv(direct.matrix), rel=1e-6, abs=1e-8)


def test_projection_clips_the_eigenvalues():
    assert steps.projected(np.diag([-3.0, 1.0, 50.0]), 0.1)[0].tolist() == [0.1, 1, 10]


@pytest.mark.parametrize(
    ("law", "sizes"),
    [("split-uniform", stats.uniform(0.2, 0.1)), ("split-triangular", stats.triang(0.5, 0.2, 0.1))],
)
def test_split_laws(law, sizes):
    delta = perturbations.random_law(law, (0.2, 0.3))(np.random.default_rng(0), 0, 5000)
    assert stats.kstest(np.abs(delta), sizes.cdf).pvalue > 1e-3
    assert stats.binomtest(int((delta > 0).sum()), 5000).pvalue > 1e-3


@pytest.mark.parametrize("law", ["gaussian", "uniform", stats.norm(), lambda rng, size: rng.uniform(-1, 1, size)])
def test_laws_without_inverse_moments_are_refused(law):
    with pytest.raises(ValueError, match="inverse moments"):
        spsa_opt.minimize(bowl, [0.5], method="SPSA", perturbation=law)


def test_a_law_of_ones_own():
    opt = spsa_opt.optimizer("SPSA", [0, 0], c=1, perturbation=lambda rng, size: rng.choice([-3, 3], size))
    assert np.abs(opt.ask()).tolist() == [[3, 3], [3, 3]]


def test_the_magnitude_estimate_in_closed_form():
    # For x² + x³: K1 = a σ² / 16, and the bias is -a L''' / (6 a L'') = -1/2.
    found = spsa_opt.estimate_magnitude(lambda x: x[0] ** 2 + x[0] ** 3, [0.0], 0.01)
    assert [found["K1"], found["K2"]] == pytest.approx([0.1 * 0.01 / 16, 0.25])
    assert spsa_opt.estimate_magnitude(bowl, [0.3, 0.3], 0.01)["magnitude"] == np.inf


def test_the_magnitude_search_finds_the_middle_ground():
    rng = np.random.default_rng(0)

    def f(x):
        return np.exp(3 * x[0]) - 3 * x[0] + rng.normal(0, 0.2)

    found = spsa_opt.search_magnitude(
        f, [0.0], [0.0], [0.01, 0.3, 2], iterations=100, tolerance=2e-3, runs=20, bounds=[(-2, 2)]
    )
    assert found["best_by_mse"] == found["best_by_probability"] == 0.3

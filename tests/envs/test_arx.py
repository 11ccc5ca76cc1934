import numpy as np
import pytest
from helpers import ARX, assert_mean, bare
from scipy import signal, stats

import spsa_opt

OPTIMUM = [0.337, 0.022, -0.088, 0.063, 0.267, 0.552, 0.853, 1.103, 1.016, 0.715]


@pytest.mark.parametrize(
    "settings", [{}, {"noise": 0}, {"coefficients": (0.5, -0.2, 0.1), "period": 7, "window": (5, 40), "noise": 0.3}]
)
def test_an_episodes_costs_sum_to_the_papers_loss(settings):
    env = bare(ARX, **settings)
    s = env.settings
    theta = np.random.default_rng(0).integers(-16, 16, s.period) / 8  # exact in float32
    costs = env.rollout(theta, 1000)
    y = np.concatenate([[0], env.measures()["outputs"]])
    phi = np.array([[y[t - 1 - j] for j in range(len(s.coefficients))] for t in range(s.window[0], s.window[1] + 1)])
    assert len(costs) == s.window[1] and np.count_nonzero(costs) > len(costs) / 2
    assert costs.sum() == pytest.approx(-np.linalg.slogdet(phi.T @ phi)[1] + 0.5 * theta @ theta, abs=1e-9)


def test_the_residuals_are_the_stated_gaussian_noise():
    env = bare(ARX, window=(9, 5000))
    env.rollout(OPTIMUM, 5000)
    found = env.measures()
    residuals = signal.lfilter([1, -1.45, 0.475], 1, found["outputs"]) - found["inputs"]
    assert stats.kstest(residuals / 0.05, "norm").pvalue > 1e-3


@pytest.mark.parametrize(("theta", "loss"), [(OPTIMUM, -10.7615), ([1] * 10, -8.54)])
def test_reference_losses(theta, loss):
    assert_mean(spsa_opt.evaluate(ARX, theta, seed=0, runs=1000).costs, loss, slack=0.005)


def test_a_singular_design_has_a_finite_and_poor_cost():
    assert 50 < bare(ARX, noise=0).rollout(np.zeros(10), 64).sum() < np.inf


def test_an_explosive_model_is_refused():
    with pytest.raises(ValueError, match="stable"):
        bare(ARX, coefficients=(3,))


def test_free_inputs_that_repeat_cost_what_the_periodic_input_does():
    free = bare(ARX).rollout(np.resize(OPTIMUM, 64), 64, "free")
    assert np.array_equal(free, bare(ARX).rollout(OPTIMUM, 64))


@pytest.mark.parametrize("last", [1, 5, 64])
def test_free_and_smooth_apply_the_inputs_that_theta_names(last):
    env = bare(ARX, window=(1, last), period=1)
    for name, size in [("free", last), ("smooth", min(8, last))]:
        theta = np.random.default_rng(0).uniform(-2, 2, size)
        env.reset()
        env.rollout(theta, last, name)
        expected = np.interp(np.arange(last), np.linspace(0, last - 1, size), theta)
        assert env.measures()["inputs"] == pytest.approx(expected, abs=1e-6)


def test_a_step_observes_the_factor_of_m_plus_i_and_pays_its_growth():
    env = bare(ARX, power_weight=0)
    steps = [env.step(np.array([u / 2])) for u in np.resize(OPTIMUM, 30)]
    obs, found = steps[-1][0], env.measures()
    ridged = np.eye(2) + found["information"]
    assert obs[:3] == pytest.approx([30, *found["outputs"][:-3:-1]])
    assert obs[3:] == pytest.approx(np.linalg.cholesky(ridged).T[np.triu_indices(2)], 1e-6)
    assert sum(step[1] for step in steps) == pytest.approx(np.linalg.slogdet(ridged)[1])

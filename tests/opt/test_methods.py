"""Whole methods. The first tests redo a few updates from the papers' equations."""

import numpy as np
import pytest
from helpers import ABR, ARX, IDS, bare, bowl
from scipy import linalg

import spsa_opt
from spsa_opt import METHODS, Decay

START = np.array([0.5, -0.2])


def f(x):
    return x[0] ** 2 + 0.5 * x[1] ** 2 + 0.3 * x[0] * x[1] + 0.1 * x[0] ** 3


def one_update(opt, simulations):
    """The points of the first sample, and how many samples the update took."""
    before, asked = opt.nit, []
    while opt.nit == before:
        points = opt.ask()
        opt.tell([f(x) for x in points])
        asked += list(points)
    return asked[:simulations], len(asked) // simulations


def test_spall_with_gradient_averaging():
    opt, theta = spsa_opt.optimizer("spsa", START, seed=0, magnitude=0.25, gradient_averaging=2), START
    for k in (1, 2, 3):
        d = np.array(one_update(opt, 4)[0][:2]) - theta
        assert np.abs(d) == pytest.approx(np.full((2, 2), 0.25 / k**0.17))
        theta = theta - 0.1 / k**0.9 * np.mean([(f(theta + e) - f(theta - e)) / (2 * e) for e in d], axis=0)
        assert opt.x == pytest.approx(theta)


def central(theta, d):
    return (f(theta + d) - f(theta - d)) / (2 * d)


def forward(theta):
    return np.array([f(theta + 0.1 * e) - f(theta) for e in np.eye(2)]) / 0.1


@pytest.mark.parametrize(
    ("method", "simulations", "gradient"),
    [
        ("SPSA1-2H", 2, lambda theta, m: central(theta, 0.1 * np.array([1, (-1) ** m]))),
        ("SPSA1-1L", 1, lambda theta, m: f(theta + (d := 0.1 * np.array([(-1, -1), (-1, 1), (1, -1)][m]))) / d),
        ("FDSA1", 3, lambda theta, m: forward(theta)),
    ],
)
def test_growing_windows(method, simulations, gradient):
    opt, theta = spsa_opt.optimizer(method, START, bounds=[(-2, 2)] * 2), START
    for m, (after, upto) in enumerate([(1, 4), (4, 12), (12, 23)]):
        assert one_update(opt, simulations)[1] == upto - after
        theta = np.clip(theta - sum(1 / j for j in range(after + 1, upto + 1)) * gradient(theta, m), -2, 2)
        assert opt.x == pytest.approx(theta)


def test_cyclic_differences_measure_every_coordinate_from_where_the_cycle_began():
    opt, theta = spsa_opt.optimizer("FDSA1-cyclic", START), START
    for m, (after, upto) in enumerate([(1, 4), (4, 12), (12, 23), (23, 38)]):
        axis = np.eye(2)[m % 2]
        if m % 2 == 0:
            held = theta
        points, samples = one_update(opt, 2)
        assert samples == upto - after and np.array(points) == pytest.approx(np.array([held, held + 0.1 * axis]))
        theta = theta - sum(1 / j for j in range(after + 1, upto + 1)) * forward(held) * axis
        assert opt.x == pytest.approx(theta)


@pytest.mark.parametrize(("method", "gains"), [("FDSA1", {}), ("FDSA1-cyclic", {}), ("FDSA2", {"a": 13 / 12})])
def test_finite_differences_turn_round_at_an_upper_bound(method, gains):
    opt = spsa_opt.optimizer(method, [1.0], bounds=[(0, 1)], **gains)
    assert np.unique(opt.ask()) == pytest.approx([0.9, 1])
    while not opt.nit:
        opt.tell(0.12 * opt.ask()[:, 0])
    assert opt.x == pytest.approx([1 - 0.12 * (1 / 2 + 1 / 3 + 1 / 4)])


def test_the_92nd_window_ends_where_the_reference_says():
    opt = spsa_opt.optimizer("SPSA1-1R", [0.0], budget=10**6)
    while opt.nit < 92:
        opt.tell(np.zeros(len(opt.ask())))
    assert 1 + opt.nfev == 309_182


def test_running_averages():
    opt, theta, z = spsa_opt.optimizer("SPSA2-2R", START, seed=0, L=3), START, np.zeros(2)
    for n in (1, 1, 2, 3):  # a(0) = b(0) = 1
        points, _ = one_update(opt, 2)
        for _ in range(3):
            z += n ** (-2 / 3) * (np.array([f(x) for x in points]) - z)
        theta = theta - (z[0] - z[1]) / (2 * (points[0] - theta)) / n
        assert opt.x == pytest.approx(theta)


def test_kiefer_wolfowitz():
    opt = spsa_opt.optimizer("kw", START, a=0.5, c=lambda n: 0.1)
    one_update(opt, 4)
    assert opt.x == pytest.approx(START - 0.5 * np.array([f(START + e) - f(START - e) for e in 0.1 * np.eye(2)]) / 0.2)


def clipped(matrix):
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return vectors @ np.diag(values.clip(0.15, 1 / 0.15)) @ vectors.T


@pytest.mark.parametrize("method", ["Newton-H", "Newton-W", "3SA", "4SA"])
def test_newton_updates(method):
    opt = spsa_opt.optimizer(method, START, seed=0, L=1, a=0.1, b=1, c=0.1, delta=0.2, delta2=0.1)
    theta, hessian, beta = START, np.eye(2), np.zeros(2)
    for _ in range(4):
        points, _ = one_update(opt, 4 if method == "4SA" else 3)
        z = [f(x) for x in points]
        if method.startswith("Newton"):
            d = 0.2 * np.sign(points[0] - theta)
            e, second = points[0] - theta - d, (z[0] + z[1] - 2 * z[2]) / 2
        else:
            d, e = points[0] - theta, points[2] - points[0]
            second = z[2] - z[0] if method == "3SA" else (z[2] - z[0] - z[3] + z[1]) / 2
        gradient = (z[0] - z[1]) / (2 * d)
        hessian += 0.1 * (second / np.outer(d, e) - hessian)
        beta += 0.1 * (gradient - clipped(hessian) @ beta)
        inverse = clipped(np.linalg.inv(hessian)) if method == "Newton-W" else np.linalg.inv(clipped(hessian))
        theta = theta - 0.1 * (beta if method == "Newton-H" else inverse @ gradient)
        assert opt.x == pytest.approx(theta)


def test_newton_h_caps_the_step_of_its_recursion():
    # On 3x² every sample of the Hessian is 6 (δ₁Δ + δ₂Δ̂)² / (2 δ₁δ₂ΔΔ̂): 12 or 0. With c = 1 and a sample of 12,
    # clipped to 10, the printed recursion gives β = g; capped at 1/10 it gives Newton's g / 10.
    seen = set()
    for seed in range(8):
        opt = spsa_opt.optimizer("Newton-H", [1.0], seed=seed, L=1, a=0.5, b=1, c=1, eta=0.1)
        points = opt.ask()[:, 0]
        opt.tell(3 * points**2)
        seen.add(round(float(opt.x[0]), 9))
    assert seen == {1.0, 1 - 0.5 * 12 / 10}


@pytest.mark.parametrize("regularization", [None, 0.01])
def test_spalls_second_order_updates(regularization):
    opt = spsa_opt.optimizer("2spsa", START, seed=0, a=0.3, c=0.2, c2=0.1, regularization=regularization)
    theta, samples = START, []
    for k in range(1, 6):
        points, _ = one_update(opt, 4)
        d, e = points[0] - theta, points[2] - points[0]
        assert np.abs([d, e]) == pytest.approx(np.array([[0.2] * 2, [0.1] * 2]))
        change = (f(theta + d + e) - f(theta + d)) / e - (f(theta - d + e) - f(theta - d)) / e
        samples.append((np.outer(change, 0.5 / d) + np.outer(0.5 / d, change)) / 2)
        root = linalg.polar(np.mean(samples, axis=0))[1]  # √(HH)
        ridge = regularization or np.trace(root) / 2 * np.sqrt(2 / k)
        theta = theta - 0.3 * np.linalg.solve(root + ridge * np.eye(2), central(theta, d))
        assert opt.x == pytest.approx(theta)


def test_second_order_spsa_needs_no_scaling_of_the_cost():
    found = [
        spsa_opt.minimize(lambda x, k=k: k * (x[0] ** 2 + 50 * x[1] ** 2), [1, 1], method="2SPSA", budget=1000, seed=0)
        for k in (1e-6, 1e6)
    ]
    assert found[0].x == pytest.approx(found[1].x, abs=1e-6) and found[1].fun < 0.01 * 51e6


def test_second_order_spsa_stays_within_reach_where_the_cost_is_linear():
    result = spsa_opt.minimize(lambda x: np.abs(x - 0.3).sum(), [5.1, -7.3], method="2SPSA", budget=1000, seed=0)
    assert np.abs(result.history["x"]).max() < 100 and result.fun < 0.1 * 12.4


@pytest.mark.parametrize(
    ("costs", "allowed", "taken"),
    [((1, 2), 0, True), ((2, 1), 0, False), ((2, 1), 1.5, True), ((np.nan, 1), 9, False), ((1, np.nan), 0, True)],
)
def test_blocking_refuses_a_step_that_measures_worse(costs, allowed, taken):
    opt = spsa_opt.optimizer("SPSA", [1.0], seed=0, a=0.25, blocking=True, allowed_increase=allowed)
    opt.tell(opt.ask()[:, 0] ** 2)
    assert opt.nit == 0 and opt.x == [1] and opt.ask()[:, 0] == pytest.approx([0.5, 1]) and len(set(opt.seeds)) == 1
    opt.tell(costs)
    assert opt.nit == 1 and opt.x == pytest.approx([0.5 if taken else 1])


def test_blocking_saves_a_gain_that_diverges():
    plain, blocked = (
        spsa_opt.minimize(
            lambda x: bowl(x) * 300, [1, 2], [(-1e9, 1e9)] * 2, method="SPSA", budget=800, seed=0, blocking=b
        )
        for b in (False, True)
    )
    assert np.abs(plain.history["x"]).max() > 1e3 and np.abs(blocked.history["x"]).max() < 3 and bowl(blocked.x) < 1e-3


@pytest.mark.parametrize("keywords", [{"method": "2SPSA", "blocking": True}, {"method": "FDSA1-cyclic"}])
def test_a_run_resumes_from_the_middle_of_an_update(keywords, tmp_path):
    whole = spsa_opt.optimizer(x0=START, seed=0, **keywords)
    for _ in range(7):
        whole.save(tmp_path / "run.npz")
        resumed = spsa_opt.optimizer(x0=START, seed=0, **keywords)
        resumed.load(tmp_path / "run.npz")
        assert np.array_equal(whole.ask(), resumed.ask())
        for opt in (whole, resumed):
            opt.tell([f(x) for x in opt.ask()])
        assert np.array_equal(whole.x, resumed.x) and np.array_equal(whole.ask(), resumed.ask())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_converges(method):
    rng, gains = np.random.default_rng(0), {"a": Decay(0.5, 0.9)} if method in ("SPSA", "Kiefer-Wolfowitz") else {}
    budget = 4000 if method in ("auto", "SPSA", "Kiefer-Wolfowitz", "FDSA2", "2SPSA") else 60_000
    opt = spsa_opt.optimizer(method.swapcase(), [0.7, 0.0], bounds=[(-0.5, 1)] * 2, budget=budget, seed=0, **gains)
    while not opt.done:
        points = opt.ask()
        opt.tell(((points - 0.3) ** 2).sum(axis=1) + rng.normal(0, 0.01, len(points)))
    # A forward difference settles half a δ short of the optimum. SPSA1-1R never settles: its last steps, of
    # b J/δ = 0.2 b with b near 0.07, leave a standard deviation of 0.2 √(b/4) = 0.027.
    tolerance = 4 * 0.027 if method == "SPSA1-1R" else 0.03
    assert opt.x == pytest.approx([0.25 if method.startswith("FDSA") else 0.3] * 2, abs=tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_runs_on_every_env_and_on_functions(method):
    for env_id in IDS:
        env, budget = bare(env_id), 4000 if env_id == ARX else 1200
        result = spsa_opt.tune(env, method=method, budget=budget, seed=0)
        assert result.nit > 0 and result.nfev <= budget and result.x in env.policy.space
    assert spsa_opt.minimize(bowl, [0.5] * 3, [(0, 1)] * 3, method=method, budget=200, seed=0).nit > 0


@pytest.mark.parametrize("method", METHODS)
def test_common_random_numbers_are_an_option(method):
    shared, own = (spsa_opt.optimizer(method, [0.5] * 2, seed=0, crn=crn).seeds for crn in (True, False))
    assert len(set(own)) == len(own)
    assert len(set(shared)) < len(shared) or "-1" in method


def test_two_timescale_simulations_live_on_across_updates():
    # Pinned to an unstable θ, only a simulation that is never reset builds so long a queue.
    pinned = {"x0": [3] * 5, "bounds": [(3, 3)] * 5}
    result = spsa_opt.tune(ABR, method="SPSA2-2R", L=10, budget=20_000, seed=0, **pinned)
    assert result.history["fun"][-2] > 30_000


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "SPSA2-2X"}, "did you mean"),
        ({"method": "SPSA", "a": -1}, "a must be a positive"),
        ({"method": "SPSA2-2R", "detla": 1}, "did you mean 'delta'"),
        ({"method": "SPSA", "blocking": "often"}, "(?i)true or false"),
        ({"method": "2SPSA", "allowed_increase": 1}, "without blocking"),
        ({"method": "Newton-W", "c": 1}, "below 1"),
        ({"method": "Newton-H", "x0": np.zeros(6000)}, "quadratic"),
    ],
)
def test_bad_methods_and_gains(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spsa_opt.minimize(bowl, **{"x0": [0.5], **keywords})

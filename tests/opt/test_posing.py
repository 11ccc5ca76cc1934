"""Shapes, log scales, failed runs, batches and differences."""

import math

import numpy as np
import pytest
from helpers import bowl, noisy_bowl
from scipy import optimize

from spsa_opt import minimize, optimizer

TARGET = np.linspace(0.1, 0.9, 6).reshape(2, 3)
UNIT = {"x0": [0.9, 0.1], "bounds": [(0, 1)] * 2, "seed": 0}


def test_a_shaped_start():
    def f(w):
        assert w.shape == (2, 3)
        return ((w - TARGET) ** 2).sum()

    result = minimize(f, np.zeros((2, 3)), (0, 1), budget=400, seed=0)
    assert result.x == pytest.approx(TARGET, abs=0.01) and result.params["x[1,0]"] == result.x[1, 0]
    opt = optimizer("auto", np.zeros((2, 3)))
    assert opt.ask().shape[1:] == opt.x.shape == (2, 3)


@pytest.mark.parametrize(
    "bounds",
    [
        (None, TARGET),
        optimize.Bounds(-1, TARGET),
        optimize.Bounds(-1, TARGET.ravel()),
        [(None, high) for high in TARGET.flat],
        np.stack([-TARGET, TARGET], axis=-1),
        (-TARGET, TARGET),
        (-1, TARGET.tolist()),
    ],
)
@pytest.mark.parametrize("named", [False, True])
def test_bounds_of_an_array(bounds, named):
    x0 = {"a": 0, "w": 0 * TARGET} if named else 0 * TARGET
    opt = optimizer("SPSA", x0, bounds={"w": bounds} if named else bounds, c=10, gradient_averaging=2)
    assert np.max([p["w"] if named else p for p in opt.ask()], axis=0).tolist() == TARGET.tolist()


def test_a_dict_of_arrays(tmp_path):
    def f(p):
        assert type(p["rate"]) is float and p["counts"].dtype.kind == "i"
        return math.log10(p["rate"] / 1e-4) ** 2 + ((p["w"] - TARGET) ** 2).sum() + abs(p["counts"] - [3, 6]).sum()

    x0, bounds = {"rate": 0.1, "w": 0 * TARGET, "counts": [0, 0]}, {"rate": (1e-6, 1), "w[0, 1]": (0, 0.2), "w": (0, 1)}
    result = minimize(f, x0, bounds | {"counts": (0, 9)}, log="rate", integers=["counts"], budget=1500, seed=0)
    expected = TARGET.copy()
    expected[0, 1] = 0.2
    assert result.params["w"] == pytest.approx(expected, abs=0.05) and result.params["counts"].tolist() == [3, 6]
    assert result.params["rate"] == pytest.approx(1e-4, rel=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [(1e-6, 1), (0, 1), (None, None)])
def test_a_log_scale(bounds):
    rng, calls = np.random.default_rng(0), []

    def f(x):
        calls.append(x[0])
        return math.log10(x[0] / 1e-4) ** 2 + rng.normal(0, 0.05)

    assert minimize(f, [0.1], [bounds], log=[0], budget=300, seed=0).x[0] == pytest.approx(1e-4, rel=0.2)
    assert (bounds[0] or 0) <= min(calls) and max(calls) <= (bounds[1] or np.inf)


def test_a_log_scale_reaches_its_bounds_and_takes_integers():
    def f(x):
        assert x[2] % 1 == 0
        return math.log(x[0] / x[1]) + math.log(x[2] / 12) ** 2

    bounds = [(3e-5, 7), (3e-5, 7), (1, 10**6)]
    assert minimize(f, [1, 1, 5000], bounds, log=True, integers=2, budget=500, seed=0).x.tolist() == [3e-5, 7, 12]


def test_wide_bounds_earn_a_hint():
    keywords = {"x0": {"a": 1, "rate": 0.1}, "bounds": {"a": (1e-4, 1), "rate": (1e-6, 1)}, "budget": 50}
    with pytest.warns(UserWarning, match=r"rate span 6 decades.*log=\['rate'\]"):
        assert "log=['rate']" in minimize(lambda p: p["rate"], **keywords).message
    assert "decades" not in minimize(lambda p: p["rate"], log=False, **keywords).message


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"x0": [0.0], "log": [0]}, "must be positive"),
        ({"x0": [1.0], "bounds": [(-1, 2)], "log": [0]}, "must be positive"),
        ({"x0": {"rate": 1}, "log": ["rat"]}, "did you mean 'rate'"),
        ({"x0": {"w": [[1, 2], [3]]}}, r"x0\['w'\] must be"),
        ({"x0": {"w": {"a": 1}}}, r"x0\['w'\] must be"),
        ({"x0": {"w": [0, 0, 0]}, "bounds": {"w": [(0, 1)] * 2}}, r"shape \(3,\)"),
        ({"x0": np.broadcast_to(0.0, (10**6, 10**6))}, "over the limit"),
        ({"x0": [0], "batch": 0}, "batch must be"),
        ({"x0": [0], "batch": 32, "budget": 33}, "with batch=32"),
        ({"x0": {"w": [1, 5]}, "bounds": {"w": ([0, 2], [4, 10])}}, "two pairs or the lows and the highs"),
        ({"x0": [0], "batch": 8, "method": "Newton-H"}, "takes no batch"),
        ({"x0": [0], "batch": 7, "method": "SPSA"}, "even"),
        ({"x0": [0], "crn": "maybe"}, "true or false"),
    ],
)
def test_what_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        minimize(bowl, **keywords)


def test_text_booleans():
    assert len(set(optimizer("auto", crn="no", **UNIT).seeds)) == len(optimizer("auto", **UNIT).ask())
    assert len(set(optimizer("SPSA", crn="Yes", **UNIT).seeds)) == 1
    assert minimize(bowl, maximize="false", budget=200, **UNIT).fun < 1e-3


def test_none_is_a_failed_run_as_nan_is():
    def failing(value):
        rng = np.random.default_rng(0)
        return minimize(lambda x: value if rng.random() < 0.2 else bowl(x), budget=200, **UNIT)

    none, nan = failing(None), failing(np.nan)
    assert none.skipped == nan.skipped > 0 and np.array_equal(none.x, nan.x)
    opt = optimizer("SPSA", **UNIT)
    opt.ask()
    opt.tell([None, {"cost": 1.0}])
    assert opt.skipped == 1
    with pytest.raises(ValueError, match="or None"):
        minimize(lambda x: None, **UNIT)


@pytest.mark.parametrize(("method", "more"), [("auto", {}), ("auto", {"log": True}), ("SPSA", {"a": 0.2})])
def test_a_batch(method, more):
    opt = optimizer(method, [0.9, 0.1], bounds=[(0.01, 1)] * 2, budget=650, batch=32, seed=0, **more)
    while not opt.done:
        assert len(opt.ask()) == len(opt.seeds) == 32
        opt.tell(map(noisy_bowl, opt.ask(), opt.seeds))
    assert opt.nfev == 640 and bowl(opt.x) < 0.01


@pytest.mark.parametrize(
    ("method", "more"),
    [
        ("auto", {}),
        ("auto", {"maximize": True}),
        ("auto", {"batch": 9}),
        ("auto", {"constraints": optimize.LinearConstraint([1, 1], ub=1)}),
        ("SPSA2-2R", {"L": 3, "a": 0.2, "b": 1}),
    ],
)
def test_differences_alone(method, more, tmp_path):
    sign, opt = -1 if "maximize" in more else 1, optimizer(method, budget=400, **UNIT, **more)
    while not opt.done:
        points, seeds = opt.ask(), opt.seeds
        assert all(seeds[i] == seeds[j] for i, j in opt.pairs)
        differences = [sign * (bowl(points[i]) - bowl(points[j])) for i, j in opt.pairs]
        opt.tell(differences) if opt.nit % 2 else opt.tell(differences=differences)
        if opt.nit == 5:
            opt.save(tmp_path / "c")
            (opt := optimizer(method, budget=400, **UNIT, **more)).load(tmp_path / "c")
    assert bowl(opt.x) < 1e-3 and opt.skipped == 0


def test_a_list_without_its_failed_runs_is_not_taken_for_differences():
    opt = optimizer("SPSA", batch=1, **UNIT)
    with pytest.raises(ValueError, match="needs 2 costs"):
        opt.tell([bowl(opt.ask()[0])])


def test_differences_give_a_classic_method_the_same_path():
    whole, relative = (optimizer("SPSA", budget=60, gradient_averaging=3, **UNIT) for _ in range(2))
    while not whole.done:
        whole.tell(list(map(bowl, whole.ask())))
        costs = np.array(list(map(bowl, relative.ask())))
        relative.tell(costs if relative.nit == 4 else costs[relative.pairs] @ [1, -1])
    assert relative.x == pytest.approx(whole.x, abs=1e-12)


@pytest.mark.parametrize(("method", "more"), [("Newton-H", {}), ("auto", {"limits": {"a": (0, 1)}})])
def test_where_differences_will_not_do(method, more):
    opt = optimizer(method, **UNIT, **more)
    opt.ask()
    with pytest.raises(ValueError, match="each point's own value"):
        opt.tell(differences=[1.0])

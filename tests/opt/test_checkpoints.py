import dataclasses
import datetime
import itertools
import json
import logging
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ABR, ARX, ROOT, TRAFFIC, bowl, noisy_bowl, run
from scipy import optimize, sparse

from spsa_opt import METHODS, minimize, optimizer, tune

RUN = {"x0": [0.9, 0.8, 0.1], "bounds": [(0, 1)] * 3, "budget": 600, "seed": 0}


def failing_at(call, error):
    calls = itertools.count(1)

    def f(x, seed):
        if next(calls) == call:
            raise error
        return noisy_bowl(x, seed)

    return f


def assert_same(a, b):
    assert np.array_equal(a.history["x"], b.history["x"]) and (a.fun, a.nfev, a.nit) == (b.fun, b.nfev, b.nit)


@pytest.mark.parametrize("method", METHODS)
def test_an_optimizer_saved_between_ask_and_tell_continues_identically(method, tmp_path):
    first, second = (optimizer(method, **RUN) for _ in range(2))
    for _ in range(4):
        first.tell(list(map(noisy_bowl, first.ask(), first.seeds)))
    first.ask()
    first.save(tmp_path / "state")
    second.load(tmp_path / "state")
    for opt in (first, second):
        while not opt.done:
            opt.tell(list(map(noisy_bowl, opt.ask(), opt.seeds)))
    assert np.array_equal(first.x, second.x)


def test_ctrl_c_keeps_the_progress(tmp_path):
    stopped = minimize(failing_at(300, KeyboardInterrupt), checkpoint=tmp_path / "c", **RUN)
    assert not stopped.success and stopped.nfev == 300 and bowl(stopped.x) < 0.05
    assert_same(minimize(noisy_bowl, checkpoint=tmp_path / "c", **RUN), minimize(noisy_bowl, **RUN))


def test_an_exception_keeps_the_progress(tmp_path):
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(failing_at(300, ZeroDivisionError), checkpoint=tmp_path / "c", **RUN)
    assert bowl(caught.value.result.x) < 0.05
    assert_same(minimize(noisy_bowl, checkpoint=tmp_path / "c", **RUN), minimize(noisy_bowl, **RUN))


def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    script = f"""
import os, time, helpers, spsa_opt
def callback(result):
    time.sleep(0.05)
    if result.nit == 20:
        os.kill(os.getpid(), 9)
spsa_opt.minimize(helpers.noisy_bowl, callback=callback, checkpoint={str(tmp_path / "c")!r}, **{RUN})
"""
    assert run(sys.executable, "-c", script, cwd=ROOT / "tests", check=False).returncode == -9
    seen = []
    resumed = minimize(noisy_bowl, checkpoint=tmp_path / "c", callback=seen.append, **RUN)
    assert seen[0].nit > 1
    assert_same(resumed, minimize(noisy_bowl, **RUN))


@pytest.mark.parametrize("method", ["auto", "SPSA1-2R", "Newton-W"])
@pytest.mark.parametrize("env_id", [ABR, ARX, TRAFFIC])
def test_tune_resumes(env_id, method, tmp_path):
    keywords = {"method": method, "budget": 20_000, "seed": 0}
    tune(env_id, checkpoint=tmp_path / "c", maxiter=3, **keywords)
    assert_same(tune(env_id, checkpoint=tmp_path / "c", **keywords), tune(env_id, **keywords))


def test_a_finished_run_can_be_extended(tmp_path):
    short = minimize(noisy_bowl, checkpoint=tmp_path / "c", **RUN)
    seen = []
    longer = minimize(noisy_bowl, checkpoint=tmp_path / "c", callback=seen.append, **RUN | {"budget": 2000})
    assert seen[0].nit == short.nit + 1 and 1900 < longer.nfev <= 2000


def test_other_files_and_other_runs_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "c"
    minimize(noisy_bowl, checkpoint=path, **RUN)
    whole = path.read_bytes()
    with pytest.raises(ValueError, match="different run: its seed"):
        minimize(noisy_bowl, checkpoint=path, **RUN | {"seed": 1})
    np.savez(tmp_path / "pickle.npz", header=np.array([{}], object))
    header = json.dumps({"format": "spsa-gym checkpoint", "version": 99}).encode()
    np.savez(tmp_path / "future.npz", header=np.frombuffer(header, np.uint8))
    contents = [b"my notes", whole[:200], *((tmp_path / f"{name}.npz").read_bytes() for name in ("pickle", "future"))]
    for content, message in zip(contents, ["not a spsa-gym", "damaged", "damaged", "upgrade"], strict=True):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            minimize(noisy_bowl, checkpoint=path, **RUN)
        assert path.read_bytes() == content


@pytest.mark.parametrize("changed", [{"args": (5,)}, {"x0": {"b": 0, "a": 0}}])
def test_other_arguments_or_names_are_another_run(changed, tmp_path):
    keywords = {"x0": {"a": 0, "b": 0}, "args": (1,), "maxiter": 5, "checkpoint": tmp_path / "c"}
    assert [minimize(lambda p, c: (p["a"] - c) ** 2, **keywords).nit for _ in range(2)] == [5, 5]
    with pytest.raises(ValueError, match="different run"):
        minimize(lambda p, c: 0, **keywords | changed)


@dataclasses.dataclass(slots=True)
class Slotted:
    value: object


class Holder:
    def __init__(self, value):
        self.value, self.me, self.lock, self.log = value, self, threading.Lock(), logging.getLogger("any")
        self.rng = np.random.default_rng()


@pytest.mark.parametrize(
    "make",
    [
        np.int64,
        lambda n: [0, [n]],
        lambda n: np.where(np.arange(5000) == 2500, n, 0),
        lambda n: np.array([None, n]),
        lambda n: {"a": {"b", n}},
        lambda n: sparse.csr_array([[n]]),
        lambda n: datetime.date(2000, 1, n),
        lambda n: lambda: n,
        Slotted,
        Holder,
    ],
)
def test_arguments_of_any_kind_tell_runs_apart(make, tmp_path):
    def solve(n):
        return minimize(lambda x, _: bowl(x), args=(make(n),), maxiter=2, checkpoint=tmp_path / "c", **RUN)

    assert_same(solve(1), solve(1))
    with pytest.raises(ValueError, match="different run: its args"):
        solve(2)


def test_arguments_that_the_run_changes_still_continue_it(tmp_path):
    def solve(calls, maxiter):
        keywords = {"args": (calls,), "maxiter": maxiter, "checkpoint": tmp_path / "c"}
        return minimize(lambda x, calls: calls.append(1) or bowl(x), **keywords, **RUN).nit

    assert (solve(calls := [], 2), solve(calls, 4), solve([], 6)) == (2, 4, 6)


def test_running_a_finished_run_again_calls_nothing(tmp_path):
    first = minimize(noisy_bowl, checkpoint=tmp_path / "c", **RUN)
    again = minimize(lambda x, seed: 1 / 0, checkpoint=tmp_path / "c", **RUN)
    assert_same(first, again)
    assert (first.message, first.improvement) == (again.message, again.improvement)


def limited(x, seed):
    return {"cost": noisy_bowl(x, seed), "sum": x.sum() + np.random.default_rng(seed).normal(0, 0.1)}


POSED = {"log": [2], "constraints": optimize.LinearConstraint([1, -1, 0], lb=0.05), "limits": {"sum": (1.5, None)}}


@pytest.mark.parametrize("stop_at", [60, 240, 285])
def test_a_problem_with_everything_resumes(stop_at, tmp_path):
    keywords = RUN | POSED | {"bounds": [(0.01, 1)] * 3, "budget": 310, "checkpoint": tmp_path / "c"}
    minimize(limited, callback=lambda result: result.nfev >= stop_at, **keywords)
    with ThreadPoolExecutor(2) as executor:
        resumed = minimize(limited, executor=executor, **keywords)
    whole = minimize(limited, **keywords | {"checkpoint": None})
    assert_same(resumed, whole)
    assert resumed.limits == whole.limits
    for key, other in {"log": [1], "constraints": (), "limits": {"sum": (1.6, None)}}.items():
        with pytest.raises(ValueError, match="different run"):
            minimize(limited, **keywords | {key: other})

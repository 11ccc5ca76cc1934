import csv
import json
import re

import gymnasium as gym
import numpy as np
import pytest
from helpers import ABR, ARX, TRAFFIC

import spsa_opt
from spsa_opt import compare
from spsa_opt._compare import statistics

SMALL = {"budget": 20_000, "seeds": 3, "snapshots": 2, "eval_runs": 4, "eval_steps": 200, "workers": 1}


def costs(comparison):
    return [run["costs"] for run in comparison.runs]


def rows(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def test_the_folder_holds_the_results_and_a_self_contained_report(tmp_path):
    found = compare(ABR, "auto,spsa2-2r,untuned,baselines", out=tmp_path, **SMALL)
    (system,) = found.systems
    assert {row["method"] for row in system["table"][2:]} == {"open-loop", "untuned"}
    assert system["optima"] == pytest.approx({"best θ": 1.746, "best policy": 1.620}, abs=1e-3)
    assert system["beats"]["auto"]["untuned"] == 1
    assert max(int(row["steps"]) for row in rows(tmp_path)) <= 20_000
    assert sum(row["final"] == "1" for row in rows(tmp_path)) == 8
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["version"] == 1 and manifest["experiment"]["seeds"] == [0, 1, 2] and "numba" in manifest["packages"]
    page = (tmp_path / "report.html").read_text()
    assert page.index('class="verdict"') < page.index("<table")
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


def test_a_run_is_what_tune_and_evaluate_give():
    run = compare(ABR, ["auto"], **SMALL).runs[2]
    x = spsa_opt.tune(ABR, budget=20_000, seed=2).x
    assert run["costs"] == spsa_opt.evaluate(ABR, x, seed=0, runs=4, steps=200).costs.tolist()


def test_results_do_not_depend_on_the_workers():
    assert costs(compare(ARX, "auto,spsa", **SMALL)) == costs(compare(ARX, "auto,spsa", **SMALL | {"workers": 2}))


def test_another_experiment_or_other_files_are_refused(tmp_path):
    compare(ARX, ["untuned"], out=tmp_path / "ours", **SMALL)
    (tmp_path / "results.csv").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(ValueError, match="budget is 20000 there and 5000 here"):
        compare(ARX, ["untuned"], out=tmp_path / "ours", **SMALL | {"budget": 5000})
    with pytest.raises(ValueError, match="noise"):
        compare(ARX, ["untuned"], out=tmp_path / "ours", settings={"noise": 1}, **SMALL)
    with pytest.raises(ValueError, match="would overwrite"):
        compare(ARX, ["untuned"], out=tmp_path, **SMALL)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


def test_a_failed_run_stays_and_users_text_stays_text(tmp_path):
    label = "=1+<script>$\\x$"
    found = compare(ARX, [{"name": "Newton-W", "c": 1}, {"name": "auto", "label": label}], out=tmp_path, **SMALL)
    assert [(row["runs"], row["failed"]) for row in found.systems[0]["table"]] == [(3, 0), (0, 3)]
    assert "3 failed" in found.systems[0]["verdict"]
    assert sum(row["status"] == "failed" and "below 1" in row["error"] for row in rows(tmp_path)) == 3
    assert rows(tmp_path)[-1]["method"] == "'" + label
    assert "<script>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("env", "methods", "message"),
    [
        (ABR, "auto,dqn", "DQN needs a single discrete action"),
        (TRAFFIC, "sac", "SAC needs bounded continuous"),
        (ABR, "auto,pppo", "did you mean 'PPO'"),
        (ABR, [{"name": "ppo", "gama": 1}], "did you mean 'gamma'"),
    ],
)
def test_a_method_that_cannot_run_is_refused_before_any_work(env, methods, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(env, methods, out=tmp_path / "out", **SMALL)
    assert not (tmp_path / "out").exists()


def test_a_wrapped_env_from_a_factory():
    def doubled():
        return gym.wrappers.TransformReward(gym.make(f"spsa_envs:{ABR}"), lambda reward: 2 * reward)

    found, plain = (compare(env, ["untuned", "open-loop"], **SMALL) for env in (doubled, ABR))
    assert costs(found) == pytest.approx(2 * np.array(costs(plain)))
    assert found.systems[0]["optima"] == {}


def test_intervals_from_five_seeds_cover_the_truth():
    rng = np.random.default_rng(0)
    samples = (rng.normal(size=(5, 1)) + rng.normal(0, 0.3, size=(5, 8)) for _ in range(300))
    covered = np.mean([low < 0 < high for low, high in (statistics.interval(statistics.mean, s) for s in samples)])
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 300))


def test_interquartile_mean_and_chance_of_beating():
    assert statistics.interquartile_mean(np.array([0, 1, 3, 100])) == 2
    assert statistics.chance_of_beating(np.array([[1], [3]]), np.array([[2], [3]])) == (1 + 1 + 0 + 0.5) / 4

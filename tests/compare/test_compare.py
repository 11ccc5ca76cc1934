import csv
import json
import re

import gymnasium as gym
import numpy as np
import pytest
from helpers import ABR, ARX, TRAFFIC

import spsa_opt
from spsa_opt import compare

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
    assert manifest["version"] == 2 and manifest["experiment"]["seeds"] == [0, 1, 2] and "numba" in manifest["packages"]
    page = (tmp_path / "report.html").read_text()
    assert "<b>spsa/ABR-v0</b>: SPSA (auto:levels) is ahead" in page and ">untuned:levels<" in page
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
        (ABR, "auto:fedback", "did you mean 'feedback'"),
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


def test_a_contender_may_name_its_policy():
    found = compare(ABR, "auto:Feedback, untuned:linear, auto", x0=[0.7] * 5, **SMALL | {"seeds": 1})
    feedback, linear, own = found.runs
    tuned = spsa_opt.tune(ABR, policy="feedback", budget=20_000, seed=0)
    assert (feedback["method"], feedback["theta"]) == ("auto:feedback", tuned.params)
    assert linear["generic"] and not own["generic"] and own["path"]["theta"][0] == [0.7] * 5


def test_snapshots_are_evenly_spaced_on_a_log_axis():
    (run,) = compare(ARX, ["spsa"], **SMALL | {"budget": 256_000, "seeds": 1, "snapshots": 3}).runs
    assert [point["steps"] for point in run["snapshots"]] == pytest.approx([0, 2560, 25_600, 256_000], rel=0.2)


def test_against_rl_the_notes_give_the_pace_and_the_generic_policy():
    methods = ["auto:feedback", {"name": "ars", "budget": 10_000}]
    system, with_generic = (compare(ABR, methods + more, **SMALL).systems[0] for more in ([], ["auto:linear"]))
    rows = {row["method"]: row for row in with_generic["table"]}
    assert rows["auto:feedback"]["steps_to_rl"] < rows["ARS"]["steps_to_rl"] <= rows["ARS"]["steps"] <= 10_000
    assert "Add auto:linear" in " ".join(system["notes"])
    assert f"auto:linear ends at {rows['auto:linear']['mean']:.4g}" in " ".join(with_generic["notes"])

"""Files written by each released format version still open. Never regenerate them: add a folder for a new version."""

import json
import shutil

import numpy as np
import pytest
from helpers import ABR, ARX, ROOT, SPSA, bare, noisy_bowl, run

import spsa_opt
from spsa_opt import rl
from spsa_opt._seeds import scoring_seeds

RUNS = {
    "auto": lambda **more: spsa_opt.minimize(noisy_bowl, [0.9, 0.1], [(0, 1)] * 2, budget=400, seed=0, **more),
    "window": lambda **more: spsa_opt.tune(ABR, method="SPSA", budget=5000, seed=0, **more),
    "episodes": lambda **more: spsa_opt.tune(ARX, method="SPSA1-2H", budget=20_000, seed=0, **more),
    "live": lambda **more: spsa_opt.tune(ABR, method="Newton-H", budget=5000, seed=0, **more),
}
SINCE_V2 = {
    "weights": lambda **more: spsa_opt.tune("CartPole-v1", policy="auto", budget=10_000, seed=0, **more),
    "limits": lambda **more: spsa_opt.minimize(
        lambda x, seed: {"cost": noisy_bowl(x, seed), "sum": x.sum()},
        [0.9, 0.1],
        [(0.01, 1)] * 2,
        log=[0],
        limits={"sum": (0.8, None)},
        budget=600,
        seed=0,
        **more,
    ),
}
TIMES = np.arange(10)
SINCE_V3 = {  # each with the iterations that were done when it was stored
    "calibration": (
        3,
        lambda **more: spsa_opt.calibrate(
            lambda x: x[0] * np.exp(-x[1] * TIMES), 8 * np.exp(-0.2 * TIMES), [5, 0.1], budget=40, seed=0, **more
        ),
    ),
    "choices": (
        45,
        lambda **more: spsa_opt.minimize(
            lambda p, seed: noisy_bowl([p["dt"]], seed) + (p["solver"] == "cg"),
            {"dt": 0.9, "solver": "cg"},
            {"dt": (0, 1)},
            choices={"solver": ["cg", "gmres", "lu"]},
            budget=500,
            seed=0,
            **more,
        ),
    ),
    "memory": (3, lambda **more: spsa_opt.tune(ABR, policy="memory", budget=20_000, seed=0, **more)),
    "drift": (
        3,
        lambda **more: spsa_opt.minimize(
            noisy_bowl, [0.9, 0.1], [(0, 1)] * 2, drifting=True, budget=400, seed=0, **more
        ),
    ),
}
STORED = ROOT / "tests" / "stored"
FOLDERS = sorted(folder.name for folder in STORED.iterdir())


@pytest.fixture(params=FOLDERS)
def stored(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


@pytest.fixture(params=[name for name in FOLDERS if name != "v1"])
def later(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_continues(stored, name):
    seen = []
    result = RUNS[name](checkpoint=stored / f"{name}.npz", callback=seen.append)
    assert seen[0].nit == 4 and result.success
    assert result.history["x"][3] == pytest.approx(json.loads((stored / "x_after_3.json").read_text())[name])


def test_a_comparison_opens_whole_and_its_model_acts_as_it_did(stored):
    before = {path: path.read_bytes() for path in stored.glob("comparison/runs/*")}
    found = spsa_opt.compare(stored / "experiment.toml", out=stored / "comparison")
    assert len(found.runs) == 3 and before == {path: path.read_bytes() for path in before}
    trained, settings = found.runs[1], {"noise": 0.1}
    agent = rl.load(stored / "comparison" / trained["model"], ARX, settings)
    env, costs = bare(ARX, **settings), []
    for seed in scoring_seeds(0, 2, wide=stored.name == "v1"):
        obs, total = env.reset(seed=seed)[0], 0.0
        for _ in range(64):
            obs, reward, *_ = env.step(agent(obs))
            total -= reward
        costs.append(total)
    assert costs == pytest.approx(trained["costs"], 1e-4)


@pytest.mark.parametrize("name", SINCE_V2)
def test_a_checkpoint_of_a_later_kind_continues(name, later):
    seen = []
    result = SINCE_V2[name](checkpoint=later / f"{name}.npz", callback=seen.append)
    assert seen[0].nit == 4 and result.success


@pytest.mark.parametrize("name", SINCE_V3)
def test_a_checkpoint_of_a_kind_from_version_3_continues(name, tmp_path):
    seen, (done, resume) = [], SINCE_V3[name]
    result = resume(checkpoint=shutil.copy(STORED / "v3" / f"{name}.npz", tmp_path), callback=seen.append)
    assert seen[0].nit == done + 1 and result.success


@pytest.mark.parametrize("policy", ["mlp", "feedback", "score"])
def test_a_controller_acts_as_it_did(policy, later):
    controller = spsa_opt.load_controller(later / f"{policy}.json")
    for obs, action in json.loads((later / "actions.json").read_text())[policy]:
        assert controller(np.float32(obs)) == pytest.approx(action, abs=1e-6)


def test_a_programs_folder_is_extended(later):
    folder = later / "program"
    before = (folder / "results" / "calls.csv").read_text()
    run(*SPSA, "minimize", folder / "problem.toml", "--out", folder / "results", "--budget=50")
    after = (folder / "results" / "calls.csv").read_text()
    assert after.startswith(before) and len(before.splitlines()) < len(after.splitlines()) <= 51

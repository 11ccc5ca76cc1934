"""Files written by each released format version still open. Never regenerate them: add a folder for a new version."""

import json
import shutil

import pytest
from helpers import ABR, ARX, ROOT, bare, noisy_bowl

import spsa_opt
from spsa_opt import rl
from spsa_opt._seeds import scoring_seeds

RUNS = {
    "auto": lambda **more: spsa_opt.minimize(noisy_bowl, [0.9, 0.1], [(0, 1)] * 2, budget=400, seed=0, **more),
    "window": lambda **more: spsa_opt.tune(ABR, method="SPSA", budget=5000, seed=0, **more),
    "episodes": lambda **more: spsa_opt.tune(ARX, method="SPSA1-2H", budget=20_000, seed=0, **more),
    "live": lambda **more: spsa_opt.tune(ABR, method="Newton-H", budget=5000, seed=0, **more),
}


@pytest.fixture(params=sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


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
    for seed in scoring_seeds(0, 2, wide=True):
        obs, total = env.reset(seed=seed)[0], 0.0
        for _ in range(64):
            obs, reward, *_ = env.step(agent(obs))
            total -= reward
        costs.append(total)
    assert costs == pytest.approx(trained["costs"], 1e-4)

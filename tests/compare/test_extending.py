"""A stored comparison takes further methods, seeds and systems."""

import json
import shutil

import pytest
from helpers import ARX, ROOT

from spsa_opt import compare
from spsa_opt._compare import report

SMALL = {"budget": 3000, "snapshots": 2, "eval_runs": 2, "workers": 1}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_: None)


def outcome(comparison):
    return {(run["method"], run["seed"]): run["costs"] for run in comparison.runs}


def test_what_is_added_joins_what_was_there(tmp_path):
    compare(ARX, "untuned,auto", seeds=1, out=tmp_path, **SMALL)
    before = {path: path.stat().st_ino for path in tmp_path.glob("runs/*")}
    compare(ARX, "spsa", seeds=1, out=tmp_path, **SMALL)
    found = compare(ARX, "auto", seeds=2, out=tmp_path, **SMALL)
    assert before == {path: path.stat().st_ino for path in before}
    at_once = compare(ARX, ["untuned", "auto", {"name": "spsa", "seeds": 1}], seeds=2, **SMALL)
    assert outcome(found) == outcome(at_once) and len(found.runs) == 4
    assert not any(row["missing"] for row in found.systems[0]["table"])


def test_what_could_not_be_compared_is_refused(tmp_path):
    compare(ARX, "spsa", seeds=1, out=tmp_path, **SMALL)
    manifest = (tmp_path / "manifest.json").read_bytes()
    with pytest.raises(ValueError, match=r"c of SPSA is 'not given' there and 0\.5 here"):
        compare(ARX, ["auto", {"name": "spsa", "c": 0.5}], seeds=1, out=tmp_path, **SMALL)
    with pytest.raises(ValueError, match="its systems are"):
        compare("CartPole-v1", "untuned", out=tmp_path, **SMALL)
    assert (tmp_path / "manifest.json").read_bytes() == manifest


def test_a_version_1_comparison_keeps_its_scoring_seeds(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "stored" / "v1", tmp_path / "v1")
    for label in ("again", "once more"):  # the second opens what the first migrated
        found = compare(stored / "experiment.toml", [{"name": "untuned", "label": label}], out=stored / "comparison")
        assert outcome(found)[label, None] == pytest.approx(outcome(found)["untuned", None], 1e-9)
    assert json.loads((stored / "comparison" / "manifest.json").read_text())["version"] == 2
    fresh = compare(stored / "experiment.toml", "untuned")
    assert outcome(fresh)["untuned", None] != pytest.approx(outcome(found)["untuned", None], 1e-3)

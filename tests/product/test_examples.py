"""The code in the README, the docs and examples/ runs."""

import re
import runpy
import sys
import types

import pytest
from helpers import ROOT

from spsa_opt import compare

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAPERS = ["hidden_markov_2001", "abr_2001", "perturbations_arx", "newton_2013", "deterministic_2003"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_a_pages_code_runs_and_prints(page, capsys, monkeypatch):
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for block in blocks(page, "python"):
        exec(block, vars(module))
    assert capsys.readouterr().out


def test_the_documented_experiment_file_runs(tmp_path):
    (text,) = blocks(ROOT / "docs" / "comparing.md", "toml")
    (tmp_path / "experiment.toml").write_text(text.replace("budget = 20_000", "budget = 1000"))
    runs = compare("experiment.toml", budget=1000, seeds=1, snapshots=1, eval_steps=10, workers=1).runs
    assert {run["status"] for run in runs} == {"ok"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_an_example_runs_and_prints(script, capsys):
    runpy.run_path(script)
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # statistics of runs too short to differ
@pytest.mark.parametrize("paper", PAPERS)
def test_a_reproduction_runs_quickly(paper, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "papers")
    monkeypatch.setattr(sys, "argv", [paper, "--quick", "--workers=1", "--out=."])
    runpy.run_path(ROOT / "examples" / "papers" / f"{paper}.py", run_name="__main__")
    assert "printed" in (tmp_path / paper / "results.md").read_text(encoding="utf-8")
    assert list((tmp_path / paper).glob("*.png"))

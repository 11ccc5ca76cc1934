import json
import os
import pty
import subprocess
import sys
from importlib import metadata

import gymnasium as gym
import pytest
from gymnasium.envs.classic_control import CartPoleEnv
from helpers import ABR, ARX, IDS, SPSA, run
from PIL import Image

import spsa_opt
from spsa_opt._cli import main


@pytest.fixture
def spsa(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["spsa", *map(str, arguments)])
        monkeypatch.setattr("warnings.formatwarning", None)  # main sets it; this puts it back afterwards
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


def test_list(spsa):
    listed = json.loads(spsa("list", "--json")[1])
    assert list(listed["environments"])[:4] == IDS and tuple(listed["methods"]) == spsa_opt.METHODS
    assert "max-pressure" in spsa("list")[1] and "score" in listed["environments"]["spsa/Sumo-v0"]["policies"]


def test_tune_with_settings_and_options(spsa, tmp_path):
    flags = "--method spsa1-2r --option delta=0.12 --set levels=3 --set background_rates=.1,.2 --x0 1,1,0.5"
    code, out, err = spsa("tune", ABR, "--budget", "2e4", *flags.split(), "--plot", tmp_path / "p.png", "--json")
    settings = {"levels": 3, "background_rates": (0.1, 0.2)}
    same = spsa_opt.tune(ABR, budget=20_000, method="SPSA1-2R", delta=0.12, settings=settings, x0=[1, 1, 0.5], seed=0)
    assert (code, err) == (0, "") and json.loads(out)["x"] == same.x.tolist()
    assert (tmp_path / "p.png").exists()


def test_compare_then_report(spsa, tmp_path):
    code, out, err = spsa("compare", ARX, "--methods=auto,untuned", "--budget=2e4", "--workers=1", "--out", tmp_path)
    assert (code, err) == (0, "") and "SPSA (auto) beats untuned" in out
    page = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert spsa("report", tmp_path)[1] == out
    assert (tmp_path / "report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tune spsa/Nope-v0", "spsa/ABR-v0"),
        ("tune spsa/ABR-v0 --set level=3", "'levels'"),
        ("tune spsa/ABR-v0 --set levels", "key=value"),
        ("tune spsa/ABR-v0 --x0 1,2", "length 5"),
        ("tune spsa/ABR-v0 --set background_rates=-1,1", "-1"),
        ("tune spsa/ABR-v0 --set background_transitions=[[1,1],[0,1]]", "not stochastic"),
        ("tune spsa/Traffic-v0 --set roadnet=no.json --set flow=no.json", "no.json"),
        ("compare spsa/ABR-v0", "budget"),
        ("compare missing.toml", "missing.toml"),
        ("report nowhere", "manifest.json"),
    ],
)
def test_errors_are_one_line(spsa, arguments, message):
    code, out, err = spsa(*arguments.split())
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    command, shown = [*SPSA, "tune", ABR, "--budget=2e4"], b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        while b"cost after" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert b"tuning spsa/ABR-v0" in shown


def test_help_and_import_load_nothing_heavy():
    imports = run(sys.executable, "-X", "importtime", *SPSA[1:], "--help").stderr
    loaded = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "spsa_opt" in loaded and not loaded & {"torch", "matplotlib", "numba", "distributed", "spsa_envs"}


def test_version(spsa):
    assert spsa("--version")[:2] == (0, f"spsa-gym {metadata.version('spsa-gym')}\n")


def test_tune_to_a_folder_then_evaluate(spsa, tmp_path):
    code, out, _ = spsa("tune", ABR, "--policy=auto", "--set=target=6", "--budget=2e4", "--runs=2", "--out", tmp_path)
    assert code == 0 and "policy feedback" in out and "beats the start" in out and "mean queue" in out
    tuned = json.loads((tmp_path / "result.json").read_text())
    last = (tmp_path / "history.csv").read_text().splitlines()[-1].split(",")
    assert list(map(float, last[3:])) == tuned["x"] and (tmp_path / "convergence.png").exists()
    for arguments in ([tmp_path], [ABR, tmp_path / "controller.json"]):
        assert json.loads(spsa("evaluate", *arguments, "--runs=2", "--json")[1])["cost"] == tuned["cost"]
    code, _, err = spsa("evaluate", tmp_path, ARX)
    assert code == 2 and "observation space" in err
    for name in ("v.gif", "v.mp4"):
        assert spsa("evaluate", tmp_path, "--runs=2", "--untuned", "--frames=2", "--video", tmp_path / name)[0] == 0
    with Image.open(tmp_path / "v.gif") as video:
        assert video.n_frames == 2 and video.width > 2 * video.height
    assert b"ftyp" in (tmp_path / "v.mp4").read_bytes()[:12]


def test_check(spsa):
    code, out, _ = spsa("check", ARX)
    assert code == 0 and "batched rollouts" in out


def test_evaluate_never_replays_settings_that_json_has_changed(spsa, tmp_path):
    def make(prices):
        return gym.wrappers.TransformReward(CartPoleEnv(), lambda reward: prices.get(3, 1) * reward)

    gym.register("Priced-v0", make, max_episode_steps=5, kwargs={"prices": {3: 100}})
    assert spsa("tune", "Priced-v0", "--budget=500", "--runs=2", "--out", tmp_path)[0] == 0
    assert json.loads(spsa("evaluate", tmp_path, "--runs=2", "--json")[1])["cost"]["mean"] == -500
    spsa_opt.tune("Priced-v0", settings={"prices": {3: 7}}, budget=500).controller.save(tmp_path / "controller.json")
    code, _, err = spsa("evaluate", tmp_path)
    assert code == 2 and "--set" in err

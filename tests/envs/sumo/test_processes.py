import copy
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import pytest

pytestmark = pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="reads the process table from /proc")


def descendants(pid):
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
        except OSError:
            continue
    children = [child for child, parent in parents.items() if parent == pid]
    return children + [child for child, parent in parents.items() if parent in children]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_two_envs_at_once_are_both_right_and_a_crash_is_an_error(env, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    hold = 0 * env.action_space.nvec
    env.reset(seed=1)
    alone = [env.step(hold)[1] for _ in range(12)]
    before, other = descendants(os.getpid()), copy.deepcopy(env)
    env.reset(seed=1), other.reset(seed=2)
    together = [(env.step(hold)[1], other.step(hold)[1]) for _ in range(12)]
    assert [mine for mine, _ in together] == alone != [theirs for _, theirs in together]
    env.reset(seed=1)
    started = [
        pid for pid in descendants(os.getpid()) if f"TMPDIR={tmp_path}" in Path(f"/proc/{pid}/environ").read_text()
    ]
    assert len(started) == 2 and not set(started) & set(before) and len(list(tmp_path.iterdir())) == 1
    os.kill(started[-1], signal.SIGSEGV)
    with pytest.raises(RuntimeError, match="Segmentation fault"):
        other.step(hold)
    assert not any(map(is_running, started)) and not list(tmp_path.iterdir())
    other.reset(seed=1)
    assert [other.step(hold)[1] for _ in range(12)] == alone
    other.close()
    assert not list(tmp_path.iterdir())


def test_nothing_outlives_a_kill(street, tmp_path):
    script = """import gymnasium, sys
env = gymnasium.make("spsa_envs:spsa/Sumo-v0", config=sys.argv[1])
env.reset(), env.step(env.action_space.sample()), print(flush=True), input()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen([sys.executable, "-c", script, street], start_new_session=True, **pipes) as user:
        user.stdout.readline()
        started = descendants(user.pid)
        assert len(started) == 2 and list(tmp_path.iterdir())
        os.killpg(user.pid, signal.SIGKILL)
    deadline = time.monotonic() + 30
    while any(map(is_running, started)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, started)) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("inputs", "error", "message"),
    [
        ('<net-file value="plain.net.xml"/>', ValueError, "no traffic light"),
        ('<net-file value="missing.net.xml"/>', RuntimeError, "missing.net.xml' is not accessible"),
        ('<net-file value="plain.net.xml"/><mesosim value="true"/>', ValueError, "mesosim"),
    ],
)
def test_a_bad_scenario_is_named(tool, tmp_path, inputs, error, message):
    tool("netgenerate", "--grid", "--grid.number", 2, "-o", "plain.net.xml", cwd=tmp_path)
    (tmp_path / "bad.sumocfg").write_text(f"<configuration>{inputs}</configuration>")
    with pytest.raises(error, match=message):
        gym.make("spsa_envs:spsa/Sumo-v0", config=tmp_path / "bad.sumocfg")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"config": None}, "config must be the path"),
        ({"config": "nowhere.sumocfg"}, "no SUMO configuration"),
        ({"yellow": 0}, "yellow must be from 1"),
        ({"max_red": "long"}, "max_red"),
        ({"sumo_options": "--fcd-output x.xml"}, "output="),
        ({"sumo_options": "--time-to-teleport=10"}, "time_to_teleport"),
        ({"output": Path(__file__).parent}, "scenario's own folder"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        gym.make("spsa_envs:spsa/Sumo-v0", **{"config": __file__} | settings)


def test_what_sumo_leaves_out_is_said_and_included_files_count(tool, tmp_path):
    grid = ["--grid", "--grid.number", 2, "--grid.attach-length", 100, "-W"]
    tool("netgenerate", *grid, "--tls.set", "A0,B0", "--tls.default-type", "NEMA", "-o", "n.net.xml", cwd=tmp_path)
    trips = "".join(f'<trip id="{time}" depart="{time}" from="left0A0" to="A0B0"/>' for time in (90, 5))
    files = {
        "c.sumocfg": '<configuration><n value="n.net.xml"/><r value="r.xml"/><a value="a.xml"/></configuration>',
        "r.xml": '<routes><include href="more.xml"/></routes>',
        "more.xml": f"<routes>{trips}</routes>",
        "a.xml": f"""<additional><tlLogic id="A0" type="static" programID="1">
            <phase duration="30" minDur="30" maxDur="30" state="{"G" * 4 + "r" * 12}"/>
            <phase duration="30" state="{"r" * 12 + "G" * 4}"/></tlLogic>
            <WAUT id="w" refTime="0" startProg="1"/><wautJunction wautID="w" junctionID="A0"/>
            <inductionLoop id="d" lane="A0B0_0" pos="9" period="9" file="out/d.xml"/></additional>""",
    }
    (tmp_path / "out").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(UserWarning) as said:
        env = gym.make("spsa_envs:spsa/Sumo-v0", config=tmp_path / "c.sumocfg", end=40, output=tmp_path / "RUNTIME")
        env.reset(seed=0)
        phases = [env.step([1])[0][-3 * 2 - 1] for _ in range(4)]
    assert phases == [0, 0, 0, 1] and list(env.unwrapped.lights) == ["A0"]  # 30 s of green are mandated
    assert all(any(word in str(each.message) for each in said) for word in ("['B0']", "ignoring '5'", "no vehicle"))
    env.close()
    assert (tmp_path / "RUNTIME" / "d.xml").exists() and not list((tmp_path / "out").iterdir())
    (tmp_path / "more.xml").write_text("<routes/>")
    with pytest.raises(ValueError, match="have changed"):
        env.reset(), env.step([0])

"""Processes that die in mid-run."""

import os
import signal
import subprocess
import time

import gymnasium as gym
import psutil
from distributed import LocalCluster
from helpers import ARX, SPSA, run

from spsa_opt import compare


def test_after_kill_9_the_same_command_does_only_what_is_missing(tmp_path):
    command = [*SPSA, "compare", ARX, "--methods=spsa", "--budget=3e5", "--seeds=6", "--workers=1", "--out", tmp_path]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(tmp_path.glob("runs/*.json")):
            time.sleep(0.01)
        process.kill()
    done = {path: (path.stat().st_ino, path.read_bytes()) for path in tmp_path.glob("runs/*.json")}
    assert 0 < len(done) < 6
    run(*command)
    assert len(list(tmp_path.glob("runs/*.json"))) == 6
    assert done == {path: (path.stat().st_ino, path.read_bytes()) for path in done}


def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    fuse, caller = tmp_path / "fuse", os.getpid()
    fuse.touch()

    class Fatal(gym.Wrapper):
        steps = 0

        def step(self, action):
            self.steps += 1
            if self.steps == 2000 and os.getpid() != caller and fuse.exists():
                fuse.unlink(missing_ok=True)
                os.kill(os.getpid(), signal.SIGKILL)
            return super().step(action)

    def make():
        return Fatal(gym.make("spsa_envs:spsa/ARX-v0"))

    small = {"methods": "auto,a2c", "budget": 4000, "seeds": 2, "snapshots": 1, "eval_runs": 2}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = compare(make, scheduler=cluster.scheduler_address, out=tmp_path / "out", **small)
    assert not fuse.exists()
    assert [run["costs"] for run in remote.runs] == [run["costs"] for run in compare(make, workers=1, **small).runs]
    assert len(list(tmp_path.glob("out/models/*.npz"))) == 2


def test_a_killed_local_worker_costs_no_other_run(tmp_path):
    fuse = tmp_path / "fuse"
    fuse.touch()

    class Fatal(gym.Wrapper):
        def step(self, action):
            if os.getppid() == caller and fuse.exists():
                fuse.unlink(missing_ok=True)
                os.kill(os.getpid(), signal.SIGKILL)
            return super().step(action)

        def baselines(self):
            return {"left": lambda _: 0, "fatal": lambda _: os.kill(os.getpid(), signal.SIGKILL)}

    def make():
        env = Fatal(gym.make("CartPole-v1"))
        env.unwrapped.baselines = env.baselines
        return env

    caller = os.getpid()
    left, fatal = compare(make, "baselines", budget=100, eval_runs=2, workers=2).runs
    assert not fuse.exists() and left["status"] == "ok"
    assert fatal["status"] == "failed" and "worker process died" in fatal["error"]


def test_workers_end_with_a_killed_parent():
    command = [*SPSA, "compare", "CartPole-v1", "--methods=auto", "--budget=1e9", "--workers=2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        workers = []
        while process.poll() is None and len(workers) < 2:
            time.sleep(0.1)
            children = psutil.Process(process.pid).children()
            workers = [child for child in children if "LokyProcess" in "".join(child.cmdline())]
            workers = [worker for worker in workers if worker.cpu_times().user > 1.5]  # and so under way
        process.kill()
    deadline = time.monotonic() + 60
    while (alive := [w for w in workers if w.is_running() and w.status() != "zombie"]) and time.monotonic() < deadline:
        time.sleep(0.1)
    for worker in alive:
        worker.kill()
    assert len(workers) == 2 and not alive

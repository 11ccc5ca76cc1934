"""The built wheel, installed outside the checkout. Its dependencies are this environment's."""

import json
import os
import shutil
import sys

import pytest
from helpers import ARX, ROOT, SPSA, run


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for package in ("spsa_envs", "spsa_opt"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source)
    return site


def installed(site, *command, check=True, **variables):
    return run(*command, cwd=site.parent, check=check, env=os.environ | {"PYTHONPATH": str(site), **variables})


def test_the_main_job_runs_with_nowhere_to_cache(site, tmp_path):
    # A file where each cache folder would go stops even root from writing one.
    locked = shutil.copytree(site, tmp_path / "locked", ignore=shutil.ignore_patterns("__pycache__"))
    for package in [path.parent for path in locked.rglob("__init__.py")]:
        (package / "__pycache__").touch()
    homeless = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), os.devnull) | {"NUMBA_OPT": "0"}
    assert str(locked) in installed(locked, sys.executable, "-c", "import spsa_opt; print(spsa_opt.__file__)").stdout
    flags = ["--methods=auto,ppo", "--budget=2000", "--seeds=1", "--workers=1", "--out", tmp_path / "out"]
    assert (
        "PPO" in installed(locked, sys.executable, locked / "bin" / "spsa", "compare", ARX, *flags, **homeless).stdout
    )
    assert (tmp_path / "out" / "report.html").exists() and not list(tmp_path.rglob("*.nbc"))


def test_a_second_process_loads_the_kernels_from_disk(site):
    logs = [installed(site, *SPSA, "tune", ARX, "--budget=5000", NUMBA_DEBUG_CACHE="1").stdout for _ in range(2)]
    assert "data saved" in logs[0] and "data saved" not in logs[1] and "data loaded" in logs[1]


def test_without_the_rl_extra(site):
    command = [*SPSA[:2], "import sys; sys.modules['stable_baselines3'] = None; " + SPSA[2]]
    assert json.loads(installed(site, *command, "tune", ARX, "--budget=20000", "--json").stdout)["success"]
    refused = installed(site, *command, "compare", ARX, "--methods=auto,ppo", "--budget=5000", check=False)
    assert refused.returncode == 2 and ".[rl]" in refused.stderr and "Traceback" not in refused.stderr

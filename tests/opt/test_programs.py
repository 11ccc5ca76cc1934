"""`spsa minimize`, on small shell scripts."""

import contextlib
import csv
import itertools
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import typer
from helpers import ROOT, SPSA

from spsa_opt import _files
from spsa_opt._cli.known_file import read_known_file
from spsa_opt._cli.minimize import minimize_command
from spsa_opt._cli.problem_file import read_problem
from spsa_opt._optimizers.trials import Trials
from spsa_opt._run.result import Result
from spsa_opt._simulators import processes
from spsa_opt._simulators.command import Program
from spsa_opt._simulators.reading import CostReading
from spsa_opt._simulators.workspace import Workspace

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")

BOWL = 'echo "$@" >> made; echo "run 1 of 2"; echo "cost: $(( ($1 - 7) * ($1 - 7) + $2 % 3 ))"'
FILE = """command = ["sh", "simulate", "{n}", "{seed}"]
budget = 60
[parameters]
n = { start = 18, low = 1, high = 20, integer = true }
"""


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Result, "plot", lambda *_: None)

    def solve(script=BOWL, text=FILE, **flags):
        (tmp_path / "simulate").write_text(script)
        (tmp_path / "problem.toml").write_text(text)
        capsys.readouterr()
        minimize_command(tmp_path / "problem.toml", tmp_path / "out", as_json=True, **flags)
        return json.loads(capsys.readouterr().out)

    return solve


def logged(tmp_path):
    with (tmp_path / "out" / "calls.csv").open() as file:
        return list(csv.DictReader(file))


def made(tmp_path):
    return (tmp_path / "made").read_text().splitlines()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_the_example(tmp_path, capsys):
    minimize_command(ROOT / "examples" / "program" / "problem.toml", tmp_path, budget=150)
    params = json.loads((tmp_path / "result.json").read_text())["params"]
    # The Kalman gain for these two noises is 0.18, and the newsvendor's 80th percentile is near 24.
    assert 0.09 < params["weight"] < 0.36 and 18 <= params["safety"] <= 30
    assert f"safety = {params['safety']}" in capsys.readouterr().out
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_with_files(tmp_path, monkeypatch):
    monkeypatch.setattr(Result, "plot", lambda *_: None)
    minimize_command(ROOT / "examples" / "files" / "problem.toml", tmp_path, budget=80)
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["fun"] < 0.6 and result["improvement"]["mean"] > 0
    assert f"gain      {result['params']['gain']}\n" in (tmp_path / "answer" / "heater.in").read_text()


def test_every_call_is_logged_and_none_is_made_twice(solve, tmp_path):
    first = solve(workers=2)
    assert first["params"] == {"n": 7} and first["success"] and first["improvement"]["mean"] == 121
    rows = logged(tmp_path)
    assert sorted(f"{row['n']} {row['seed']}" for row in rows) == sorted(made(tmp_path))
    assert all(float(row["cost"]) == (int(row["n"]) - 7) ** 2 + int(row["seed"]) % 3 for row in rows)
    assert solve() == first and len(made(tmp_path)) == first["nfev"]
    assert 80 < solve(budget=100)["nfev"] == len(made(tmp_path)) == len(logged(tmp_path)) <= 100
    for changed in (FILE.replace('"sh", ', '"sh", "-e", '), FILE.replace("high = 20", "high = 30")):
        with pytest.raises(ValueError, match="different run"):
            solve(text=changed, budget=200)


def test_crashes_hangs_and_silence_are_failed_runs(solve, tmp_path):
    script = f"""{BOWL}
case $(wc -l < made | tr -d ' ') in 3) echo oops >&2; exit 3;; 5) sleep 60;; 9) kill -s SEGV $$;; 12) echo nan;; esac"""
    result = solve(script, timeout=1)
    failed = {int(row["call"]): row for row in logged(tmp_path) if row["status"] != "ok"}
    assert result["params"] == {"n": 7} and result["skipped"] == 4 and list(failed) == [3, 5, 9, 12]
    assert [row["status"][:9] for row in failed.values()] == ["exit stat", "timed out", "killed by", "printed N"]
    assert "oops" in (tmp_path / "out" / failed[3]["output"]).read_text()


@pytest.mark.parametrize("budget", [6, 1000])
def test_first_calls_that_all_fail_stop_the_run_and_a_mended_one_starts_afresh(solve, tmp_path, budget):
    with pytest.raises(ValueError, match=r"(?s)calls all failed.*printed no number.*no licence"):
        solve("echo no licence >&2", budget=budget)
    assert len(logged(tmp_path)) < 12
    assert solve(text=FILE.replace('"sh", ', '"sh", "-e", '))["skipped"] == 0


def test_limits_and_constraints(solve, tmp_path):
    text = """command = ["sh", "simulate", "{a}", "{b}"]
budget = 200
[parameters]
a = { start = 9, low = 0, high = 20, integer = true }
b = { start = 9, low = 0, high = 20, integer = true }
[[constraints]]
weights = { a = 1, b = -1 }
low = 0
high = 0
[limits]
served = { low = 12 }
"""
    result = solve('echo "$(($1 + $2))"; echo "served=$(($1 * 2))"', text)
    assert result["params"] == {"a": 6, "b": 6} and result["limits"]["served"]["held"]
    assert all(row["a"] == row["b"] for row in logged(tmp_path))


def test_a_format_rounds_what_is_reported(solve, tmp_path):
    text = FILE.replace("{n}", "{n:d}").replace(", integer = true", "")
    assert solve(text=text)["params"] == {"n": 7} and all(float(row["n"]) % 1 == 0 for row in logged(tmp_path))
    with pytest.raises(ValueError, match=r"rounds its bounds \(0.3, 20\) to \(0, 20\)"):
        solve(text=text.replace("low = 1", "low = 0.3"))


def test_arguments_stay_text(tmp_path):
    words = ["$(touch x); * {a}", "{{a}} ${a} {print $1}", '{"a":{a:.2f}}']
    call = Program(["printf", "%s\n", *words], ["a"], tmp_path).call({"a": 0.1 + 0.2}, CostReading())
    lines = call.texts["stdout"].splitlines()
    assert lines == ["$(touch x); * 0.30000000000000004", "{a} ${a} {print $1}", '{"a":0.30}']
    assert not list(tmp_path.iterdir())


def test_endless_output_takes_little_memory(tmp_path):
    done = processes.run(["sh", "-c", "yes | head -c 5000000; echo 7"], tmp_path, None, threading.Event())
    assert done.stdout.endswith("7\n") and len(done.stdout) == processes.KEPT_BYTES


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("script", "timeout"), [("sleep 60 & echo $!", None), ("setsid sleep 60 & echo $!; wait", 1)])
def test_a_call_leaves_no_child(script, timeout, tmp_path):
    child = int(processes.run(["sh", "-c", script], tmp_path, timeout, threading.Event()).stdout)
    wait_for(lambda: not is_alive(child))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("sent", "code"), [(signal.SIGKILL, -9), (signal.SIGTERM, 130)])
def test_a_killed_run_leaves_no_child_and_continues_to_the_same_result(sent, code, solve, tmp_path):
    whole = solve()
    (tmp_path / "out").rename(tmp_path / "whole")
    (tmp_path / "made").write_text("")
    hang = "if [ $(wc -l < made) = 30 ]; then sleep 600 & echo $$ $! > p; mv p pids; wait; exit 1; fi; "
    (tmp_path / "simulate").write_text(hang + BOWL)
    command = [*SPSA, "minimize", tmp_path / "problem.toml", "--out", tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for((tmp_path / "pids").exists)
            with pytest.raises(ValueError, match="another run is using"):
                minimize_command(tmp_path / "problem.toml", tmp_path / "out")
        finally:
            process.send_signal(sent)
    assert process.returncode == code
    wait_for(lambda: not any(map(is_alive, (tmp_path / "pids").read_text().split())))
    assert solve() == whole and len(made(tmp_path)) == len(logged(tmp_path)) == whole["nfev"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{n}", "{m}", "unknown placeholder 'm'"),
        ('"{n}", ', "", "never gets the parameter n"),
        ("budget = 60\n[parameters]", "[parameters]\nbudget = 60", "budget = 400 above its first table"),
        ("budget", "budgit", "did you mean 'budget'"),
        ("integer", "integers", "did you mean 'integer'"),
        ("= true", '= "maybe"', "true or false"),
        ("start = 18", 'start = "1,8"', "must be a number"),
        ("start = 18", "start = 30", "outside the bounds"),
        ("low = 1,", "low = -1, log = true,", "must be positive"),
        ("budget = 60", "version = 99\nnew = 1", "upgrade"),
        ("budget = 60", "budget = 60\nworkers = 1e6", "workers must be"),
        ('["sh", "simulate", "{n}", "{seed}"]', '"sh simulate {n} | tail"', "no shell"),
        ('"sh", ', "", "write './simulate'"),
        ('"sh", "', '"./', "chmod"),
        ("low = 1, high = 20", "choices = [1, 2]", "the start of n is 18; give one of"),
        ("low = 1, high = 20", "choices = [[1]]", "choices of n must be a list"),
        ("{n}", "{n:.2d}", "no format"),
        ("n = {", "cost = 1\nn = {", "'cost' cannot name a parameter"),
        ("n = {", "status = 1\nn = {", "'status' cannot name a parameter"),
        ("n = {", 'cost = "rmse"\nn = {', "cost belongs above"),
        ("[parameters]", "limits.n.low = 1\n[parameters]", "both a parameter and a limit"),
        ("budget = 60", 'budget = 60\nfiles = ["absent"]', "files names 'absent'"),
        ("budget = 60", 'budget = 60\nfiles = []\noutput = "../o"', "output must lie in"),
        ("budget = 60", "budget = 60\ntemplates = []", "files may need simulate"),
        ("budget = 60", "budget = 60\ncost = 3", "cost must be a line of text"),
        pytest.param("60", "[" * 2000 + "]" * 2000, "nested deeper", id="deep lists"),
        pytest.param("60", "[" * 40 + "]" * 40, "nested deeper", id="lists past the limit"),
        pytest.param("budget", "a." * 400_000 + "a", "nested deeper", id="deep key"),
        pytest.param(
            "[parameters]",
            "[[constraints]]\n" * 1001 + "[parameters]\n" + "".join(f"p{i} = 0\n" for i in range(9999)),
            "1,001 constraints × 10,000 parameters",
            id="too many constraints",
        ),
    ],
)
def test_a_bad_file(old, new, message, solve):
    with pytest.raises((ValueError, OSError), match=message):
        solve(text=FILE.replace(old, new))


THROUGH_FILES = """command = ["./simulate"]
files = ["simulate", "data/"]
templates = ["data/model.in"]
output = "model.out"
cost = "rmse"
workers = 3
""" + FILE.partition("\n")[2]
MODEL = """#!/bin/sh
read n seed < data/model.in; read best < data/best; [ -e model.out ] && exit 9
[ -e ../../../failed ] || { touch ../../../failed; exit 0; }
echo "rmse: $(( (n - best) * (n - best) ))" > model.out; echo "finished in $seed s" >> model.out"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "model.in").write_text("{n} {seed}\n")
    (tmp_path / "data" / "best").write_text("7\n")
    (tmp_path / "simulate").touch(0o755)


def test_each_call_has_a_folder_and_only_the_failures_and_the_answer_stay(solve, model, tmp_path):
    result, out = solve(MODEL, THROUGH_FILES), tmp_path / "out"
    failed = [row for row in logged(tmp_path) if row["status"] != "ok"]
    assert result["params"] == {"n": 7} and failed and "write to one file" not in result["message"]
    assert all(float(row["cost"]) == (int(row["n"]) - 7) ** 2 for row in logged(tmp_path) if row not in failed)
    assert solve(MODEL, THROUGH_FILES) == result
    kept = {out / "answer", *(out / "failures" / f"call-{row['call']}" for row in failed)}
    assert {path.parent.parent for path in out.rglob("model.in")} == kept and not (out / "running").exists()
    assert (out / "answer" / "model.out").read_text().startswith("rmse: 0")
    assert "did not write" in failed[0]["status"] and not (tmp_path / "model.out").exists()
    (tmp_path / "data" / "model.in").write_text("{n} 0\n")
    with pytest.raises(ValueError, match="different run: its templates"):
        solve(MODEL, THROUGH_FILES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_a_template_keeps_its_bytes(encoding, tmp_path):
    text = "größe = %s\r\n{other} {{mine}} ${a} { a }\r%s\n"
    (tmp_path / "in").write_bytes((text % ("{a} {a:8.2E}", "{{a}}")).encode(encoding))
    Workspace(tmp_path, [], ["in"]).prepare(tmp_path / "call", {"a": -4e-5})
    assert (tmp_path / "call" / "in").read_bytes() == (text % ("-0.00004 -4.00E-05", "{a}")).encode(encoding)


def test_an_earlier_calls_output_is_never_read(solve, tmp_path):
    script = 'echo "$@" >> made; [ $(wc -l < made) = 5 ] || echo $(( ($1 - 7) * ($1 - 7) )) > out.txt'
    result = solve(script, 'output = "out.txt"\n' + FILE, workers=3)
    assert result["skipped"] == 1 and "one at a time" in result["message"]
    assert all(float(row["cost"]) == (int(row["n"]) - 7) ** 2 for row in logged(tmp_path) if row["cost"])


@pytest.mark.parametrize(("name", "warned"), [("scratch", True), ("scratch$$", False)])
def test_calls_that_write_to_one_file(name, warned, solve):
    script = f"echo 1 > {name}; sleep 0.03; echo $1 > {name}; sleep 0.01; echo $1"
    for _ in range(2):  # a run that makes no call still says so
        message = solve(script, budget=30, workers=2)["message"]
        assert ("write to one file, scratch;" in message and "files or templates" in message) == warned


def test_the_first_call_shows_what_was_read(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Result, "plot", lambda *_: None)
    (tmp_path / "simulate").write_text("echo loss: $1; echo finished in 0.4 s")
    (tmp_path / "problem.toml").write_text(FILE)
    minimize_command(tmp_path / "problem.toml", tmp_path / "out", budget=10)
    assert capsys.readouterr().err.count("cost is 0.4, read from 'finished in 0.4 s'") == 1


CHOICES = """command = ["sh", "simulate", "{n}", "{level}", "{fast}", "{cells}"]
budget = 150
[parameters]
n = { start = 18, low = 1, high = 20, integer = true }
level = { choices = ["-O1", "-O2; touch x", "sum"], start = "sum" }
fast = [false, true]
cells = [64, 8, 16]
"""


def test_choices_reach_the_program_and_come_back_from_its_log(solve, tmp_path):
    script = """case $2 in "-O2; touch x") c=0;; *) c=50;; esac; [ $3 = true ] || c=$((c + 30))
echo $(( c + ($1 - 7) * ($1 - 7) + ($4 == 16 ? 0 : 20) ))"""
    best = {"n": 7, "level": "-O2; touch x", "fast": True, "cells": 16}
    assert solve(script, CHOICES)["params"] == best and not (tmp_path / "x").exists()
    assert {row["level"] for row in logged(tmp_path)} == {"'-O1", "'-O2; touch x", "sum"}  # no formulas
    known = read_known_file(tmp_path / "out" / "calls.csv", read_problem(tmp_path / "problem.toml", {}))
    assert len(known) == len(logged(tmp_path)) and min(known, key=lambda result: result[1]) == (best, 0)


def test_a_study_goes_on_with_other_bounds(solve, tmp_path):
    text, script = FILE.replace(", integer = true", ""), "echo $1 | awk '{ print ($1 - 7) ^ 2 }'"
    assert "rests on a bound in n (low, 9)" in solve(script, text.replace("low = 1", "low = 9"))["message"]
    with pytest.raises(ValueError, match=r"another --out and --known \S*calls.csv$"):
        solve(script, text)
    with pytest.raises(ValueError, match="own log"):
        solve(script, text, known=[tmp_path / "out" / "calls.csv"])
    (tmp_path / "out").rename(tmp_path / "old")
    result = solve(script, 'known = "old/calls.csv"\n' + text, budget=12)
    assert result["success"] and result["nfev"] <= 12 and result["params"]["n"] == pytest.approx(7, abs=0.3)


@pytest.mark.parametrize(
    ("table", "found"),
    [
        ("My runs\n\nnote;N;Fehler\na;3;1,5\nb;40;n/a\nc;5;\n", [(3, 1.5), (40, math.nan)]),
        ("n,time,cost\n3,9,1.5\n", [(3, 1.5)]),
        ("call,seed,n,cost,seconds,status,output\n1,1,3,,1,exit status 1,f\n2,1,4,1", [(3, math.nan)]),
        ("n,time,loss\n3,9,1.5\n", "needs a column named cost; which of time, loss"),
        ("m,cost\n3,1\n", "needs a column named n"),
    ],
)
def test_a_table_of_known_results(table, found, tmp_path):
    (tmp_path / "p.toml").write_text(FILE)
    (tmp_path / "k.csv").write_text(table)
    with pytest.raises(ValueError, match=found) if isinstance(found, str) else contextlib.nullcontext():
        known = read_known_file(tmp_path / "k.csv", read_problem(tmp_path / "p.toml", {}))
        np.testing.assert_equal([(params["n"], cost) for params, cost in known], found)


def test_asynchronous_workers_do_not_wait_for_a_slow_call(solve, tmp_path):
    slow = "if mkdir .slow; then until [ $(cat made | wc -l) -ge 30 ]; do sleep 0.02; done; fi; "
    result = solve(slow + BOWL, workers=2, asynchronous=True, timeout=20)
    assert result["params"] == {"n": 7} and not result["skipped"] and len(made(tmp_path)) == result["nfev"] == 60
    assert solve(slow + BOWL) == result and solve(slow + BOWL, budget=70)["nfev"] == len(logged(tmp_path)) == 70


@pytest.mark.parametrize("batch", ["", "batch = 6\n"])
def test_asynchronous_workers_get_no_batch_unless_it_is_asked_for(batch, solve):
    assert ("with a batch of 6" in solve(text=batch + FILE, workers=6, asynchronous=True)["message"]) == bool(batch)


def test_an_asynchronous_run_continues_from_a_checkpoint_that_lags_its_log(solve, tmp_path, monkeypatch):
    report, reports = Trials.report, itertools.count()

    def interrupted(*arguments):
        if next(reports) == 20:  # the state is half-updated, so the last checkpoint stands
            raise KeyboardInterrupt
        report(*arguments)

    monkeypatch.setattr(Trials, "report", interrupted)
    with pytest.raises(typer.Exit):
        solve(asynchronous=True)
    before, lag = logged(tmp_path), _files.unpack("checkpoint", tmp_path / "out" / "checkpoint.npz")["measurer.spent"]
    assert lag <= 20 < len(before)
    result = solve(workers=3)
    assert result["nfev"] == len(logged(tmp_path)) == 60 and logged(tmp_path)[: len(before)] == before


def test_a_file_saved_on_windows(tmp_path):
    text = FILE.replace("budget", "Budget").replace("true", '"TRUE"').replace("60", '"60"').replace("\n", "\r\n")
    (tmp_path / "p.toml").write_text(text, encoding="utf-16", newline="")
    problem = read_problem(tmp_path / "p.toml", {})
    assert problem.budget == 60 and problem.box.named(problem.box.start) == {"n": 18} and problem.box.has_integers


def test_a_folder_with_other_files_is_left_alone(solve, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "calls.csv").write_text("my calls")
    with pytest.raises(ValueError, match="not a log"):
        solve()
    assert (tmp_path / "out" / "calls.csv").read_text() == "my calls"

"""`spsa tune`."""

import csv
import dataclasses
import io
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .. import _files
from .._checks import count
from .._csv import inert
from .._parameters.layout import entry_names
from .._policies.choice import Choice, search_box
from .._policies.controller import Controller, member_of
from .._policies.generic import HIDDEN_UNITS
from .._policies.network import Network
from .._run.controls import INTERRUPTED
from .._run.result import Result
from .._tune import tune
from .._workers import worker_count
from ..protocols import ExportingPolicy
from .scoring import print_score, score_controllers
from .shared import (
    BUDGET,
    ENV,
    Json,
    Runs,
    Settings,
    Workers,
    format_theta,
    pairs,
    parse_value,
    print_json,
    progress_bar,
)

REPORTED = ("method", "policy", "x", "params", "fun", "nfev", "nit", "success", "message", "limits", "feasible")


def tune_command(
    env: Annotated[str, typer.Argument(help=ENV)],
    budget: Annotated[float, typer.Option(help=BUDGET, metavar="N")] = 300_000,
    policy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One of the env's own (see `spsa list`), linear, mlp, memory, or auto."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the controller, the history and a plot in this folder.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="The optimizer; see `spsa list`.")] = "auto",
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="KEY=VALUE", help="An option of the method, such as delta=0.12."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    x0: Annotated[str | None, typer.Option(metavar="A,B,...", help="The θ to start from.")] = None,
    runs: Runs = None,
    checkpoint: Annotated[Path | None, typer.Option(metavar="FILE", help="Save here, and continue from here.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a convergence plot here.")] = None,
    as_json: Json = False,
) -> None:
    """Tune an environment's policy, then score it and its start on fresh seeds."""
    steps, given, runs = count("budget", budget), pairs(settings), runs if runs is None else count("runs", runs, 2)
    if plot is not None and (plot.suffix.lower() not in (".png", ".svg", ".pdf") or not plot.parent.is_dir()):
        raise ValueError(f"--plot needs a .png, .svg or .pdf file in a folder that exists, got {str(plot)!r}")
    if out is not None:
        if out.is_file():
            raise ValueError(f"--out needs a folder, and {out} is a file")
        out.mkdir(parents=True, exist_ok=True)
    keywords: dict[str, Any] = {"method": method, "seed": seed, "x0": x0 and parse_value(x0), "checkpoint": checkpoint}
    keywords |= {"policy": policy, "workers": workers} | pairs(options)
    with progress_bar(f"tuning {env}") as show:
        callback = (lambda result: show(result.nfev, steps)) if sys.stderr.isatty() else None
        result = tune(env, settings=given, budget=steps, callback=callback, **keywords)
    if plot is not None:
        result.plot(plot)
    report = {"env": env} | {key: result[key] for key in REPORTED if key in result}
    report["improvement"] = {"mean": result.improvement.mean, "interval": result.improvement.interval}
    saved = [] if out is None else _save(result, out)
    if not as_json:
        print(f"{result.method} on {env}, policy {result.policy}: {result.nfev:,} env steps, {result.nit:,} iterations")
        print(f"{result.message}\nθ: {format_theta(_entries(result.params))}", flush=True)
    if result.status != INTERRUPTED:
        controllers = {"start_cost": _start(result), "cost": result.controller}
        scoring: dict[str, Any] = {"seed": seed, "runs": runs, "workers": worker_count(workers), "budget": steps}
        report |= score_controllers(env, given, controllers, episodic=member_of(result.controller).episodic, **scoring)
        for label, key in () if as_json else (("cost before", "start_cost"), ("cost after", "cost")):
            print_score(label, report[key])
    if out is not None:
        _files.write_atomically(out / "result.json", json.dumps(_files.plain(report), indent=1).encode())
    if as_json:
        print_json(report | {"files": saved})
    elif out is not None:
        print(f"Saved {', '.join(map(str, [*saved, out / 'result.json']))}")
    if result.status == INTERRUPTED:
        raise typer.Exit(130)


def _start(result: Result) -> Controller:
    member = member_of(result.controller)
    choice, start = _history_policy(result), result.history["x"][0]
    box = search_box(choice.policy, member.theta if choice is member.choice else start, bounded=False)
    return Controller(dataclasses.replace(member, choice=choice).at(box.presented(start), box.named(start)))


def _history_policy(result: Result) -> Choice:
    """Under "auto", the history may hold parts of the network that the answer has dropped."""
    choice, start = member_of(result.controller).choice, result.history["x"][0]
    if choice.network is None or len(start) == choice.network.size:
        return choice
    return Choice.generic(Network(choice.network, HIDDEN_UNITS, True), may_simplify=True).fitting(start)


def _entries(params: Mapping[str, Any]) -> dict[str, float]:
    """θ by name, with a name for each entry of an array."""
    names = (name for key, value in params.items() for name in entry_names(str(key), np.shape(value)))
    return dict(zip(names, np.hstack([np.ravel(value) for value in params.values()]).tolist(), strict=True))


def _save(result: Result, out: Path) -> list[Path]:
    paths = [out / name for name in ("controller.json", "history.csv", "convergence.png")]
    result.controller.save(paths[0])
    text, history = io.StringIO(), result.history
    rows = csv.writer(text)
    network = _history_policy(result).network
    rows.writerow(["steps", "seconds", "cost", *map(inert, network.names() if network else _entries(result.params))])
    for spent, seconds, cost, x in zip(
        *(history[key].tolist() for key in ("nfev", "seconds", "fun", "x")), strict=True
    ):
        rows.writerow([spent, f"{seconds:.4g}", "" if np.isnan(cost) else cost, *x])
    _files.write_atomically(paths[1], text.getvalue().encode())
    result.plot(paths[2])
    policy = member_of(result.controller).choice.policy
    return paths + list(policy.export(result.x, out) if isinstance(policy, ExportingPolicy) else [])

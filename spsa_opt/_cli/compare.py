"""`spsa compare` and `spsa report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._checks import count
from .._compare import api
from .._compare.comparison import Comparison
from .shared import BUDGET, Json, Settings, format_theta, pairs, print_json, progress_bar

MOST_SHOWN = 20  # entries of a θ worth printing
METHODS = (
    "The contenders: SPSA methods (see `spsa list`), each perhaps with a policy, as in auto:linear; ppo, a2c, sac, "
    "td3, dqn or ars; untuned; a baseline of the env, or baselines for all. By default auto,ppo,untuned,baselines."
)
ENV = "A Gymnasium id, such as spsa/ABR-v0 or my_env:MyEnv-v0, or an experiment file (.toml)."
OUT = "The folder for the report, results and models. Runs already there are kept, and new ones are added."
SEEDS = "Training runs of each method. By default 5 or 6, the fewest that can show a winner."
SNAPSHOTS = "Times that each run is scored as it trains, spaced evenly on a log axis. By default 10."
EVAL_RUNS = "Episodes, or stretches of a continuing env, in one score. By default 32."


def compare_command(
    env: Annotated[str, typer.Argument(help=ENV, show_default=False)],
    methods: Annotated[str | None, typer.Option(metavar="A,B,...", help=METHODS)] = None,
    budget: Annotated[float | None, typer.Option(metavar="N", help=f"{BUDGET} Needed unless the file has one.")] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help=SEEDS)] = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help=OUT)] = None,
    settings: Settings = None,
    snapshots: Annotated[int | None, typer.Option(metavar="N", help=SNAPSHOTS)] = None,
    eval_runs: Annotated[int | None, typer.Option(metavar="N", help=EVAL_RUNS)] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Give SPSA and RL the same budget of env steps, and see which does better.

    For example: spsa compare spsa/ABR-v0 --methods auto,ppo --budget 2e5 --out out/abr

    With --out, the same command finishes what was interrupted. The exit status is 1 if a run failed.
    """
    with progress_bar("runs") as show:
        comparison = api.compare(
            env,
            methods,
            budget=None if budget is None else count("budget", budget),
            seeds=seeds,
            out=out,
            settings=pairs(settings),
            snapshots=snapshots,
            eval_runs=eval_runs,
            workers=workers,
            scheduler=scheduler,
            progress=show,
        )
    _print_comparison(comparison, out, as_json)
    if any(run["status"] != "ok" for run in comparison.runs):
        raise typer.Exit(1)


def report_command(
    folder: Annotated[Path, typer.Argument(help="The --out folder of `spsa compare`.", show_default=False)],
    as_json: Json = False,
) -> None:
    """Print a stored comparison, finished or not, and write its report again. Nothing is run."""
    _print_comparison(api.rebuild(folder), folder, as_json)


def _print_comparison(comparison: Comparison, folder: Path | None, as_json: bool) -> None:
    for run in comparison.runs:
        if run["status"] != "ok":
            print(f"{run['system']}, {run['method']}, seed {run['seed']} failed: {run['error']}", file=sys.stderr)
    if as_json:
        print_json({"systems": comparison.systems, "out": folder})
        return
    print(comparison, end="\n\n")
    for system in comparison.systems:
        for row in system["table"]:
            if row["kind"] == "spsa" and row["runs"] and len(row["theta"]) <= MOST_SHOWN:
                print(f"{system['name']}, θ of {row['method']} (median run): {format_theta(row['theta'])}")
    if folder is not None:
        print(f"Report: {folder / 'report.html'}\nPlot: {folder / 'cost.png'}")

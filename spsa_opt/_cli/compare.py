"""`spsa compare` and `spsa report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._checks import count
from .._compare import api
from .._compare.comparison import Comparison
from .shared import BUDGET, Json, Settings, format_theta, pairs, print_json, progress_bar


def compare_command(
    env: Annotated[str, typer.Argument(help="A Gymnasium id, or an experiment file (.toml).")],
    methods: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="By default auto,ppo,untuned,baselines.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help=BUDGET, metavar="N")] = None,
    seeds: Annotated[int | None, typer.Option(help="Training seeds for each method; by default 5.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder for results, models and the report.")] = None,
    settings: Settings = None,
    workers: Annotated[int | None, typer.Option(help="Local processes; by default one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Compare methods on equal budgets. Run it again to finish what was interrupted."""
    with progress_bar("runs") as show:
        comparison = api.compare(
            env,
            methods,
            budget=None if budget is None else count("budget", budget),
            seeds=seeds,
            out=out,
            settings=pairs(settings),
            workers=workers,
            scheduler=scheduler,
            progress=show,
        )
    _print_comparison(comparison, out, as_json)
    if any(run["status"] != "ok" for run in comparison.runs):
        raise typer.Exit(1)


def report_command(folder: Path, as_json: Json = False) -> None:
    """Rebuild the report and results.csv of a comparison's folder."""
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
            if row["kind"] == "spsa" and row["runs"]:
                print(f"{system['name']}, θ of {row['method']} (median run): {format_theta(row['theta'])}")
    if folder is not None:
        print(f"Report: {folder / 'report.html'}\nPlot: {folder / 'cost.png'}")

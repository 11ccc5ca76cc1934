"""`spsa tune`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .._checks import count
from .._evaluate import evaluate
from .._run.loop import INTERRUPTED
from .._simulators.source import make_env
from .._tune import tune
from .shared import BUDGET, Json, Settings, format_theta, pairs, parse_value, print_json, progress_bar


def tune_command(
    env: Annotated[str, typer.Argument(help="A Gymnasium id, such as spsa/ABR-v0.")],
    budget: Annotated[float, typer.Option(help=BUDGET, metavar="N")] = 300_000,
    method: Annotated[str, typer.Option(help="See `spsa list`.")] = "auto",
    seed: int = 0,
    settings: Settings = None,
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="KEY=VALUE", help="An option of the method, such as delta=0.12."),
    ] = None,
    x0: Annotated[str | None, typer.Option(metavar="A,B,...", help="The θ to start from.")] = None,
    checkpoint: Annotated[Path | None, typer.Option(help="Save here, and continue from here.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a convergence plot here.")] = None,
    as_json: Json = False,
) -> None:
    """Tune an environment's policy, then score it on fresh seeds."""
    made, steps, start = make_env(env, pairs(settings)), count("budget", budget), x0 and parse_value(x0)
    if plot is not None and (plot.suffix.lower() not in (".png", ".svg", ".pdf") or not plot.parent.is_dir()):
        raise ValueError(f"--plot needs a .png, .svg or .pdf file in a folder that exists, got {str(plot)!r}")
    with progress_bar(f"tuning {env}") as show:
        callback = (lambda result: show(result.nfev, steps)) if sys.stderr.isatty() else None
        keywords: dict[str, Any]
        keywords = {"method": method, "seed": seed, "x0": start, "checkpoint": checkpoint, "callback": callback}
        keywords |= pairs(options)
        result = tune(made, budget=steps, **keywords)
    if plot is not None:
        result.plot(plot)
    report = {key: result[key] for key in ("method", "x", "params", "fun", "nfev", "nit", "success", "message")}
    for key, x in (("cost", result.x), ("start_cost", result.history["x"][0])) if result.status != INTERRUPTED else ():
        score = evaluate(made, x, seed=seed, policy=keywords.get("policy"), episodic=keywords.get("episodic"))
        report[key] = {"mean": score.mean, "interval": score.interval}
    if as_json:
        print_json({"env": env, **report})
    else:
        print(f"{result.method} on {env}: {result.nfev:,} env steps, {result.nit:,} iterations; {result.message}")
        print(f"θ: {format_theta(result.params)}")
        for label, key in (
            (("cost before", "start_cost"), ("cost after", "cost")) if result.status != INTERRUPTED else ()
        ):
            print(
                "{}: {:.4g} (95% interval {:.4g} to {:.4g})".format(
                    label, report[key]["mean"], *report[key]["interval"]
                )
            )
    if result.status == INTERRUPTED:
        raise typer.Exit(130)

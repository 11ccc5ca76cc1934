"""The `spsa` command."""

import contextlib
import json
import re
import sys
import tomllib
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ._checks import count
from ._compare import api
from ._compare.comparison import Comparison
from ._compare.contenders import ALGORITHMS
from ._evaluate import evaluate
from ._files import plain
from ._methods import METHODS
from ._run.system import make_env
from ._tune import tune

app = typer.Typer(
    help="Tune a simulator's policy with SPSA, and compare it with deep RL on the same budget.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the env. May be repeated.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
BUDGET = "Env steps for one run, over all its parallel simulations; 3e5 will do."


@app.command("list")
def list_command(as_json: Json = False) -> None:
    """List the environments and the methods."""
    import gymnasium as gym

    import spsa_envs  # noqa: F401  (registers the ids)

    envs = {name: make_env(name).unwrapped for name in gym.registry if name.startswith("spsa/")}
    described: dict[str, Any] = {name: _about(env) for name, env in envs.items()}
    if as_json:
        return _print_json({"environments": described, "methods": METHODS, "rl": ALGORITHMS})
    for name, about in described.items():
        print(f"{name}: {about['summary']}")
        for key in ("theta", "settings", "baselines"):
            print(f"  {key}: {', '.join(about[key]) or 'none'}")
    print(f"\nSPSA methods: {', '.join(METHODS)}\nRL methods: {', '.join(ALGORITHMS)}")
    return None


def _about(env: Any) -> dict[str, Any]:
    return {
        "summary": env.__doc__.splitlines()[0],
        "theta": env.policy.names,
        "settings": list(vars(env.settings)),
        "baselines": list(env.baselines()),
    }


@app.command("tune")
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
    made, steps, start = make_env(env, _pairs(settings)), count("budget", budget), x0 and _value(x0)
    if plot is not None and (plot.suffix.lower() not in (".png", ".svg", ".pdf") or not plot.parent.is_dir()):
        raise ValueError(f"--plot needs a .png, .svg or .pdf file in a folder that exists, got {str(plot)!r}")
    with _bar(f"tuning {env}") as show:
        callback = (lambda result: show(result.nfev, steps)) if sys.stderr.isatty() else None
        keywords: dict[str, Any]
        keywords = {"method": method, "seed": seed, "x0": start, "checkpoint": checkpoint, "callback": callback}
        keywords |= _pairs(options)
        result = tune(made, budget=steps, **keywords)
    if plot is not None:
        result.plot(plot)
    report = {key: result[key] for key in ("method", "x", "params", "fun", "nfev", "nit", "success", "message")}
    for key, x in (("cost", result.x), ("start_cost", result.history["x"][0])) if result.success else ():
        score = evaluate(made, x, seed=seed, policy=keywords.get("policy"), episodic=keywords.get("episodic"))
        report[key] = {"mean": score.mean, "interval": score.interval}
    if as_json:
        _print_json({"env": env, **report})
    else:
        print(f"{result.method} on {env}: {result.nfev:,} env steps, {result.nit:,} iterations; {result.message}")
        print(f"θ: {_theta(result.params)}")
        for label, key in (("cost before", "start_cost"), ("cost after", "cost")) if result.success else ():
            print(
                "{}: {:.4g} (95% interval {:.4g} to {:.4g})".format(
                    label, report[key]["mean"], *report[key]["interval"]
                )
            )
    if not result.success:
        raise typer.Exit(130)


@app.command("compare")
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
    with _bar("runs") as show:
        comparison = api.compare(
            env,
            methods,
            budget=None if budget is None else count("budget", budget),
            seeds=seeds,
            out=out,
            settings=_pairs(settings),
            workers=workers,
            scheduler=scheduler,
            progress=show,
        )
    _print_comparison(comparison, out, as_json)
    if any(run["status"] != "ok" for run in comparison.runs):
        raise typer.Exit(1)


@app.command("report")
def report_command(folder: Path, as_json: Json = False) -> None:
    """Rebuild the report and results.csv of a comparison's folder."""
    _print_comparison(api.rebuild(folder), folder, as_json)


def _print_comparison(comparison: Comparison, folder: Path | None, as_json: bool) -> None:
    for run in comparison.runs:
        if run["status"] != "ok":
            print(f"{run['system']}, {run['method']}, seed {run['seed']} failed: {run['error']}", file=sys.stderr)
    if as_json:
        _print_json({"systems": comparison.systems, "out": folder})
        return
    print(comparison, end="\n\n")
    for system in comparison.systems:
        for row in system["table"]:
            if row["kind"] == "spsa" and row["runs"]:
                print(f"{system['name']}, θ of {row['method']} (median run): {_theta(row['theta'])}")
    if folder is not None:
        print(f"Report: {folder / 'report.html'}\nPlot: {folder / 'cost.png'}")


def _theta(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in params.items())


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(plain(content), indent=2))


def _pairs(entries: list[str] | None) -> dict[str, Any]:
    for entry in entries or []:
        if "=" not in entry:
            raise ValueError(f"write a setting or option as key=value, got {entry!r}")
    return {key.strip(): _value(text) for key, _, text in (entry.partition("=") for entry in entries or [])}


def _value(text: str) -> Any:
    """A TOML value, or a list with round brackets or none; anything else is text."""
    tidy = text.strip().replace("(", "[").replace(")", "]")
    tidy = re.sub(r"(?<![\w.])\.(?=\d)", "0.", tidy.lower() if tidy.lower() in ("true", "false") else tidy)
    for candidate in (tidy, f"[{tidy}]") if tidy else ():
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {candidate}")["value"]
    return text


@contextlib.contextmanager
def _bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on a terminal, and nothing in a pipe."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    shown = sys.stderr.isatty() and sys.stdout.isatty()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not shown) as progress:
        task = progress.add_task(escape(label), total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # θ must not crash a terminal that cannot show it
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app()
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

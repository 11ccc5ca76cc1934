"""`spsa minimize`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import _files
from .._optimizers.methods import build_core
from .._parameters.known import Results
from .._run.asynchronous import AsynchronousLoop, is_asynchronous
from .._run.controls import INTERRUPTED, Controls
from .._run.loop import Loop
from .._run.result import Result
from .._simulators.function import FunctionMeasurer
from .._simulators.placeholders import formatted
from .._simulators.reading import CostReading
from .known_file import read_known_file
from .problem_file import Problem, read_problem
from .program_run import ProgramRun, program_run
from .shared import Json, print_json

UNBATCHED_WORKERS = 4  # so many are kept busy by any iteration


def minimize_command(
    file: Annotated[Path, typer.Argument(help="A TOML file with the command, its parameters and the budget.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results here, and continue from here.")],
    budget: Annotated[float | None, typer.Option(metavar="N", help="Calls in all; raise it to extend a run.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Calls at a time.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="A call that takes longer fails.")] = None,
    method: Annotated[str | None, typer.Option(help="See `spsa list`.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of the search, and so of each {seed}.")] = None,
    as_json: Json = False,
    known: Annotated[
        list[Path] | None, typer.Option(metavar="CSV", help="Earlier results, such as a calls.csv. May be repeated.")
    ] = None,
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="Keep every worker busy. The run cannot then be repeated exactly.")
    ] = False,
) -> None:
    """Tune any program that prints or writes its cost, through its arguments or input files. Flags override FILE."""
    flags = {"budget": budget, "workers": workers, "timeout": timeout, "method": method, "seed": seed}
    problem = read_problem(file, {key: value for key, value in flags.items() if value is not None})
    problem.asynchronous |= asynchronous
    results = _earlier_results(known or problem.known, problem, out)
    reading = CostReading(problem.cost, problem.limits.names if problem.limits else ())
    with program_run(problem, reading, out, f"minimizing {file.name}") as run:
        result = _search(problem, run, results)
        run.finish(result)
        report = _report(result)
        _files.write_atomically(out / "result.json", json.dumps(_files.plain(report), indent=2).encode())
        if result.status != INTERRUPTED:
            result.plot(out / "convergence.png")
    if as_json:
        print_json(report)
    else:
        failed = f" ({result.skipped:,} failed)" if result.skipped else ""
        print(f"{result.method} on {file}: {result.nfev:,} calls{failed}; {result.message}")
        for name, value in result.params.items():
            print(f"{name} = {formatted(value, '.6g' if isinstance(value, float) else '')}")
        if result.status != INTERRUPTED:  # else x has not been measured, and `fun` is from the last probes
            print(f"{'value' if problem.maximize else 'cost'}: {result.fun:.6g}")
        print(f"results are in {out}")
    if result.status == INTERRUPTED:
        raise typer.Exit(130)


def _earlier_results(paths: list[Path], problem: Problem, out: Path) -> Results | None:
    for path in paths:
        if path.resolve() == (out / "calls.csv").resolve():
            raise ValueError(f"{path} is this run's own log; to start a new run from it, give another --out")
    return [result for path in paths for result in read_known_file(path, problem)] or None


def _search(problem: Problem, run: ProgramRun, known: Results | None) -> Result:
    box, budget, limits, method = problem.box, problem.budget, problem.limits, problem.method or "auto"
    batch = run.earlier.get("options", {}).get("batch") if run.earlier else _batch(problem, method)
    options, shown = {"batch": batch} | problem.options, len(box.hints)
    measurer = FunctionMeasurer(run.calls, (), box, budget, run.executor, limits)
    samples = measurer.affordable()
    core = build_core(method, box, samples, problem.seed, problem.crn, problem.maximize, options, limits, known)
    core.label |= run.label | {"cost": problem.cost}
    for hint in box.hints[shown:]:
        print(f"warning: {hint}", file=sys.stderr)
    controls = Controls(checkpoint=run.checkpoint)
    if problem.asynchronous or is_asynchronous(run.stored):
        if method == "auto" and options["batch"] not in (None, 1):
            run.warn(
                f"with a batch of {options['batch']}, asynchronous workers repeat calls while the search waits: "
                f"leave batch out, and go on in another --out with --known {run.log.path}"
            )
        return AsynchronousLoop(core, measurer, budget, controls, problem.workers).run()
    return Loop(core, measurer, budget, controls).run()


def _batch(problem: Problem, method: str) -> int | None:
    """Enough points in an iteration for workers that wait for it, if the budget leaves iterations to learn from."""
    batch = min(problem.workers, problem.budget // 10)
    return batch if method == "auto" and not problem.asynchronous and batch > UNBATCHED_WORKERS else None


def _report(result: Result) -> dict[str, Any]:
    keys = ("params", "fun", "success", "message", "nfev", "nit", "skipped", "failure_rate", "method")
    report = {key: result[key] for key in keys}
    report["improvement"] = {"mean": result.improvement.mean, "interval": result.improvement.interval}
    if "limits" in result:
        found = {name: {"mean": s.mean, "interval": s.interval, "held": s.held} for name, s in result.limits.items()}
        report |= {"limits": found, "feasible": result.feasible}
    return report

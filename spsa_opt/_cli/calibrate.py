"""`spsa calibrate`."""

import contextlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .. import _files
from .._calibration.observations import Observations, drawn
from .._calibration.run import Fit
from .._parameters.box import Box
from .._run.controls import INTERRUPTED, Controls
from .._simulators.source import sumo_demand
from .._workers import worker_count
from ..protocols import Calibratable
from . import fit_report
from .counts_file import COUNT_COLUMNS, read_counts
from .observed_file import read_observed
from .outputs_reading import OutputsReading
from .problem_file import Problem, read_problem
from .problem_tables import unquoted
from .program_run import CHECKPOINT, alone_in, program_run, stopped_by_signals
from .shared import Json, progress_bar

OWN_KEYS = ("observed", "columns", "sigma", "loss", "holdout")
SCENARIO_BUDGET = 40
LEAST_ITERATIONS = 8  # that the budget pays for, however many workers there are


def calibrate_command(
    file: Annotated[Path, typer.Argument(help="A TOML problem file that names its observed data, or a .sumocfg file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results here, and continue from here.")],
    counts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For SUMO: a CSV of edge, begin, end and count, or edgeData XML."),
    ] = None,
    budget: Annotated[float | None, typer.Option(metavar="N", help="Calls in all; for SUMO, 40 by default.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Calls at a time.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="A program that takes longer fails.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of the search, and so of each call.")] = None,
    loss: Annotated[str | None, typer.Option(metavar="NAME", help="squares, or robust for a broken sensor.")] = None,
    holdout: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Of the data, to score on and not fit.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit a program's parameters to measured data, or a SUMO scenario's demand to counts. Flags override FILE."""
    given = {"budget": budget, "workers": workers, "timeout": timeout, "seed": seed, "loss": loss, "holdout": holdout}
    flags = {key: value for key, value in given.items() if value is not None}
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out needs a folder, and {out} is a file")
    if file.suffix.lower() in (".sumocfg", ".cfg", ".xml") or (counts is not None and file.suffix.lower() != ".toml"):
        report = _scenario(file, counts, flags, out)
    elif counts is not None:
        raise ValueError(f'--counts is for a .sumocfg file; in {file}, write observed = "{counts}"')
    else:
        report = _program(read_problem(file, flags, OWN_KEYS), file, out)
    fit_report.show(report, file, out, as_json)
    if report["status"] == INTERRUPTED:
        raise typer.Exit(130)


def _batch(workers: int, budget: int, earlier: Mapping[str, Any]) -> int | None:
    return earlier["options"].get("batch") if earlier else max(1, min(workers, budget // LEAST_ITERATIONS))


def _program(problem: Problem, file: Path, out: Path) -> dict[str, Any]:
    own, options = problem.own, dict(problem.options)
    batch = options.pop("batch", None)
    unused = {"method": problem.method, "cost": problem.cost, "maximize": problem.maximize, "[limits]": problem.limits}
    for key in [key for key, value in (unused | {"[options]": options}).items() if value][:1]:
        raise ValueError(f"{file}: {key} is only for spsa minimize; take it out")
    if not isinstance(own.get("observed"), str):
        raise ValueError(f'{file}: it needs a line such as observed = "data.csv" above its first table')
    data = read_observed(problem.folder / own["observed"], own.get("columns"))
    fit_report.require_unused(out, data.path)
    sigma = unquoted(own.get("sigma", None if data.sigma is None else data.by_column(data.sigma)))
    holdout = unquoted(own.get("holdout"))
    observations = Observations(data.by_column(data.values), sigma, holdout, data.names)

    def simulate(params: Mapping[str, float], seed: int) -> dict[str, np.ndarray] | None:
        outputs = run.calls(params, seed)
        return observations.shaped(np.array(list(outputs.values()))) if outputs else None

    loss = str(own.get("loss", "squares")).strip().lower()
    fit = Fit(simulate, observations, problem.box, problem.budget, problem.seed, loss, crn=problem.crn, batch=batch)
    with program_run(problem, OutputsReading(data), out, f"calibrating {file.name}") as run:
        fit.batch = fit.batch or _batch(problem.workers, problem.budget, run.earlier)
        result = fit.run(run.executor, Controls(checkpoint=run.checkpoint), run.label)
        run.finish(result)
        return fit_report.write(result, observations, out)


def _scenario(file: Path, counts: Path | None, flags: Mapping[str, Any], out: Path) -> dict[str, Any]:
    if counts is None:
        raise ValueError(
            f"{file} needs traffic counts; give --counts counts.csv, with columns {', '.join(COUNT_COLUMNS)}"
        )
    if "timeout" in flags:
        raise ValueError("--timeout is only for a problem file's program; take it out")
    fit_report.require_unused(out, file, counts)
    demand, workers = sumo_demand(file, read_counts(counts)), worker_count(flags.get("workers"))
    fit = _posed(demand, flags)
    budget = fit.budget
    with contextlib.ExitStack() as stack:
        stack.enter_context(alone_in(out))
        stack.enter_context(stopped_by_signals())
        show = stack.enter_context(progress_bar(f"calibrating {file.name}"))
        executor = stack.enter_context(ThreadPoolExecutor(workers)) if workers > 1 else None
        checkpoint = out / CHECKPOINT
        fit.batch = _batch(
            workers, budget, _files.unpack("checkpoint", checkpoint)["run"] if checkpoint.exists() else {}
        )
        show(0, budget)
        controls = Controls(lambda progress: show(progress.nfev, budget), checkpoint=checkpoint)
        result = fit.run(executor, controls, {"scenario": getattr(demand, "fingerprint", None)})
        more: dict[str, Any] = {}
        if result.seeds:
            measures, _ = demand.assess(result.simulated)
            more = {"measures": measures, "files": demand.export(result.params, out, seed=result.seeds[0])}
        return fit_report.write(result, fit.observations, out, more)


def _posed(simulator: Calibratable, flags: Mapping[str, Any]) -> Fit:
    """An observation of zero may only state a wish, such as that no vehicle waits, so none is held out."""
    posed = simulator.calibration()
    every = Observations(posed["observed"])
    held = every.shaped(drawn(every.fitted & (every.values != 0), flags.get("holdout", 0)))
    return Fit(
        simulator,
        Observations(posed["observed"], posed.get("sigma"), held, posed.get("names")),
        Box(posed["x0"], posed.get("bounds"), posed.get("integers"), log=posed.get("log", False)),
        flags.get("budget", SCENARIO_BUDGET),
        flags.get("seed", 0),
        flags.get("loss", "squares"),
        posed.get("slopes"),
        scale=posed.get("scale"),
        open_bounds=False,
    )

"""`spsa minimize`."""

import contextlib
import json
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import _files
from .._optimizers.methods import build_core
from .._run.controls import INTERRUPTED, Controls
from .._run.loop import Loop
from .._run.result import Result
from .._simulators.function import FunctionMeasurer
from .calls import Calls
from .problem_file import Problem, read_problem
from .shared import Json, print_json, progress_bar

CHECKPOINT = "checkpoint.npz"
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
) -> None:
    """Tune the arguments of any program, whose cost is the last number that it prints. Flags override the file."""
    flags = {"budget": budget, "workers": workers, "timeout": timeout, "method": method, "seed": seed}
    problem = read_problem(file, {key: value for key, value in flags.items() if value is not None})
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out needs a folder, and {out} is a file")
    for hint in problem.box.hints:
        print(f"warning: {hint}", file=sys.stderr)
    with _alone_in(out), _stopped_by_signals():
        result = _run(problem, out, file.name)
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
            print(f"{name} = {value if isinstance(value, int) else format(value, '.6g')}")
        print(f"{'value' if problem.maximize else 'cost'}: {result.fun:.6g}\nresults are in {out}")
    if result.status == INTERRUPTED:
        raise typer.Exit(130)


def _run(problem: Problem, out: Path, label: str) -> Result:
    program, box, budget = problem.program, problem.box, problem.budget
    calls = Calls(program, box.names, out)
    resuming = calls.has_results()
    if resuming and not (out / CHECKPOINT).exists():
        raise ValueError(f"{out} has calls but no {CHECKPOINT} to continue from; name another folder with --out")
    stored = _files.unpack("checkpoint", out / CHECKPOINT)["run"] if (out / CHECKPOINT).exists() else {}
    if stored and (stored.get("kind") != "command" or not calls.path.exists()):
        raise ValueError(f"{out / CHECKPOINT} has no log of calls beside it; name another folder with --out")
    options = {"batch": stored["options"].get("batch") if resuming else _batch(problem)} | problem.options
    with ThreadPoolExecutor(problem.workers) as executor, progress_bar(f"minimizing {label}") as show:
        measurer = FunctionMeasurer(calls, (), box, budget, executor, problem.limits)
        method, samples = problem.method, measurer.affordable()
        core = build_core(method, box, samples, problem.seed, problem.crn, problem.maximize, options, problem.limits)
        core.label |= {"kind": "command", "command": program.command}
        if not resuming:  # nothing worked, so whatever has been mended since may start afresh
            (out / CHECKPOINT).unlink(missing_ok=True)
            calls.start()
        loop = Loop(core, measurer, budget, Controls(checkpoint=out / CHECKPOINT))
        calls.resume(measurer.spent)
        calls.show = lambda done: show(done, budget)
        calls.show(measurer.spent)
        try:
            result = loop.run()
        except ValueError:
            calls.require_a_result()
            raise
        finally:
            program.stop.set()
    result.message = "; ".join([result.message, *sorted(program.warnings.values())])
    result.params = program.rounded(result.params)
    return result


def _batch(problem: Problem) -> int | None:
    """Enough points in an iteration for all the workers, if the budget still leaves iterations to learn from."""
    batch = min(problem.workers, problem.budget // 10)
    return batch if problem.method == "auto" and batch > UNBATCHED_WORKERS else None


def _report(result: Result) -> dict[str, Any]:
    keys = ("params", "fun", "success", "message", "nfev", "nit", "skipped", "method")
    report = {key: result[key] for key in keys}
    report["improvement"] = {"mean": result.improvement.mean, "interval": result.improvement.interval}
    if "limits" in result:
        found = {name: {"mean": s.mean, "interval": s.interval, "held": s.held} for name, s in result.limits.items()}
        report |= {"limits": found, "feasible": result.feasible}
    return report


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as lock:
        with contextlib.suppress(ImportError):
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(f"another run is using {folder}; wait for it, or name another folder") from None
            except OSError:  # a file system without locks
                pass
        yield


@contextlib.contextmanager
def _stopped_by_signals() -> Iterator[None]:
    """A scheduler's SIGTERM saves the progress, as Ctrl-C does."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)

"""`compare`, and rebuilding a folder's report."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._checks import count
from . import schedule
from .comparison import Comparison, summarise
from .experiment import DEFAULT_METHODS, Arena, Experiment, Protocol
from .folder import Folder, new_manifest
from .toml_file import read_experiment


def compare(
    env: Any,
    methods: Any = None,
    *,
    budget: int | None = None,
    seeds: int | Sequence[int] | None = None,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    policy: Any = None,
    x0: Any = None,
    bounds: Any = None,
    integers: Any = None,
    episodic: bool | None = None,
    snapshots: int | None = None,
    eval_runs: int | None = None,
    eval_steps: int | None = None,
    eval_seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Comparison:
    """Give each method the same budget of env steps, and score them all on the same unseen runs.

    >>> found = compare("spsa/ABR-v0", ["auto", "open-loop"], budget=50_000, seeds=3, workers=1)
    >>> found.systems[0]["verdict"]  # doctest: +ELLIPSIS
    'SPSA (auto) beats open-loop: ...'

    Args:
        env: what `tune` takes, or the path of an experiment file (.toml), whose values the arguments here replace.
        methods: names of SPSA methods, of PPO, A2C, SAC, TD3 or DQN, of the env's baselines, "baselines" for all of
            those, and "untuned". An entry may be a dict with a `name`, a `label` and the method's options.
            The default is auto, PPO, untuned and baselines.
        seeds: a number of training seeds (default 5), or the seeds themselves.
        out: the folder for results, models and the report. Runs already finished there are not repeated.
        snapshots, eval_runs, eval_steps, eval_seed: how policies are scored; by default 10 times, each on 32 runs,
            which on a continuing env have 2,000 steps.
        workers: local processes; the default is one a core. `scheduler` is a Dask address to use instead.
        progress: called with the number of runs finished and the number in all.

    `settings`, `policy`, `x0`, `bounds`, `integers` and `episodic` are as in `tune`.
    """
    scoring = {"snapshots": snapshots, "eval_runs": eval_runs, "eval_steps": eval_steps, "eval_seed": eval_seed}
    given = _given(budget=budget, seeds=seeds, **scoring)
    system = _given(
        settings=settings or None, policy=policy, x0=x0, bounds=bounds, integers=integers, episodic=episodic
    )
    workers = None if workers is None else count("workers", workers)
    if isinstance(env, os.PathLike) or (isinstance(env, str) and env.lower().endswith(".toml")):
        if system:
            raise ValueError(f"with an experiment file, give {', '.join(system)} in its [[systems]] tables")
        experiment = read_experiment(Path(env), given | _given(methods=methods))
    elif budget is None:
        raise ValueError("a comparison needs a budget, in env steps for each run")
    else:
        protocol = Protocol(**given)
        experiment = Experiment([Arena(env, DEFAULT_METHODS if methods is None else methods, **system)], protocol)

    folder = None if out is None else Folder(Path(out))
    with contextlib.nullcontext() if scheduler is None else schedule.connect(scheduler) as client:
        manifest = new_manifest(experiment) if folder is None else folder.claim(experiment)
        records = {} if folder is None else folder.finished(manifest)
        # The slow runs go first, so that no worker is left alone with one at the end.
        jobs = sorted((j for j in experiment.jobs() if j.key not in records), key=lambda j: j.contender.kind != "rl")
        if progress is not None:
            progress(len(records), len(manifest["runs"]))
        outcomes = schedule.run_locally(jobs, workers) if client is None else schedule.run_on_cluster(jobs, client)
        for key, record, model in outcomes if jobs else ():
            records[key] = record if folder is None else folder.store(key, record, model)
            if progress is not None:
                progress(len(records), len(manifest["runs"]))
    return summarise(manifest, records) if out is None else rebuild(Path(out))


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def rebuild(path: Path) -> Comparison:
    """Write results.csv, report.html and cost.png from the runs that the folder holds."""
    from .report import write_report

    folder = Folder(path)
    manifest = folder.manifest()
    comparison = summarise(manifest, folder.finished(manifest))
    folder.write_csv(comparison.runs)
    write_report(comparison, path)
    return comparison

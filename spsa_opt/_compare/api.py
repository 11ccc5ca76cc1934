"""`compare`, and rebuilding a folder's report."""

import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._workers import worker_count
from ..protocols import Bounds, EnvLike, Point, Policy, Selection, Settings
from . import schedule
from .comparison import Comparison, summarise
from .contenders import Methods
from .experiment import DEFAULT_METHODS, Arena, Experiment, Protocol
from .folder import Folder
from .manifest import new_manifest, run_key
from .toml_file import read_experiment


def compare(
    env: EnvLike | os.PathLike[str],
    methods: Methods | None = None,
    *,
    budget: int | None = None,
    seeds: int | Sequence[int] | None = None,
    out: str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    policy: Policy | str | None = None,
    x0: Point | None = None,
    bounds: "Bounds | None" = None,
    integers: Selection | None = None,
    episodic: bool | None = None,
    snapshots: int | None = None,
    eval_runs: int | None = None,
    eval_steps: int | None = None,
    eval_seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Comparison:
    """Give each method the same budget of env steps, and score them all on the same unseen runs.

    >>> found = compare("spsa/ABR-v0", ["auto", "open-loop"], budget=50_000, workers=1)
    >>> (system,) = found.systems
    >>> system["verdict"]  # doctest: +ELLIPSIS
    'SPSA (auto) beats open-loop: ...'

    Args:
        env: what `tune` takes, or the path of an experiment file (.toml), whose values the arguments here replace.
        methods: names of SPSA methods, of PPO, A2C, SAC, TD3, DQN or ARS, of the env's baselines, "baselines" for
            all of those, and "untuned". "auto:feedback" is the method auto on the policy "feedback". An entry may be a
            dict with a `name`, a `label`, a lower `budget`, fewer `seeds` and the method's options. The default is
            auto, PPO, untuned and baselines.
        seeds: a number of training seeds, or the seeds themselves. The default is 5, or 6 where the verdict may set a
            learner against a contender that does not learn.
        out: the folder for results, models and the report. Runs already finished there are not repeated, and
            further methods, seeds or systems are added to them.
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
    workers = worker_count(-1 if workers is None else workers)
    homes = [Path.cwd()]
    try:
        if isinstance(env, os.PathLike) or (isinstance(env, str) and env.lower().endswith(".toml")):
            if system:
                raise ValueError(f"with an experiment file, give {', '.join(system)} in its [[systems]] tables")
            experiment = read_experiment(Path(env), given | _given(methods=methods))
            homes.append(Path(env).parent)
        elif budget is None:
            raise ValueError("a comparison needs a budget, in env steps for each run")
        else:
            protocol = Protocol(**given)
            experiment = Experiment([Arena(env, DEFAULT_METHODS if methods is None else methods, **system)], protocol)
    except SystemExit as error:
        raise ValueError(f"the env or policy called sys.exit({error.code!r}) as it was being checked") from error

    folder = None if out is None else Folder(Path(out))
    with contextlib.nullcontext() if scheduler is None else schedule.connect(scheduler) as client:
        manifest = new_manifest(experiment) if folder is None else folder.claim(experiment)
        records = {} if folder is None else folder.finished(manifest)
        # The slow runs go first, so that no worker is left alone with one at the end.
        jobs = experiment.jobs(manifest["wide_seeds"], records.values())
        jobs.sort(key=lambda job: job.contender.kind != "rl")
        missing = [job for job in jobs if run_key(manifest, *job.names) not in records]
        show, before = progress or (lambda *_: None), len(jobs) - len(missing)
        show(before, len(jobs))
        outcomes = schedule.run_on_cluster(missing, client, homes) if client else schedule.run_locally(missing, workers)
        with contextlib.closing(outcomes):  # which ends the workers, whatever stops this loop
            for done, (job, record, model) in enumerate(outcomes, before + 1):
                key = run_key(manifest, *job.names)
                records[key] = record if folder is None else folder.store(key, record, model)
                show(done, len(jobs))
    return summarise(manifest, records) if out is None else rebuild(Path(out))


def _given(**values: object) -> dict[str, Any]:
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

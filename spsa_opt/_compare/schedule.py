"""Spreads runs over local cores or a Dask cluster. Outcomes come back to the caller, who alone writes files."""

import functools
from collections.abc import Iterator
from typing import Any

from .experiment import Job
from .runner import failure, new_record, run

Outcome = tuple[str, dict[str, Any], bytes | None]  # the job's key, its record and its model's file


def _run_keyed(job: Job) -> Outcome:
    return job.key, *run(job)


def run_locally(jobs: list[Job], workers: int | None) -> Iterator[Outcome]:
    import joblib

    workers = min(len(jobs), workers or joblib.cpu_count())
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from parallel(joblib.delayed(_run_keyed)(job) for job in jobs)


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            'a scheduler needs Dask; install the cluster extra, with pip install ".[cluster]" in the checkout'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r} ({error}); check the address") from None


def run_on_cluster(jobs: list[Job], client: Any) -> Iterator[Outcome]:
    """Dask gives a dead worker's runs to another. A run that keeps killing workers is recorded as failed."""
    from distributed import KilledWorker, as_completed

    futures = {client.submit(functools.partial(_run_keyed, job), pure=False): job for job in jobs}
    for future in as_completed(list(futures), loop=client.loop):
        job = futures.pop(future)
        try:
            yield future.result()
        except KilledWorker as error:
            yield job.key, new_record(job) | failure(error), None
        future.release()

"""Spreads runs over local cores or a Dask cluster. Outcomes come back to the caller, who alone writes files."""

import collections
import concurrent.futures
import pickle
import sys
import tempfile
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path
from typing import Any

from .._simulators import copying
from .._workers import process_pool
from .experiment import Job
from .runner import Record, failure, new_record, run

Outcome = tuple[Job, Record, bytes | None]  # the last is the model's file
Outcomes = Generator[Outcome, None, None]
ATTEMPTS = 3  # at a run whose worker dies


def run_locally(jobs: list[Job], workers: int) -> Outcomes:
    """An env that cannot be sent to another process, as one that holds a lock cannot, is run in this one."""
    workers = min(len(jobs), workers)
    if workers > 1 and _obstacle(jobs) is None:
        return _in_processes(jobs, workers)
    return ((job, *run(job)) for job in jobs)


def _obstacle(jobs: list[Job]) -> str | None:
    try:
        copying.dumps(jobs)
    except copying.CannotCopy as error:
        return str(error.args[0].args[0] if isinstance(error.args[0], copying.CannotCopy) else error.args[0])
    return None


def _in_processes(jobs: list[Job], workers: int) -> Outcomes:
    """Each worker is a pool of its own, so that its death costs only the run it had."""
    pools: list[Any] = [process_pool(1) for _ in range(workers)]
    waiting = collections.deque((job, 1) for job in jobs)
    busy: dict[int, tuple[Future, Job, int]] = {}
    try:
        while waiting or busy:
            for slot in range(workers):
                if waiting and slot not in busy:
                    job, attempt = waiting.popleft()
                    busy[slot] = _submit(pools[slot], job), job, attempt
            concurrent.futures.wait([future for future, *_ in busy.values()], return_when="FIRST_COMPLETED")
            for slot in [slot for slot, (future, *_) in busy.items() if future.done()]:
                future, job, attempt = busy.pop(slot)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield job, *future.result()
                    continue
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = process_pool(1)
                if attempt < ATTEMPTS:
                    waiting.append((job, attempt + 1))
                else:
                    yield _lost(job)
    finally:
        for slot, pool in enumerate(pools):
            pool.shutdown(kill_workers=slot in busy)


def _submit(pool: concurrent.futures.Executor, job: Job) -> Future:
    try:
        return pool.submit(_run_packed, copying.dumps(job), {})
    except BrokenExecutor as error:  # its worker died between two runs
        future: Future = Future()
        future.set_exception(error)
        return future


def _lost(job: Job) -> Outcome:
    error = "the worker process died each time it had this run; it may have crashed in the env, or run out of memory"
    return job, new_record(job) | failure(RuntimeError(error)), None


def _run_packed(packed: bytes, modules: dict[str, bytes]) -> tuple[Record, bytes | None]:
    """`modules` has the source of the user's own modules, for a worker that does not share our disk."""
    with tempfile.TemporaryDirectory() as folder:
        for name, source in modules.items():
            Path(folder, f"{name}.py").write_bytes(source)
        sys.path.append(folder)
        try:
            return run(copying.loads(packed))
        except (ImportError, AttributeError, pickle.UnpicklingError) as error:
            raise ImportError(f"a worker cannot load the env or policy ({error}); install it there") from None
        finally:
            sys.path.remove(folder)
            for name in modules:
                if str(getattr(sys.modules.get(name), "__file__", "")).startswith(folder):
                    del sys.modules[name]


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


def run_on_cluster(jobs: list[Job], client: Any, folders: list[Path]) -> Outcomes:
    """Dask gives a dead worker's runs to another. Modules that were imported from `folders` travel with the runs."""
    from distributed import KilledWorker, as_completed

    if (obstacle := _obstacle(jobs)) is not None:
        raise ValueError(f"the env or policy cannot be sent to a cluster ({obstacle}); pass an id or a factory")
    homes = {folder.resolve() for folder in folders}
    files = {name: Path(getattr(module, "__file__", None) or "") for name, module in list(sys.modules.items())}
    modules = {
        name: file.read_bytes()
        for name, file in files.items()
        if file.name == f"{name}.py" and file.resolve().parent in homes and file.is_file()
    }
    futures = {client.submit(_run_packed, copying.dumps(job), modules, pure=False): job for job in jobs}
    for future in as_completed(list(futures), loop=client.loop):
        job = futures.pop(future)
        try:
            yield job, *future.result()
        except KilledWorker:
            yield _lost(job)
        future.release()

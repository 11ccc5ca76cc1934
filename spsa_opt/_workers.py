"""Local worker processes that need no set-up and do not outlive their parent."""

import os
import threading
import time
from concurrent.futures import Executor

from ._checks import count

MAX_WORKERS = 1024
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(workers: object) -> int:
    """None is one, and -1 or "all" is one for each core."""
    if workers in (-1, "all", "auto"):
        import joblib

        return int(joblib.cpu_count())
    return 1 if workers is None else count("workers (or -1, for all cores)", workers, 1, MAX_WORKERS)


def die_with_parent(pid: int) -> None:
    """For a worker's initializer: end this process once its parent is no longer `pid`."""

    def watch() -> None:
        while os.getppid() == pid:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def process_pool(workers: int) -> Executor:
    """Loky's processes, unlike the standard library's, do not run the user's script again."""
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(workers, initializer=die_with_parent, initargs=(os.getpid(),), env=ONE_THREAD)

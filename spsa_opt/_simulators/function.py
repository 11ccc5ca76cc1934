"""Measurements of a plain function."""

import functools
import inspect
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from .._optimizers.order import balanced_order
from .._parameters.box import Box
from .._parameters.limits import Limits
from .._parameters.outputs import read_outcome
from .arguments import digest
from .measurer import Measurer, Seeds, final_reserve

# Calls for the final measurement. With fewer than eight pairs, even a cost that was halved may not pass a t-test.
TELLING, MOST_FINAL = 16, 40


def takes_seed(f: Callable[..., object], positional: int = 1) -> bool:
    """Whether f has a parameter named `seed` that neither `args` nor a `functools.partial` has filled."""
    try:
        signature = inspect.signature(f)
        filled = signature.bind_partial(*[None] * positional).arguments
    except (TypeError, ValueError):
        return False
    bound = f.keywords if isinstance(f, functools.partial) else {}
    return "seed" in signature.parameters and "seed" not in filled and "seed" not in bound


class FunctionMeasurer(Measurer):
    memoryless = in_turn = True

    def __init__(
        self,
        f: Callable[..., object],
        args: tuple[object, ...],
        box: Box,
        budget: int,
        executor: Executor | None,
        limits: Limits | None = None,
    ) -> None:
        self.f, self.args, self.box, self.executor, self.limits = f, args, box, executor, limits
        self.seeded = takes_seed(f, 1 + len(args))
        # Dask takes equal calls for one, unless it is told that f is not pure.
        is_dask = any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__)
        self.for_executor = {"pure": False} if is_dask else {}
        self.reserve = min(MOST_FINAL, max(1, final_reserve(budget, 1), min(TELLING, budget // 25)))
        self.limit = budget - self.reserve
        self.first_digest: str | None = None  # of the arguments, before any call could change them

    def read(self, value: object) -> Any:
        """What f returned, as a cost or as a row that starts with the cost."""
        return read_outcome(value, self.limits)

    def measure(self, points: np.ndarray, samples: int, seeds: Seeds) -> np.ndarray:
        rows = [point for _ in range(samples) for point in points]
        calls = zip(rows, seeds().T.ravel().tolist() if self.seeded else [0] * len(rows), strict=True)
        if self.executor is None:
            costs = []
            for point, seed in calls:
                self.spent += 1
                costs.append(self.read(self.f(self.box.presented(point), *self.args, **self._keywords(seed))))
        else:
            futures = [self.submit(point, seed) for point, seed in calls]
            try:
                costs = [self.read(future.result()) for future in futures]
            finally:
                self.spent += sum(not future.cancel() for future in futures)
        found = np.array(costs)
        return found.reshape(samples, len(points), *found.shape[1:]).swapaxes(0, 1)

    def submit(self, point: np.ndarray, seed: int) -> Future[object]:
        """Starts a call on the executor, and does not count it."""
        assert self.executor is not None
        keywords = self._keywords(seed) | self.for_executor
        return self.executor.submit(self.f, self.box.presented(point), *self.args, **keywords)

    def _keywords(self, seed: int) -> dict[str, int]:
        return {"seed": seed} if self.seeded else {}

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        left = min(self.reserve, budget - self.spent)
        if not left:
            return np.zeros((1, 0))
        points = points[:left]
        seeds = seeds[: left // len(points)]
        order = balanced_order(len(points), seeds)
        return self.measure_in_order(points, len(seeds), lambda: np.tile(seeds, (len(points), 1)), order)

    def export_state(self, prefix: str) -> dict[str, Any]:
        """Arguments such as a list of calls change as the run goes on, so either state of them may continue it."""
        now = digest(self.args)
        self.first_digest = self.first_digest or now
        return super().export_state(prefix) | {f"{prefix}.args": [self.first_digest, now]}

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        now = digest(self.args)
        digests = stored.get(f"{prefix}.args", [now])  # the oldest files have none
        if now not in digests:
            raise ValueError(
                "the checkpoint holds a different run: its args differ; repeat them or name another path. What is no "
                "part of the problem can be kept out of args with functools.partial"
            )
        self.first_digest = digests[0]
        super().import_state(prefix, stored)

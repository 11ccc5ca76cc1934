"""Measurements of a plain function."""

import functools
import inspect
import reprlib
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._parameters.box import Box
from .measurer import Measurer, final_reserve


def takes_seed(f: Callable[..., Any], positional: int = 1) -> bool:
    """Whether f has a parameter named `seed` that neither `args` nor a `functools.partial` has filled."""
    try:
        signature = inspect.signature(f)
        filled = signature.bind_partial(*[None] * positional).arguments
    except (TypeError, ValueError):
        return False
    bound = f.keywords if isinstance(f, functools.partial) else {}
    return "seed" in signature.parameters and "seed" not in filled and "seed" not in bound


def as_cost(value: Any) -> float:
    if isinstance(value, float):
        return value
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiub":
        raise ValueError(f"the function must return one real number, got {reprlib.repr(value)}")
    return float(array.item())


class FunctionMeasurer(Measurer):
    def __init__(
        self, f: Callable[..., Any], args: tuple[Any, ...], box: Box, budget: int, executor: Executor | None
    ) -> None:
        self.f, self.args, self.box, self.executor = f, args, box, executor
        self.seeded = takes_seed(f, 1 + len(args))
        self.reserve = min(40, max(1, final_reserve(budget, 1)))
        self.limit = budget - self.reserve

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        rows = [self.box.presented(point) for _ in range(samples) for point in points]
        keywords = [{"seed": seed} for seed in seeds().T.ravel().tolist()] if self.seeded else [{}] * len(rows)
        if self.executor is None:
            costs = []
            for row, extra in zip(rows, keywords, strict=True):
                self.spent += 1
                costs.append(as_cost(self.f(row, *self.args, **extra)))
        else:
            calls = zip(rows, keywords, strict=True)
            futures = [self.executor.submit(self.f, row, *self.args, **extra) for row, extra in calls]
            try:
                costs = [as_cost(future.result()) for future in futures]
            finally:
                self.spent += sum(not future.cancel() for future in futures)
        return np.array(costs).reshape(samples, -1).T

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        left = min(self.reserve, budget - self.spent)
        points = points[: max(1, left)]
        shared = np.tile(seeds[: left // len(points)], (len(points), 1))
        return self.measure(points, shared.shape[1], lambda: shared) if left else np.zeros((1, 0))

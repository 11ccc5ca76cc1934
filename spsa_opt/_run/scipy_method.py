"""SciPy's conventions, for when `minimize` is the `method` of `scipy.optimize.minimize`."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._parameters.bounds import edges
from .._parameters.layout import Layout
from ..protocols import Bounds, Point
from .controls import CALLBACK, INTERRUPTED, ITERATIONS
from .result import Result

ALWAYS_PASSED = ("jac", "hess", "hessp")


def is_caller(options: dict[str, Any]) -> bool:
    return all(name in options for name in ALWAYS_PASSED)


def take_budget(options: dict[str, Any], budget: int) -> int:
    """Take SciPy's own arguments out of `options`."""
    for unused in (*ALWAYS_PASSED, "disp"):
        options.pop(unused, None)
    given = [options.pop(name, None) for name in ("maxfev", "maxfun")]
    return next((each for each in given if each is not None and each != math.inf), budget)


def start(x0: Point, bounds: "Bounds | None") -> np.ndarray:
    """SciPy's methods clip x0, and `basinhopping` relies on that."""
    layout = Layout(x0)
    return np.clip(layout.start, *edges(bounds, layout))


def callback(given: Callable[..., object] | None) -> Callable[[Result], object] | None:
    if given is None:
        return None
    try:
        wants_result = set(inspect.signature(given).parameters) == {"intermediate_result"}
    except ValueError:  # a builtin without a signature
        wants_result = False
    return lambda result: given(intermediate_result=result) if wants_result else given(result.x)


def result(found: Result) -> Result:
    """To SciPy, a run that was cut short is no success, and an outer loop must get to see Ctrl-C."""
    if found.status == INTERRUPTED:
        interrupt = KeyboardInterrupt()
        interrupt.result = found  # type: ignore[attr-defined]
        raise interrupt
    if found.status in (CALLBACK, ITERATIONS):
        found.success = False
    return found

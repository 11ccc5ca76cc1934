"""`minimize`: a plain function."""

import inspect
import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from ._checks import count
from ._optimizers.methods import build_core
from ._parameters.box import Box
from ._run.loop import Controls, Loop
from ._run.result import Result
from ._simulators.function import FunctionMeasurer


def minimize(
    f: Callable[..., Any],
    x0: Any,
    bounds: Any = None,
    *,
    budget: int = 2000,
    method: str = "auto",
    seed: Any = None,
    args: Any = (),
    integers: Any = None,
    maximize: bool = False,
    crn: bool = True,
    executor: Executor | None = None,
    callback: Callable[[Any], Any] | None = None,
    time_limit: float | None = None,
    patience: int | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Minimise the mean of a noisy function in at most `budget` calls.

    >>> import numpy as np
    >>> def f(x, seed):
    ...     return ((x - 0.3) ** 2).sum() + np.random.default_rng(seed).normal(0, 0.01) * x.sum()
    >>> minimize(f, [0.9, 0.1], bounds=[(0, 1)] * 2, budget=2000, seed=0).x.round(2)
    array([0.3, 0.3])

    Args:
        f: called as `f(x, *args)`. If it has a parameter named `seed`, the points of one iteration get the same
            one, unless `crn=False`. A value that is inf or NaN is skipped and counted.
        x0: the start. If it is a dict, f gets dicts, and `bounds` and `integers` may use its names.
        bounds: (low, high) pairs, with None for an open end, or SciPy's `Bounds`. No call leaves them.
        method: one of `METHODS`, in any letter case. Further keywords are its gains: see docs/methods.md.
        integers: the parameters that take whole values, by index, by name or as a mask.
        executor: runs each iteration's calls. The result is the same as in series.
        callback: gets the result so far after each iteration. It stops the run by returning True or raising
            `StopIteration`.
        time_limit: seconds; checked between iterations.
        patience: stop once x has stayed within `tol` of its range (default 0.001) for this many iterations.
        checkpoint: a file that the run saves to and, if it exists, continues from. A larger budget extends the run.

    Ctrl-C returns the progress so far, with `success=False`. An exception from f is raised again with the
    progress in its `.result`. This function also serves as `scipy.optimize.minimize(method=minimize)`.
    """
    if "constraints" in options:  # SciPy always passes it
        budget, callback = _from_scipy(options, budget, callback)
    if not callable(f):
        raise TypeError(f"f must be a function, got {f!r}")
    budget, box = count("budget", budget), Box(x0, bounds, integers)
    controls = Controls(callback, time_limit, patience, tol, maxiter, checkpoint)
    measurer = FunctionMeasurer(f, args if isinstance(args, tuple) else (args,), box, budget, executor)
    optimizer = build_core(method, box, measurer.affordable(), seed, crn, maximize, options)
    # Other arguments may change as the run goes on, or differ from one process to the next.
    optimizer.label |= {"kind": "minimize", "args": [a for a in measurer.args if isinstance(a, int | float | str)]}
    return Loop(optimizer, measurer, budget, controls).run()


def _from_scipy(
    options: dict[str, Any], budget: int, callback: Callable[..., Any] | None
) -> tuple[int, Callable[[Any], Any] | None]:
    """Take SciPy's own arguments out of `options`, and follow its two conventions for callbacks."""
    if options.pop("constraints"):
        raise ValueError("SPSA takes bounds but no constraints; add a penalty to the function instead")
    for unused in ("jac", "hess", "hessp", "disp"):
        options.pop(unused, None)
    budget = options.pop("maxfev", budget)
    if callback is None:
        return budget, None
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a builtin without a signature
        wants_result = False
    return budget, lambda result: callback(intermediate_result=result) if wants_result else callback(result.x)

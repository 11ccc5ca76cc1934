"""`minimize`: a plain function."""

import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from ._checks import count
from ._optimizers.methods import build_core
from ._parameters.box import Box
from ._parameters.choices import Choices
from ._parameters.constraints import Constraints
from ._parameters.known import Results
from ._parameters.limits import Limits
from ._parameters.outputs import Outcome
from ._run import scipy_method
from ._run.controls import Controls
from ._run.loop import Loop
from ._run.result import Result
from ._simulators.function import FunctionMeasurer
from .protocols import Bounds, Point, Range, Seed, Selection


def minimize(
    f: Callable[..., Outcome] | None = None,
    x0: Point | None = None,
    bounds: "Bounds | None" = None,
    *,
    budget: int = 2000,
    method: str = "auto",
    seed: Seed = None,
    args: object = (),
    integers: Selection | None = None,
    log: Selection | None = None,
    constraints: "Constraints | None" = None,
    limits: Mapping[str, Range] | None = None,
    choices: Choices | None = None,
    known: Results | None = None,
    drifting: bool = False,
    max_step: Point | None = None,
    maximize: bool = False,
    crn: bool = True,
    batch: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Result], object] | None = None,
    time_limit: float | None = None,
    patience: int | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    fun: Callable[..., Outcome] | None = None,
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
            one, unless `crn=False`. A value that is inf, NaN or None is a failed run, skipped and counted.
        x0: the start: an array of any shape, or a dict of numbers and arrays. f gets the same form, and `bounds`,
            `integers` and `log` may use a dict's names.
        bounds: (low, high) pairs, with None for an open end, or SciPy's `Bounds`. No call leaves them.
        method: one of `METHODS`, in any letter case. Further keywords are its gains: see docs/methods.md.
        integers: the parameters that take whole values, by index, by name or as a mask.
        log: the parameters to search on a log scale, given likewise.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts, alone or in a list. They must be
            cheap and free of noise. No call violates one.
        limits: (low, high) for the mean of other outputs, by name. f then returns `{"cost": ..., name: ...}`.
        choices: a list of the values that a parameter may take, by its name. Numbers keep their order; text has none.
        known: earlier results, as (x, cost) pairs in any order. They cost no budget, and may lie outside the bounds.
        drifting: follow an optimum that moves, and keep the mean cost of all calls low.
        max_step: with `drifting`, the greatest distance of a call from the present x; or one for each parameter.
        batch: the number of calls in each iteration, to keep that many workers busy.
        executor: runs each iteration's calls. The result is the same as in series.
        callback: gets the result so far after each iteration. It stops the run by returning True or raising
            `StopIteration`.
        time_limit: seconds; checked between iterations.
        patience: stop once x has stayed within `tol` of its scale (default 0.001) for this many iterations.
        checkpoint: a file that the run saves to and, if it exists, continues from. A larger budget extends the run.
        fun: another name for f, as SciPy and Qiskit have it. Their `jac` is accepted too, and never called.

    Ctrl-C returns the progress so far, with `success=False`. An exception from f is raised again with the
    progress in its `.result`. This function also serves as `scipy.optimize.minimize(method=minimize)`.
    """
    if f is not None and fun is not None:
        raise TypeError("f and fun are two names for the function; give one of them")
    if not callable(f := fun if f is None else f):
        raise TypeError(f"f must be a function, got {f!r}")
    if x0 is None:
        raise TypeError("minimize() needs x0, the start")
    if under_scipy := scipy_method.is_caller(options):
        budget, x0 = scipy_method.take_budget(options, budget), scipy_method.start(x0, bounds)
        callback = scipy_method.callback(callback)
    options.pop("jac", None)
    budget = count("budget", budget)
    box = Box(x0, bounds, integers, log=log, constraints=constraints, choices=choices)
    controls, limited = Controls(callback, time_limit, patience, tol, maxiter, checkpoint), Limits.given(limits)
    measurer = FunctionMeasurer(f, args if isinstance(args, tuple) else (args,), box, budget, executor, limited)
    options |= {"batch": batch, "drifting": drifting, "max_step": max_step}
    core = build_core(method, box, measurer.affordable(), seed, crn, maximize, options, limited, known)
    # The oldest checkpoints know the arguments by this alone.
    core.label |= {"kind": "minimize", "args": [a for a in measurer.args if isinstance(a, int | float | str)]}
    for hint in box.hints:
        warnings.warn(hint, stacklevel=2)
    result = Loop(core, measurer, budget, controls).run()
    return scipy_method.result(result) if under_scipy else result

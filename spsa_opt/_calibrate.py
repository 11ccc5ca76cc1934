"""`calibrate`: a simulator's parameters, from measurements of its outputs."""

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

from ._calibration.observations import Observations, Outputs
from ._calibration.result import Calibration
from ._calibration.run import Fit
from ._parameters.box import Box
from ._run.controls import Controls
from ._run.result import Result
from .protocols import Bounds, Point, Seed, Selection


def calibrate(
    f: Callable[..., object],
    observed: Outputs,
    x0: Point,
    bounds: "Bounds | None" = None,
    *,
    budget: int = 200,
    seed: Seed = None,
    sigma: Outputs | None = None,
    slopes: Any = None,
    scale: Point | None = None,
    loss: str = "squares",
    holdout: Outputs | None = None,
    names: Sequence[str] | None = None,
    args: object = (),
    integers: Selection | None = None,
    log: Selection | None = None,
    crn: bool = True,
    batch: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Result], object] | None = None,
    time_limit: float | None = None,
    patience: int | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Calibration:
    """Find the x at which a simulator's mean outputs match the measurements, in at most `budget` calls.

    >>> import numpy as np
    >>> times = np.arange(20.0)
    >>> def cooling(x, seed):
    ...     return x[0] * np.exp(-x[1] * times) + np.random.default_rng(seed).normal(0, 0.05, 20)
    >>> calibrate(cooling, 80 * np.exp(-0.2 * times), [50, 0.1], budget=40, seed=0).x.round(1)
    array([80. ,  0.2])

    Args:
        f: called as `f(x, *args)`, with a `seed` too if it has a parameter of that name. It returns what `observed`
            holds. None is a failed run, as is NaN or inf where there is an observation to fit.
        observed: an array of any shape, or a dict of numbers and arrays. NaN is a gap in the data.
        sigma: each observation's error, which its residual is divided by: one number, an array, or a dict of them.
            Give it where the outputs are in different units.
        slopes: a first guess at how outputs change with parameters, as an array or a SciPy sparse matrix of
            outputs × parameters, or a dict of them by output. The calls correct it.
        scale: how far each parameter may be from its start, in x0's form. It sets the first steps, and the distance
            that chooses among equal fits. By default it is about the size of the start.
        loss: "squares", or "robust" to all but ignore the few observations that no x fits.
        holdout: observations to keep out of the fit and score on: a share of them, or a mask shaped as `observed`.
        names: one for each entry of `observed`, in order, for `worst` and for messages.
        batch: the most calls in each iteration, to keep that many workers of an `executor` busy.

    The other arguments, Ctrl-C and exceptions are as in `minimize`.
    """
    if not callable(f):
        raise TypeError(f"f must be a function, got {f!r}")
    observations, box = Observations(observed, sigma, holdout, names), Box(x0, bounds, integers, log=log)
    controls = Controls(callback, time_limit, patience, tol, maxiter, checkpoint)
    args = args if isinstance(args, tuple) else (args,)
    fit = Fit(f, observations, box, budget, seed, loss, slopes, args, crn, batch, scale)
    for hint in box.hints:
        warnings.warn(hint, stacklevel=2)
    return fit.run(executor, controls, {})

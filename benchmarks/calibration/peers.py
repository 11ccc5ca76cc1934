"""Each method, as `solve(residuals, start, low, high, budget, noisy, seed) -> x`."""

import contextlib
import warnings

import numpy as np
from scipy import optimize

import spsa_opt


class Spent(Exception):
    pass


def _pairs(start, low, high):
    return np.column_stack([np.broadcast_to(edge, len(start)) for edge in (low, high)]).astype(float)


def calibrate(residuals, start, low, high, budget, noisy, seed):
    """It is not told whether there is noise."""
    observed = np.zeros(len(residuals(start)))
    return spsa_opt.calibrate(residuals, observed, start, _pairs(start, low, high), budget=budget, seed=seed).x


def dfo_ls(residuals, start, low, high, budget, noisy, seed):
    """Told whether there is noise, and scaled by its bounds where it has them."""
    import dfols

    np.random.seed(seed)  # noqa: NPY002
    bounded = bool(np.isfinite(low).all())
    given = {"bounds": tuple(_pairs(start, low, high).T), "scaling_within_bounds": True} if bounded else {}
    return dfols.solve(residuals, start.copy(), maxfun=budget, objfun_has_noise=noisy, do_logging=False, **given).x


def least_squares(residuals, start, low, high, budget, noisy, seed):
    """Its differences count against the budget, and are wide under noise. The answer is its best call."""
    calls = []

    def counted(x):
        if len(calls) == budget:
            raise Spent
        values = residuals(x)
        calls.append((np.nan_to_num(values @ values, nan=np.inf), x.copy()))
        return values

    def wide(x):
        steps = 0.1 * np.where(start == 0, 1, np.abs(start))
        steps, here = np.where(x + steps > high, -steps, steps), last[0]
        return np.column_stack([(counted(x + move) - here) / move.sum() for move in np.diag(steps)])

    def remembered(x):
        last[:] = [counted(x)]
        return last[0]

    last = []
    with contextlib.suppress(Spent, ValueError):
        optimize.least_squares(remembered, start, wide if noisy else "2-point", (low, high), x_scale="jac")
    return min(calls, key=lambda call: call[0])[1]


def auto(residuals, start, low, high, budget, noisy, seed):
    """`minimize` on the RMS of the residuals. With too small a budget for one iteration, the answer is the start."""

    def cost(x):
        return np.sqrt(np.mean(residuals(x) ** 2))

    try:
        return spsa_opt.minimize(cost, start, _pairs(start, low, high), budget=budget, seed=seed).x
    except ValueError:
        return start


METHODS = {"calibrate": calibrate, "DFO-LS": dfo_ls, "least_squares": least_squares, "auto": auto}


def solve(method, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return METHODS[method](*arguments)

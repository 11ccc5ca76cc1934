"""Judges a finished calibration from its fit on fresh seeds."""

import math
from typing import Any

import numpy as np

from .._optimizers.core import Core, usable
from .._optimizers.score import Score, score
from .._run.result import Result
from .misfit import reported
from .observations import Observations
from .result import Miss
from .search import LeastSquares

WORST, NAMED = 10, 5
PROMISING = 0.1  # of the loss
FAR = 3.0  # standard deviations


def unmeasured(observations: Observations, search: LeastSquares) -> dict[str, Any]:
    """The fields of a run that ended before its final measurement."""
    return {
        "start_fun": search.first_level if search.started else math.nan,
        "holdout": math.nan,
        "observed": observations.shaped(observations.values),
        "simulated": observations.shaped(np.full(observations.size, np.nan)),
        "held_out": observations.shaped(observations.held),
        "worst": [],
        "unpinned": [],
        "seeds": [],
    }


def judge(result: Result, core: Core, search: LeastSquares, observations: Observations, final: np.ndarray) -> None:
    """`final` is points × seeds × (the misfit, then every output), for x and perhaps for the start."""
    final = final if final.ndim == 3 else np.zeros((1, 0, 1 + observations.size))
    costs, good = final[..., 0], usable(final[..., 0])
    result.update(unmeasured(observations, search))
    result.skipped += int(np.count_nonzero(~good))
    result.failure_rate = float(np.mean(~good[0])) if good.size else math.nan
    result.unpinned = [core.box.names[index] for index in np.flatnonzero(search.unpinned())]
    if len(costs) == 2 and good[1].any():
        result.start_fun = score(costs[1, good[1]]).mean
    result.fun = score(costs[0, good[0]]).mean
    result.history["fun"][[0, -1]] = result.start_fun, result.fun
    remarks = ["the fit is exact, so the rest of the budget was not spent" if search.exact else result.message]
    if not good[0].any():
        result.success = False
        remarks.append("every call at the final x failed: narrow the bounds to where they work, or raise the budget")
    else:
        result.seeds = np.array(core.unseen_seeds(len(good[0])))[good[0]].tolist()
        _describe_fit(result, observations, final[0, good[0], 1:], search.loss)
        result.improvement = _improvement(result, search, costs[:, good.all(axis=0)])
        remarks += [_against_the_start(result, search), *_cautions(result, search, observations)]
    if 2 * core.skipped > core.nfev:
        result.success &= result.improvement.interval[0] > 0
        remarks.append(f"most calls failed ({core.skipped:,} of {core.nfev:,}): find out why, or narrow the bounds")
    result.success = bool(result.success)
    result.message = "; ".join(remarks)


def _describe_fit(result: Result, observations: Observations, runs: np.ndarray, loss: str) -> None:
    simulated = runs.mean(axis=0)
    result.simulated = observations.shaped(simulated)
    if observations.held.any():
        result.holdout = float(
            np.mean([reported(loss, observations.residuals(run, observations.held)) for run in runs])
        )
    known = observations.fitted | observations.held
    misses = np.nan_to_num(np.abs(observations.residuals(simulated, known)), nan=np.inf)
    worst = np.flatnonzero(known)[np.argsort(-misses, kind="stable")[:WORST]]
    result.worst = [Miss(observations.name(k), float(observations.values[k]), float(simulated[k])) for k in worst]


def _improvement(result: Result, search: LeastSquares, paired: np.ndarray) -> Score:
    if len(paired) == 2 and paired.shape[1] > 1:
        return score(paired[1] - paired[0])
    gain = result.start_fun - result.fun
    # Two calls at the start show the noise of each output, and so that of a mean over them.
    known = search.quiet or search.descent.trust.scatter
    margin = (
        FAR * search.descent.trust.scatter * (not search.quiet) / search.surrogate.values.shape[1]
        if known
        else math.inf
    )
    return Score(gain, (gain - margin, gain + margin), np.array([gain]))


def _against_the_start(result: Result, search: LeastSquares) -> str:
    (low, high), gain = result.improvement.interval, result.improvement.mean
    figures = f"{result.start_fun:.4g} to {result.fun:.4g}"
    if not result.fun:
        return "the outputs equal the observations"
    if not search.descent.varied and len(search.surrogate) > 1 and not gain:
        result.success = False
        return "nothing was learned, since every call gave the same outputs: check that they depend on x"
    if math.isnan(result.start_fun):
        return f"x works, where the start failed, and its misfit is {result.fun:.4g}"
    if low > 0 or (math.isinf(low) and gain > 0):
        return f"the misfit fell from {figures}"
    if high < 0 or (math.isinf(high) and gain < 0):
        result.success = False
        return f"the misfit rose from {figures}: keep x0, or raise the budget"
    # A start that is no farther from the data than its noise cannot be bettered.
    noise = search.descent.trust.scatter / math.sqrt(2 * search.surrogate.values.shape[1])
    result.success &= result.fun <= 2 * noise or search.restarts > 0
    return f"x is not measurably better than the start ({figures}): it may be the best, or need a larger budget"


def _cautions(result: Result, search: LeastSquares, observations: Observations) -> list[str]:
    cautions = []
    if search.promise > PROMISING:
        cautions.append("the fit was still improving, so a larger budget should help")
    if observations.has_sigma and result.fun > FAR:
        result.success &= search.loss == "robust"  # which expects some to miss by far
        cautions.append(f"the outputs miss by {result.fun:.3g} times sigma, most of all {result.worst[0].name}")
    if observations.held.any():
        overfit = result.holdout > 2 * result.fun and result.holdout > 0.01 * result.start_fun
        doubt = ", so the fit does not carry over to them" if overfit else ""
        cautions.append(f"on the held-out observations the misfit is {result.holdout:.4g}{doubt}")
    if loose := list(map(str, result.unpinned)):
        many = f"{len(loose):,} of the {result.x.size:,} parameters, such as {loose[0]}"
        cautions.append(f"the data do not pin down {many if len(loose) > NAMED else ', '.join(loose)}")
    return cautions

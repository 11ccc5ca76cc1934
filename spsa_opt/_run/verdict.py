"""Judges a finished search: whether its answer beat the start, and whether anything could be learned."""

import math

import numpy as np
from scipy import special

from .._optimizers.core import Core, usable
from .._optimizers.score import Score, score
from .._simulators.measurer import MOST_PAIRS, Measurer
from .compliance import judge_limits
from .remarks import fails_more, failure_rates, on_bounds
from .result import Result

HANDFUL = 16  # samples
NEGLIGIBLE = 0.01  # of a range, and of the spread of the first probes' costs
EXTREME = 100  # times the usual departure from the median


def lengths(core: Core) -> np.ndarray:
    """What a move is judged by: each parameter's range or, if it is shorter, the length on which the cost changes."""
    measured = core.search.scale
    return core.box.scale if measured is None else np.minimum(core.box.scale, measured)


def measure_answer(core: Core, measurer: Measurer, budget: int) -> np.ndarray:
    """The answer and, if it differs, the start, on shared fresh seeds. A drifting system has left its start behind."""
    x, start = core.x, core.box.feasible(core.box.start)
    points = np.array([x] if core.drifts or np.array_equal(x, start) else [x, start])
    return measurer.final(points, budget, core.unseen_seeds(MOST_PAIRS))


def judge(result: Result, core: Core, measurer: Measurer, budget: int, budget_spent: bool, outputs: np.ndarray) -> None:
    """Put into the result what `outputs`, from `measure_answer`, show."""
    outputs = outputs if outputs.ndim == 3 else outputs[..., None]
    costs, good = outputs[..., 0], np.asarray(usable(outputs).all(axis=2))
    result.nfev = result.history["nfev"][-1] = measurer.spent
    result.skipped += int(np.count_nonzero(~good))
    result.failure_rate = float(np.mean(~good[0])) if good.size else math.nan
    if good[0].any():
        result.fun = result.history["fun"][-1] = score(costs[0, good[0]]).mean
    if len(costs) == 2 and good[1].any():
        result.history["fun"][0] = score(costs[1, good[1]]).mean
    if np.array_equal(core.x, core.box.feasible(core.box.start)):
        result.improvement = Score(0.0, (0.0, 0.0), np.zeros(0))
    elif len(costs) == 2:
        result.improvement = score(core.sign * np.diff(costs[:, good.all(axis=0)], axis=0)[0])
    limited, start_allowed = judge_limits(
        result, core, [row[kept, 1:] for row, kept in zip(outputs, good, strict=True)]
    )
    remarks = [result.message, *limited]
    rescued = len(costs) == 2 and good[0].sum() >= 3 and not good[1].any()
    if _all_failed(good[0], core):
        result.update(fun=math.nan, success=False)
        remarks = ["every measurement at the final x was NaN or infinite: narrow the bounds to where they work"]
    elif rescued:
        remarks.append("x works, where every measurement at the start failed")
    elif fails_more(good):
        _disown(result, core)
        gains = result.improvement.interval[0] > 0
        gain = f", though where it works it gains {_figures(result.improvement, 1)}" if gains else ""
        remarks.append(f"x fails more often than the start{gain}: keep x0, or narrow the bounds to where calls work")
    elif result.improvement.interval[0] > 0:
        proviso = " in the calls that work, but may fail more often" if good[0].sum() < good[-1].sum() - 1 else ""
        remarks.append(f"x beats the start by {_figures(result.improvement, 1)}{proviso}")
    elif not core.varied and core.nfev - core.skipped > 1:
        result.success &= measurer.may_be_constant
        remarks.append(f"nothing was learned, since every probe gave the same cost: {measurer.if_flat}")
    elif budget_spent and core.nfev + core.known < HANDFUL:
        result.success = False
        remarks.append(f"the budget bought only {core.nfev} {measurer.unit}, too few to learn from: raise it tenfold")
    elif core.drifts:
        remarks.append("x follows a drifting system, so it is not compared with the start")
    elif not start_allowed:
        remarks.append("the start may not meet the limits, so its cost is no yardstick")
    else:
        remarks.append(_no_gain(result, core))
    if result.skipped and good.size:
        remarks.append(failure_rates(good, measurer.unit))
    if _extreme(costs[0, good[0]], result.improvement.costs):
        remarks.append(f"a few extreme values dominate fun, and the median is {np.median(costs[0, good[0]]):.4g}")
    if 2 * core.skipped > core.nfev:
        result.success &= rescued or result.improvement.interval[0] > 0
        remarks.append(
            f"most {measurer.unit} failed ({core.skipped:,} of {core.nfev:,}): "
            "find out why, or narrow the bounds to where they work"
        )
    remarks += on_bounds(core.box, core.x)
    result.success = bool(result.success)
    result.message = "; ".join([*remarks, *measurer.notes(), *core.box.notes, *core.box.hints])


def _disown(result: Result, core: Core) -> None:
    """Released programs read the success of a paper's method as "it ran to the end"."""
    result.success &= core.label["method"] != "auto"


def _all_failed(good: np.ndarray, core: Core) -> bool:
    """Where calls fail at random anywhere, a few failures in a row say nothing against x."""
    chance = ((core.skipped + 1) / (core.nfev + 2)) ** len(good)
    return not good.any() and (chance < 0.01 or (len(good) >= 3 and 2 * core.skipped > core.nfev))


def _no_gain(result: Result, core: Core) -> str:
    box, improvement, gains = core.box, result.improvement, result.improvement.costs
    moved = np.abs(box.encode(core.x) - box.encode(box.feasible(box.start)))
    if not moved.any():
        return "x is still the start"
    if improvement.interval[1] < 0:
        if (moved <= NEGLIGIBLE * lengths(core)).all() and -improvement.mean < NEGLIGIBLE * core.spread:
            return f"x is all but the start, which is better by {-improvement.mean:.2g} and may be the optimum"
        _disown(result, core)
        return f"x is worse than the start by {_figures(improvement, -1)}: keep x0, or raise the budget"
    if len(gains) < 2:
        return "too little of the budget was left to compare x with the start"
    wins, losses = np.count_nonzero(gains > 0), np.count_nonzero(gains < 0)
    typical = gains[~_outliers(gains)]
    if (wins and special.bdtr(losses, wins + losses, 0.5) < 0.025) or score(typical).interval[0] > 0:
        return (
            f"x beats the start on {wins} of {len(gains)} seeds, by a median of {np.median(gains):.4g}, "
            "but the means are too noisy to compare"
        )
    return "x is not measurably better than the start: a larger budget may settle it"


def _outliers(values: np.ndarray, least: float = 0.0) -> np.ndarray:
    departures = np.abs(values - np.median(values))
    usual = max(float(np.median(departures)), least, abs(float(np.median(values))) / 10)
    return (departures > EXTREME * usual) & (usual > 0)


def _extreme(costs: np.ndarray, gains: np.ndarray) -> bool:
    return len(costs) >= 3 and bool(_outliers(costs, abs(float(np.median(gains))) / 10 if len(gains) else 0).any())


def _figures(improvement: Score, sign: int) -> str:
    low, high = sorted(sign * edge for edge in improvement.interval)
    return f"{sign * improvement.mean:.4g} (95% interval {low:.4g} to {high:.4g})"

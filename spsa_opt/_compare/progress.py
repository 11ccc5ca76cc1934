"""Whether a learner learned, and how soon."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from . import statistics
from .statistics import figure

Runs = list[dict[str, Any]]  # the successful ones of a contender
SHARE = 0.95  # of the best gain. The rest is what counts as negligible.


@dataclass(frozen=True)
class Goal:
    """The cost that is 95% of the way from a start common to all learners to the best final cost."""

    start: float
    best: float
    cost: float


def goal(learners: list[Runs], untuned: Runs | None) -> Goal | None:
    """From the untuned policy or, without it, the best start of any learner. None if no learner clearly gained."""
    if not learners:
        return None
    start = _finals(untuned) if untuned else min(map(_starts, learners), key=np.mean)
    best = min(map(_finals, learners), key=np.mean)
    if not statistics.is_lower(best, start):
        return None
    first, last = float(start.mean()), float(best.mean())
    return Goal(first, last, first - SHARE * (first - last))


def steps_to(cost: float, runs: Runs) -> dict[str, Any]:
    """The median over seeds of the first snapshot at or below `cost`, and an interval for it. None means never.

    The interval is between order statistics, so it needs no value for a run that never got there. A run crossed
    somewhere after the snapshot before, so the lower end is taken from those.
    """
    before, at = (sorted(each) for each in zip(*(_crossing(cost, run["snapshots"]) for run in runs), strict=True))
    n = len(runs)
    cut = int(np.count_nonzero(special.bdtr(np.arange(1, n), n, 0.5) <= statistics.LEVEL))
    median, high = (None if math.isinf(steps) else steps for steps in (at[n // 2], at[n - 1 - cut]))
    return {"steps_to_goal": median, "steps_to_goal_interval": (before[cut], high)}


def _crossing(cost: float, snapshots: list[dict[str, Any]]) -> tuple[float, float]:
    before = 0
    for point in snapshots:
        if point["cost"] <= cost:
            return before, point["steps"]
        before = point["steps"]
    return before, math.inf


def why_not_learned(runs: Runs, best: float) -> str | None:
    """A learner must end clearly below its own start and below random actions.

    It must also have come more than a negligible part of the way from there to `best`, the lowest cost of all.
    """
    finals, references = _finals(runs), {"it began at": _starts(runs)}
    if chance := [run["random_costs"] for run in runs if "random_costs" in run]:
        references["random actions cost"] = np.mean(chance, axis=0)
    seed_error = statistics.standard_error(np.mean([run["costs"] for run in runs], axis=1))
    for words, costs in references.items():
        gain, possible = costs.mean() - finals.mean(), costs.mean() - best
        figures = f"it ended at {figure(finals.mean())}, and {words} {figure(costs.mean())}"
        if gain <= 0:
            return figures
        if not statistics.is_lower(finals, costs):
            return f"{figures}, a gain within the error of the scoring runs"
        if gain < (1 - SHARE) * possible:
            return f"{figures}, a gain of under {1 - SHARE:.0%} of the way to {figure(best)}"
        if gain < seed_error:
            return f"{figures}, a gain within the scatter of its seeds"
    return None


def _finals(runs: Runs) -> np.ndarray:
    """For each scoring run, the mean over seeds."""
    return np.mean([run["costs"] for run in runs], axis=0)


def _starts(runs: Runs) -> np.ndarray:
    """Older records have only the mean of their start, so each scoring run is taken to have gained alike."""

    def of(run: dict[str, Any]) -> np.ndarray:
        gain = run["snapshots"][0]["cost"] - run["snapshots"][-1]["cost"]
        return np.array(run["start_costs"]) if "start_costs" in run else np.add(run["costs"], gain)

    return np.mean([of(run) for run in runs], axis=0)

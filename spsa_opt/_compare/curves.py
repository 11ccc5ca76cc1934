"""A contender's cost as it trains, over all its seeds."""

from typing import Any

import numpy as np


def curves(runs: list[dict[str, Any]], against: str = "steps") -> tuple[np.ndarray, np.ndarray]:
    """Points in "steps" or "seconds", and each run's cost at them. The last point is where the runs end.

    Runs take their snapshots between updates, so not all at the same steps; costs are interpolated.
    """
    each = [{key: np.array([p[key] for p in run["snapshots"]]) for key in ("steps", against, "cost")} for run in runs]
    fullest = max(each, key=lambda run: len(run["steps"]))["steps"]
    end = np.mean([run["steps"][-1] for run in each])
    steps = np.unique(fullest[:-1][fullest[:-1] < end])

    def along(key: str) -> np.ndarray:
        return np.array([[*np.interp(steps, run["steps"], run[key]), run[key][-1]] for run in each])

    return np.append(steps, float(end)) if against == "steps" else along(against).mean(axis=0), along("cost")


def steps_to_reach(runs: list[dict[str, Any]], target: float) -> int | None:
    """The first snapshot at which the mean cost is at or below the target."""
    steps, costs = curves(runs)
    reached = costs.mean(axis=0) <= target + 1e-12 * abs(target)  # one mean, summed in two orders
    return round(steps[reached][0]) if reached.any() else None

"""What `calibrate` returns."""

import os
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._run.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS, MOST_DOTS = 6, 20_000
BULKY = ("history", "params", "observed", "simulated", "held_out", "seeds")


class Miss(NamedTuple):
    name: str
    observed: float
    simulated: float


class Calibration(Result):
    """A `Result` whose `fun` is the RMS of (simulated − observed) / sigma over the fitted observations, on fresh
    seeds. With `loss="robust"`, it is their mean absolute value.

    `start_fun` is the same figure at the start, and `holdout` on the observations that `held_out` marks, or NaN.
    `simulated` is the mean output at x on `seeds`, shaped as `observed`. `worst` lists the ten outputs that miss by
    most, each with its `name`, `observed` and `simulated`. `unpinned` names the parameters that the data leave loose.
    """

    def __repr__(self) -> str:
        shown = {key: value for key, value in self.items() if key not in BULKY}
        return repr(OptimizeResult(shown | {key: self[key][:3] for key in ("worst", "unpinned")}))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Simulated against observed, beside the misfit as the budget was spent. Saved to `path` if one is given."""
        from matplotlib.figure import Figure

        groups = self._groups()
        columns = min(3, len(groups) + 1) if len(groups) != 3 else 2
        rows = -(-(len(groups) + 1) // columns)
        figure = Figure(figsize=(4.5 * columns, 4.3 * rows), layout="constrained")
        for k, (name, arrays) in enumerate(groups.items()):
            _scatter(figure.add_subplot(rows, columns, k + 1), name, *arrays)
        progress = figure.add_subplot(rows, columns, len(groups) + 1)
        progress.plot(self.history["nfev"], self.history["fun"], linewidth=1, label="the search's estimate")
        progress.plot(self.nfev, self.fun, "o", color="0.2", label=f"on fresh seeds, {self.fun:.4g}")
        progress.set(xlabel="calls", ylabel="misfit", yscale="log" if np.all(self.history["fun"] > 0) else "linear")
        progress.legend()
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

    def _groups(self) -> dict[str, list[np.ndarray]]:
        """Entries of a dict may have different units, so each has a panel, unless there are too many."""
        fields = self.observed, self.simulated, self.held_out
        if not isinstance(self.observed, dict):
            return {"": [np.ravel(each) for each in fields]}
        keys = [key for key, values in self.observed.items() if not np.isnan(values).all()]
        if len(keys) >= MOST_PANELS or all(np.size(self.observed[key]) == 1 for key in keys):
            return {"": [np.concatenate([np.ravel(each[key]) for key in keys]) for each in fields]}
        return {str(key): [np.ravel(each[key]) for each in fields] for key in keys}


def _scatter(axes: "Axes", name: str, observed: np.ndarray, simulated: np.ndarray, held: np.ndarray) -> None:
    shown = np.isfinite(observed + simulated)
    if shown.sum() > MOST_DOTS:  # the worst are never thinned out
        misses = np.nan_to_num(np.abs(simulated - observed))
        shown &= (np.arange(len(shown)) % (shown.sum() // MOST_DOTS + 1) == 0) | (misses >= np.sort(misses)[-100])
    size = 20 if shown.sum() < 300 else 4
    for label, mask in (("fitted", shown & ~held), ("held out", shown & held)):
        if mask.any():
            axes.scatter(observed[mask], simulated[mask], size, label=label, alpha=0.7, linewidths=0)
    if shown.any():
        low, high = (
            min(observed[shown].min(), simulated[shown].min()),
            max(observed[shown].max(), simulated[shown].max()),
        )
        ends = (low, high) if low < high else (low - 1, high + 1)
        axes.plot(ends, ends, color="0.5", linewidth=1, zorder=0)
    if (shown & held).any():
        axes.legend()
    axes.set(xlabel="observed", ylabel="simulated", title=name.replace("$", r"\$"))

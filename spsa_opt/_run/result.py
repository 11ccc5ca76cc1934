"""What a run returns."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._state import Stateful

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HISTORY_ROWS = 512
HISTORY_NUMBERS = 2**23


class History(Stateful):
    """Evenly spaced rows of (nfev, seconds, cost, x). When full, it drops every other row."""

    saved = ("rows", "length", "stride")

    def __init__(self, size: int) -> None:
        self.rows = np.zeros((2 * max(2, min(HISTORY_ROWS, HISTORY_NUMBERS // size) // 2), 3 + size))
        self.length = 0
        self.stride = 1

    def is_due(self, iteration: int) -> bool:
        return iteration >= self.length * self.stride

    def add(self, nfev: int, seconds: float, cost: float, x: np.ndarray) -> None:
        if self.length == len(self.rows):
            self.length //= 2
            self.rows[: self.length] = self.rows[::2]
            self.stride *= 2
        row = self.rows[self.length]
        row[:3], row[3:] = (nfev, seconds, cost), x
        self.length += 1

    def columns(self, *last: Any) -> dict[str, np.ndarray]:
        rows = np.vstack([self.rows[: self.length], np.hstack(last)])
        return {"nfev": rows[:, 0].astype(np.int64), "seconds": rows[:, 1], "fun": rows[:, 2], "x": rows[:, 3:]}


class Result(OptimizeResult):
    """SciPy's `OptimizeResult`: `x`, `fun`, `nfev`, `nit`, `success`, `status` and `message`.

    `params` is x by name, and `skipped` counts the costs that were inf or NaN. `improvement` is a `Score` of how
    much better x is than the start, on shared fresh seeds. `history` holds arrays `nfev`, `seconds`, `fun` and `x`,
    for at most 513 evenly spaced iterations. A result of `tune` also has a `controller`.
    """

    def __repr__(self) -> str:
        return repr(OptimizeResult({k: v for k, v in self.items() if k not in ("history", "params")}))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The measured cost and the path of x, saved to `path` if one is given."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 6), layout="constrained")
        costs, paths = figure.subplots(2, sharex=True)
        spent = self.history["nfev"]
        costs.plot(spent, self.history["fun"], linewidth=1)
        costs.axhline(self.fun, color="0.4", linestyle="--", label=f"final estimate, {self.fun:.4g}")
        costs.set(ylabel="measured value", title=f"{self.method}: {self.message.partition(';')[0]}")
        costs.legend()
        names = [str(name).replace("$", r"\$") for name in self.params][:10]
        lines = paths.plot(spent, self.history["x"][:, :50], linewidth=1)
        paths.legend(lines[: len(names)], names, loc="center left", bbox_to_anchor=(1, 0.5))
        paths.set(xlabel="budget spent", ylabel="parameters")
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

"""What a run returns."""

import itertools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy.optimize import OptimizeResult

from .._parameters.layout import entry_names
from .._state import Stateful

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HISTORY_ROWS = 512
HISTORY_NUMBERS = 2**23
MOST_PANELS = 6
EARLY_SHARE = 64  # one row in so many is kept at each thinning


class History(Stateful):
    """Evenly spaced rows of (nfev, seconds, cost, x). When full, it drops every other row, but the first few of those
    go to `early`, where they are spaced evenly on a log scale."""

    saved = ("rows", "length", "stride", "early", "stages")
    added: ClassVar = {"early": None, "stages": ()}

    def __init__(self, size: int) -> None:
        self.rows = np.zeros((2 * max(2, min(HISTORY_ROWS, HISTORY_NUMBERS // size) // 2), 3 + size))
        self.early: np.ndarray | None = None
        self.length = 0
        self.stride = 1
        self.stages: Sequence[tuple[int, str]] = ()  # each change: the first row's nfev, and the stage's name

    @property
    def due(self) -> int:
        """The iteration that the next row is for."""
        return self.length * self.stride

    def add(self, nfev: int, seconds: float, cost: float, x: np.ndarray, stage: str = "") -> None:
        if stage != (self.stages[-1][1] if self.stages else ""):
            self.stages = [*self.stages, (nfev, stage)]
        if self.length == len(self.rows):
            dropped = self.rows[1 : 2 * max(1, self.length // EARLY_SHARE) : 2]
            self.early = np.vstack([dropped] if self.early is None else [self.early, dropped])
            self.length //= 2
            self.rows[: self.length] = self.rows[::2]
            self.stride *= 2
        row = self.rows[self.length]
        row[:3], row[3:] = (nfev, seconds, cost), x
        self.length += 1

    def columns(self, nfev: int, seconds: float, cost: float, x: np.ndarray) -> dict[str, np.ndarray]:
        rows = self.rows[: self.length]
        if self.early is not None:
            rows = np.vstack([rows, self.early])
            rows = rows[rows[:, 0].argsort(kind="stable")]
            surplus = max(0, min(len(rows) - HISTORY_ROWS, len(rows) // 2))
            rows = np.delete(rows, len(rows) - 2 - 2 * np.arange(surplus), axis=0)
        rows = np.vstack([rows, np.hstack([nfev, seconds, cost, x])])
        spent, names = rows[:, 0].astype(np.int64), np.array(["", *(name for _, name in self.stages)])
        stage = names[np.searchsorted([first for first, _ in self.stages], spent, side="right")]
        return {"nfev": spent, "seconds": rows[:, 1], "fun": rows[:, 2], "x": rows[:, 3:], "stage": stage}


class Result(OptimizeResult):
    """SciPy's `OptimizeResult`: `x`, `fun`, `nfev`, `nit`, `success`, `status` and `message`.

    `params` is x by name, and `skipped` counts the calls that failed. `improvement` is a `Score` of how much better
    x is than the start, on shared fresh seeds. `history` holds arrays `nfev`, `seconds`, `fun`, `x` (flat rows) and
    `stage` (which part of `auto` ran), for at most 513 iterations: evenly spaced, and closer at the start. With
    limits, `limits` has each output's `mean`, `interval` and whether it `held`, and `feasible` says whether all did.
    `failure_rate` is the share of the last calls at x that failed, or NaN if there were none. A result of `tune` also
    has a `controller`.
    """

    def __repr__(self) -> str:
        return repr(OptimizeResult({k: v for k, v in self.items() if k not in ("history", "params", "controller")}))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The measured cost and the path of x, saved to `path` if one is given."""
        from matplotlib.figure import Figure

        spent, xs = self.history["nfev"], self.history["x"][:, :50]
        entries = (name for key, value in self.params.items() for name in entry_names(key, np.shape(value)))
        names = [str(name).replace("$", r"\$") for name in itertools.islice(entries, 10)]
        # A few parameters in different units each get a panel.
        sizes = np.abs(xs).max(axis=0)
        apart = 1 < len(names) <= MOST_PANELS and sizes.max() > 10 * sizes.min()
        groups = [slice(i, i + 1) for i in range(len(names))] if apart else [slice(None)]
        figure = Figure(figsize=(8, max(6, 3 + 1.3 * len(groups))), layout="constrained")
        costs, *panels = figure.subplots(
            1 + len(groups), sharex=True, height_ratios=[2.3 if apart else 1] + [1] * len(groups)
        )
        costs.plot(spent, self.history["fun"], linewidth=1)
        costs.axhline(self.fun, color="0.4", linestyle="--", label=f"final estimate, {self.fun:.4g}")
        costs.set(ylabel="estimated value", title=f"{self.method}: {self.message.partition(';')[0]}")
        costs.legend()
        for panel, group in zip(panels, groups, strict=True):
            lines = panel.plot(spent, xs[:, group], linewidth=1)
            panel.set_ylabel(names[group][0] if len(lines) == 1 else "parameters")
            if len(lines) > 1:
                panel.legend(lines[: len(names)], names, loc="center left", bbox_to_anchor=(1, 0.5))
            if xs[:, group].min() > 0 and xs[-1, group].min() < xs[:, group].max() / 100:
                panel.set_yscale("log")
        panels[-1].set_xlabel("budget spent")
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

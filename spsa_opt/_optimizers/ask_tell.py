"""The core's public face."""

import contextlib
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _files
from .._checks import count
from .._parameters.layout import Named
from .._parameters.outputs import Outcome, read_outcome
from .core import Core
from .limited.evidence import LimitScore
from .limited.search import Limited
from .trials import Trial, Trials, asked_order


class Optimizer:
    """Ask for points, measure them anywhere, tell the costs. Get one from `spsa_opt.optimizer`."""

    def __init__(self, core: Core) -> None:
        self._core, self._trials = core, Trials(core)
        self._knows_pairs = False  # else a short list is more likely costs with the failed ones left out
        self._unshuffled = -1  # the core's `rounds` at an ask that an older release made, in the order that it had

    @property
    def x(self) -> np.ndarray:
        """The recommendation so far, in x0's shape."""
        return self._core.box.shaped(self._core.x)

    @property
    def params(self) -> Named:
        """`x` by name."""
        return self._core.box.named(self._core.x)

    @property
    def limits(self) -> dict[str, LimitScore]:
        """Each limited output at x, as in a result. The last asks measure it; until then, none has `held`."""
        limits, search = self._core.limits, self._core.search
        return search.scores(np.zeros((0, len(limits.names)))) if limits and isinstance(search, Limited) else {}

    @property
    def feasible(self) -> bool:
        """Whether every limit has held."""
        return all(each.held for each in self.limits.values())

    @property
    def nfev(self) -> int:
        """Costs told or reported."""
        return self._core.nfev

    @property
    def nit(self) -> int:
        """Iterations finished."""
        return self._core.nit

    @property
    def skipped(self) -> int:
        """Costs that were inf, NaN or None."""
        return self._core.skipped

    @property
    def budget(self) -> int:
        """May be raised, to carry on a finished run."""
        return self._core.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._core.budget = count("budget", budget)

    @property
    def done(self) -> bool:
        """True when what is left of the budget cannot pay for the next `ask`. Once `suggest` has been used, true
        when as many results have been reported as the budget allows."""
        return self.nfev >= self.budget if self._trials.suggested else self._core.done

    @property
    def seeds(self) -> list[int]:
        """A seed for each point of the present `ask`. Points that are compared share one, unless `crn=False`."""
        return self._core.seeds().T.ravel()[self._order()].tolist()

    @property
    def pairs(self) -> np.ndarray:
        """The points of the present `ask` that are compared, as rows (i, j) of indices. No point is in two pairs."""
        self._knows_pairs = True
        return self._pairs()

    def _pairs(self) -> np.ndarray:
        points, samples = self._core.request()
        firsts = len(points) * np.arange(0 if self._core.done else samples)
        return self._order().argsort()[(firsts[:, None, None] + self._core.search.pairs).reshape(-1, 2)]

    def _order(self) -> np.ndarray:
        return asked_order(self._core, shuffled=self._core.rounds != self._unshuffled)

    def ask(self) -> Any:
        """The next points, as an array with one for each index (or as dicts, if x0 was one); none once `done`.

        Asking again before `tell` gives the same points.
        """
        (points, _), box = self._core.request(), self._core.box
        rows = points[:0] if self._core.done else points[self._order() % len(points)]
        return [box.named(row) for row in rows] if box.as_dict else rows.reshape(len(rows), *box.layout.shape)

    def tell(
        self, values: ArrayLike | Iterable[Outcome] | None = None, *, differences: ArrayLike | None = None
    ) -> None:
        """What `minimize`'s function would return for each point asked, in order. NaN or None is a failed run.

        Where only comparisons can be measured, give one difference for each of `pairs` instead, in either argument:
        the value at point i less the value at point j.
        """
        core = self._core
        if core.points is None:
            raise RuntimeError("tell() needs an ask() before it")
        if core.done:
            raise RuntimeError(f"the budget of {self.budget:,} is spent; stop when opt.done, or raise opt.budget")
        if (values is None) == (differences is None):
            raise ValueError("tell() needs either values or differences")
        if values is None and not core.search.takes_differences:
            reason = "limits need" if core.limits else f"{core.label['method']} needs"
            reason = "choices that have no order need" if core.box.unordered.any() else reason
            raise ValueError(f"{reason} each point's own value; differences suit 'auto' and 'SPSA', without limits")
        given = differences if values is None else values
        numbers, wanted = self._read(given), len(core.points) * core.samples
        takes_differences = core.search.takes_differences and (values is None or self._knows_pairs or core.relative)
        if values is not None and len(numbers) == wanted:
            numbers = numbers[self._order().argsort()]
            costs = numbers.reshape(core.samples, len(core.points), *numbers.shape[1:]).swapaxes(0, 1)
            if core.relative:  # the search has been learning from differences, and goes on so
                core.absorb_differences(costs[core.search.pairs[:, 0]] - costs[core.search.pairs[:, 1]])
            else:
                core.absorb(costs)
        elif takes_differences and len(numbers) == len(self._pairs()):
            core.absorb_differences(numbers.reshape(core.samples, -1).T)
        else:
            forms = [f"{wanted} costs, one for each point asked (None if it failed)"] * (values is not None)
            forms += [f"{len(self._pairs())} differences, one for each of opt.pairs"] * takes_differences
            raise ValueError(f"tell() needs {', or '.join(forms)}, got {len(numbers)}: {reprlib.repr(given)}")
        self._trials.drop_current()

    def suggest(self) -> Trial:
        """One call to make, however many are pending. Once the budget has no room for another search step, it is x."""
        if self._core.relative:
            raise RuntimeError("this optimizer has been told differences, which trials cannot give; go on with ask()")
        return self._trials.suggest()

    def report(self, trial: Trial | int, value: Outcome) -> None:
        """What `minimize`'s function would return for a trial, or for its number. NaN or None is a failed run.

        Trials may be reported in any order. One that is never reported costs no budget.
        """
        number = trial.number if isinstance(trial, Trial) else count("report()'s trial, if not a Trial,", trial, 0)
        if (pending := self._trials.find(number)) is None and number < self._trials.suggested:
            raise ValueError(f"trial {number} has been reported already; report each once, and see opt.pending")
        if pending is None or (isinstance(trial, Trial) and trial.seed != pending.seed):
            raise ValueError(f"trial {number} is not this optimizer's; after suggest(), save() before you load()")
        self._trials.report(number, np.atleast_1d(read_outcome(value, self._core.limits)))

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been suggested and not reported, oldest first."""
        return self._trials.pending

    def _read(self, given: Any) -> np.ndarray:
        limits = self._core.limits
        if isinstance(given, Mapping | str) or not (isinstance(given, Iterator) or hasattr(given, "__len__")):
            raise ValueError(f"tell() needs a list with an entry for each point asked, got {reprlib.repr(given)}")
        if limits is None and not isinstance(given, Iterator):
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                return np.array(given, np.float64).reshape(len(given))
        return np.array([read_outcome(entry, limits) for entry in given], np.float64)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, an unanswered `ask` and pending trials included, atomically."""
        state = self._core.checkpoint() | self._trials.export_state("trials") | {"unshuffled": self._unshuffled}
        _files.write_atomically(Path(path), _files.pack("checkpoint", state))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Continue from `save`. This optimizer must have been made with the same arguments, the budget aside."""
        stored = _files.unpack("checkpoint", Path(path))
        self._core.restore(stored, Path(path))
        self._trials.import_state("trials", stored)
        self._unshuffled = stored.get("unshuffled", -1 if self._core.points is None else self._core.rounds)

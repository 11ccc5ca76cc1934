"""The ask/tell core that every method shares. It does no I/O unless asked to save."""

import os
import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _files
from ._box import Box
from ._checks import count

SEED_RANGE = 2**31  # searches draw their seeds below this, and scoring draws its seeds from here up
PATIENCE_FOR_FAILURES = 100
HUGE = 1e150  # a cost this large cannot be squared, and counts as infinite


class Stateful:
    """An object whose changing attributes, listed in `_saved`, are arrays, JSON values or other `Stateful`s."""

    _saved: tuple[str, ...] = ()

    def _slots(self, prefix: str) -> Iterator[tuple["Stateful", str, str]]:
        for name in self._saved:
            key, value = f"{prefix}.{name.lstrip('_')}", getattr(self, name)
            if isinstance(value, Stateful):
                yield from value._slots(key)
            else:
                yield self, name, key

    def _export(self, prefix: str) -> dict[str, Any]:
        values = {key: getattr(owner, name) for owner, name, key in self._slots(prefix)}
        return {k: v.bit_generator.state if isinstance(v, np.random.Generator) else v for k, v in values.items()}

    def _import(self, prefix: str, stored: Mapping[str, Any]) -> None:
        for owner, name, key in list(self._slots(prefix)):
            if isinstance(getattr(owner, name), np.random.Generator):
                getattr(owner, name).bit_generator.state = stored[key]
            else:
                setattr(owner, name, stored[key])


class Search(Stateful):
    """What a method does: propose points and learn from their costs."""

    long_lived = False  # True if each point's simulation should live on from one request to the next
    level = float("nan")  # the latest estimate of the cost near x

    @property
    def x(self) -> np.ndarray:
        raise NotImplementedError

    def propose(self, rng: np.random.Generator, spent: int, budget: int) -> tuple[np.ndarray, int]:
        """Points, one a row, and how many samples of the cost each needs."""
        raise NotImplementedError

    def learn(self, costs: np.ndarray) -> bool:
        """Take costs (points × samples, NaN where one failed). Returns whether an iteration ended."""
        raise NotImplementedError


class Optimizer(Stateful):
    """Ask for points, measure them anywhere, tell the costs. Get one from `spsa_opt.optimizer`.

    `x` is the recommendation so far. `nfev` counts costs told, `nit` iterations, and `skipped` the costs that
    were inf or NaN. `budget` may be raised to carry on a finished run.
    """

    _saved = ("_search", "_rng", "_seed_base", "_rounds", "_points", "_samples", "nfev", "nit", "skipped")

    def __init__(
        self, search: Search, box: Box, budget: int, seed: Any, crn: bool, maximize: bool, label: dict[str, Any]
    ) -> None:
        self.budget = budget
        self.nfev = self.nit = self.skipped = 0
        self._search, self._box, self._crn = search, box, crn
        self._sign = -1.0 if maximize else 1.0
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = count("seed", seed, 0, 2**128)
        self._rng = np.random.default_rng(np.random.default_rng(seed).integers(2**63))
        self._seed_base = int(self._rng.integers(SEED_RANGE))
        self._rounds = 0  # seeds handed out
        self._points: np.ndarray | None = None
        self._samples = 0
        self._label = label | {
            "seed": seed if isinstance(seed, int) else None,
            "crn": crn,
            "maximize": maximize,
            "names": box.names if box.as_dict else None,
            "x0": box.start,
            "bounds": (box.low, box.high),
            "integers": np.flatnonzero(box.integer),
        }

    @property
    def x(self) -> np.ndarray:
        return self._box.feasible(self._search.x)

    @property
    def done(self) -> bool:
        """True when what is left of the budget cannot pay for the next `ask`."""
        points, samples = self._request()
        return self.nfev + len(points) * samples > self.budget

    @property
    def seeds(self) -> list[int]:
        """A seed for each point of the present `ask`. Points that are compared share one, unless `crn=False`."""
        return self._seeds().T.ravel().tolist()

    def ask(self) -> Any:
        """The next points, as rows of an array (or as dicts, if x0 was one); none once `done`.

        Asking again before `tell` gives the same points.
        """
        points, samples = self._request()
        rows = np.tile(points, (0 if self.done else samples, 1))
        return [self._box.named(row) for row in rows] if self._box.as_dict else rows

    def tell(self, values: ArrayLike) -> None:
        """The cost of each point asked, in order. Give NaN for a measurement that failed."""
        if self._points is None:
            raise RuntimeError("tell() needs an ask() before it")
        if self.done:
            raise RuntimeError(f"the budget of {self.budget:,} is spent; stop when opt.done, or raise opt.budget")
        wanted = len(self._points) * self._samples
        costs = np.array(values, np.float64)
        if costs.shape not in ((wanted,), (wanted, 1)):
            raise ValueError(f"tell() needs {wanted} costs, one for each point asked, got {reprlib.repr(values)}")
        self._absorb(costs.reshape(self._samples, -1).T)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, an unanswered `ask` included, atomically."""
        _files.write_atomically(Path(path), _files.pack("checkpoint", self._checkpoint()))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Continue from `save`. This optimizer must have been made with the same arguments, the budget aside."""
        self._restore(_files.unpack("checkpoint", Path(path)), Path(path))

    def _checkpoint(self) -> dict[str, Any]:
        return {"run": _files.plain(self._label), **self._export("optimizer")}

    def _restore(self, stored: Mapping[str, Any], path: Path) -> None:
        mine, theirs = _files.plain(self._label), stored["run"]
        for key in sorted(mine.keys() | theirs.keys()):
            if mine.get(key) != theirs.get(key):
                raise ValueError(
                    f"{path} holds a different run: its {key} is {reprlib.repr(theirs.get(key))}, not "
                    f"{reprlib.repr(mine.get(key))}; repeat the original arguments or name another path"
                )
        self._import("optimizer", stored)

    def _request(self) -> tuple[np.ndarray, int]:
        if self._points is None:
            points, self._samples = self._search.propose(self._rng, self.nfev, self.budget)
            self._points = self._box.feasible(points)
        return self._points, self._samples

    def _seeds(self) -> np.ndarray:
        """Points × samples. An odd stride visits every seed before it repeats one."""
        points, samples = self._request()
        rounds = np.arange(self._rounds, self._rounds + samples * (1 if self._crn else len(points)))
        seeds = (self._seed_base + rounds % SEED_RANGE * 1327217885) % SEED_RANGE
        return seeds[None].repeat(len(points), axis=0) if self._crn else seeds.reshape(len(points), samples)

    def _absorb(self, costs: np.ndarray) -> None:
        self.nfev += costs.size
        usable = np.abs(costs) < HUGE
        if failed := costs.size - int(np.count_nonzero(usable)):
            self.skipped += failed
            costs = np.where(usable, costs, np.nan)
        self._rounds += costs.shape[1] if self._crn else costs.size
        self._points = None
        self.nit += self._search.learn(costs if self._sign > 0 else -costs)
        if self.nfev >= PATIENCE_FOR_FAILURES:
            self._require_a_finite_cost()

    def _require_a_finite_cost(self) -> None:
        if self.skipped == self.nfev > 0:
            raise ValueError(
                f"all {self.nfev:,} costs so far were NaN or infinite; check the function at x0 = "
                f"{reprlib.repr(self._box.start.tolist())}"
            )

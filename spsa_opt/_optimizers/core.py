"""The ask/tell core that every method shares, in arrays of points × samples. It does no I/O."""

import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .. import _files
from .._checks import count
from .._parameters.box import Box
from .._seeds import SEED_RANGE, search_seeds
from .._state import Stateful
from ..protocols import Seed
from .search import Search

PATIENCE_FOR_FAILURES = 100
HUGE = 1e150  # a cost this large cannot be squared, and counts as infinite


def usable(costs: np.ndarray) -> np.ndarray:
    return np.abs(costs) < HUGE


class Core(Stateful):
    """`label` tells this run from others, so that a checkpoint never continues a different one."""

    saved = ("search", "rng", "seed_base", "rounds", "points", "samples", "nfev", "nit", "skipped", "varied")
    added: ClassVar = {"varied": True}

    def __init__(
        self, search: Search, box: Box, budget: int, seed: Seed, crn: bool, maximize: bool, label: dict[str, Any]
    ) -> None:
        self.budget = budget
        self.nfev = self.nit = self.skipped = 0
        self.varied = False  # whether points that were compared have ever differed in cost
        self.search, self.box, self.crn = search, box, crn
        self.sign = -1.0 if maximize else 1.0
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = count("seed", seed, 0, 2**128)
        self.rng = np.random.default_rng(np.random.default_rng(seed).integers(2**63))
        self.seed_base = int(self.rng.integers(SEED_RANGE))
        self.rounds = 0  # seeds handed out
        self.points: np.ndarray | None = None
        self.samples = 0
        self.label = label | {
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
        return self.box.feasible(self.search.x)

    @property
    def level(self) -> float:
        """The latest estimate of the cost near x, with the user's sign."""
        return self.sign * self.search.level

    @property
    def done(self) -> bool:
        points, samples = self.request()
        return self.nfev + len(points) * samples > self.budget

    def request(self) -> tuple[np.ndarray, int]:
        """Points and the samples that each needs; the same until `absorb`."""
        if self.points is None:
            points, self.samples = self.search.propose(self.rng, self.nfev, self.budget)
            self.points = self.box.feasible(points)
        return self.points, self.samples

    def seeds(self) -> np.ndarray:
        """Points × samples, for the present request."""
        points, samples = self.request()
        rounds = np.arange(self.rounds, self.rounds + samples * (1 if self.crn else len(points)))
        seeds = search_seeds(self.seed_base, rounds)
        return seeds[None].repeat(len(points), axis=0) if self.crn else seeds.reshape(len(points), samples)

    def unseen_seeds(self, number: int) -> list[int]:
        """From the far end of the sequence, which no search is long enough to reach."""
        return search_seeds(self.seed_base, -1 - np.arange(number)).tolist()

    def absorb(self, costs: np.ndarray) -> None:
        self.nfev += costs.size
        good = usable(costs)
        if failed := costs.size - int(np.count_nonzero(good)):
            self.skipped += failed
            costs = np.where(good, costs, np.nan)
        if not self.varied:  # a method with one point can only compare it with the last
            across = costs if len(costs) > 1 else np.append(costs, self.level)
            self.varied = bool(np.any(np.fmax.reduce(across) > np.fmin.reduce(across)))
        self.rounds += costs.shape[1] if self.crn else costs.size
        self.points = None
        self.nit += self.search.learn(costs if self.sign > 0 else -costs)
        if self.nfev >= PATIENCE_FOR_FAILURES:
            self.require_a_finite_cost()

    def require_a_finite_cost(self) -> None:
        if self.skipped == self.nfev > 0:
            raise ValueError(
                f"all {self.nfev:,} costs so far were NaN or infinite; check the function at x0 = "
                f"{reprlib.repr(self.box.start.tolist())}"
            )

    def checkpoint(self) -> dict[str, Any]:
        return {"run": _files.plain(self.label), **self.export_state("optimizer")}

    def restore(self, stored: Mapping[str, Any], path: Path) -> None:
        mine, theirs = _files.plain(self.label), stored["run"]
        for key in sorted(mine.keys() | theirs.keys()):
            if mine.get(key) != theirs.get(key):
                raise ValueError(
                    f"{path} holds a different run: its {key} is {reprlib.repr(theirs.get(key))}, not "
                    f"{reprlib.repr(mine.get(key))}; repeat the original arguments or name another path"
                )
        self.import_state("optimizer", stored)

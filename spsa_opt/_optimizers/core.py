"""The ask/tell core that every method shares, in arrays of points × samples. It does no I/O."""

import math
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .. import _files
from .._checks import count, flag
from .._parameters.box import Box
from .._parameters.limits import Limits
from .._seeds import SEED_RANGE, search_seeds
from .._state import Stateful
from ..protocols import Seed
from .limited.search import Limited
from .mapped import Mapped
from .search import Search

PATIENCE_FOR_FAILURES = 100
HUGE = 1e150  # a cost this large cannot be squared, and counts as infinite
REPOSING = ("bounds", "choices", "constraints", "integers", "log", "x0", "method")  # changes that keep old costs true
WITH_KNOWN = ". To go on with the changed problem, give the new run this one's results as known=[(x, cost), ...]"


def usable(costs: np.ndarray) -> np.ndarray:
    return np.abs(costs) < HUGE


class Core(Stateful):
    """`label` tells this run from others, so that a checkpoint never continues a different one."""

    saved = (
        *("search", "rng", "seed_base", "rounds", "points", "samples", "nfev", "nit", "skipped"),
        *("varied", "spread", "relative"),
    )
    added: ClassVar = {"varied": True, "spread": 0.0, "relative": False}

    def __init__(
        self,
        search: Search,
        box: Box,
        budget: int,
        seed: Seed,
        crn: bool,
        maximize: bool,
        label: dict[str, Any],
        limits: Limits | None = None,
    ) -> None:
        crn, maximize = flag("crn", crn), flag("maximize", maximize)
        self.budget, self.limits = budget, limits
        self.relative = False  # whether only differences are told
        self.known = 0  # the earlier results that the search was given
        self.drifts = False  # whether the search follows a system that changes; it then sets the order of its calls
        placed = isinstance(search, Mapped | Limited) or not (box.has_integers or box.region)
        self._place = box.project if placed else box.feasible
        self.nfev = self.nit = self.skipped = 0
        self.varied = False  # whether points that were compared have ever differed in cost
        self.spread = 0.0  # by how much, the first time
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
            "limits": None if limits is None else limits.describe(),
            **box.describe(),
        }

    @property
    def x(self) -> np.ndarray:
        return self._place(self.search.x)

    @property
    def level(self) -> float:
        """The latest estimate of the cost near x, with the user's sign."""
        return math.nan if self.relative else self.sign * self.search.level

    @property
    def done(self) -> bool:
        points, samples = self.request()
        return self.nfev + len(points) * samples > self.budget

    def request(self, in_flight: int = 0) -> tuple[np.ndarray, int]:
        """Points and the samples that each needs; the same until `absorb` or `set_aside`."""
        if self.points is None:
            points, self.samples = self.search.propose(self.rng, self.nfev + in_flight, self.budget)
            self.points = self._place(points)
        return self.points, self.samples

    def seeds(self) -> np.ndarray:
        """Points × samples, for the present request."""
        points, samples = self.request()
        if self.crn and (own := self.search.seed_rounds) is not None:
            return search_seeds(self.seed_base, own[:, None])
        rounds = np.arange(self.rounds, self.rounds + samples * (1 if self.crn else len(points)))
        seeds = search_seeds(self.seed_base, rounds)
        return seeds[None].repeat(len(points), axis=0) if self.crn else seeds.reshape(len(points), samples)

    def unseen_seeds(self, number: int) -> list[int]:
        """From the far end of the sequence, which no search is long enough to reach."""
        return search_seeds(self.seed_base, -1 - np.arange(number)).tolist()

    def spare_seed(self, number: int) -> int:
        """For a call that belongs to no request, from the middle of the sequence."""
        return int(search_seeds(self.seed_base, np.array(SEED_RANGE // 2 + number)))

    def set_aside(self) -> np.ndarray | None:
        """Make way for another request, if the search can wait for this one's costs. Returns a ticket for `absorb`."""
        if (ticket := self.search.set_aside()) is not None:
            self._close_request()
        return ticket

    def absorb(self, costs: np.ndarray, counted: bool = False, ticket: np.ndarray | None = None) -> None:
        """Points × samples. A third axis, if there is one, holds the cost and then other outputs. `counted` says that
        each call has been through `count`."""
        plain = costs.ndim == 2
        calls, failed = costs.size if plain else costs[..., 0].size, 0
        if not np.vdot(costs, costs) < HUGE:  # the quickest test that all are usable
            good = usable(costs) if plain else usable(costs).all(axis=2, keepdims=True)
            costs, failed = np.where(good, costs, np.nan), calls - int(np.count_nonzero(good))
        if not self.varied:  # a method with one point can only compare it with the last
            across = costs if len(costs) > 1 or not plain else np.append(costs, self.level)
            self.spread = float(np.fmax.reduce(np.fmax.reduce(across) - np.fmin.reduce(across), axis=None, initial=0))
            self.varied = self.spread > 0
        if self.sign < 0:
            costs = -costs if plain else np.concatenate([-costs[..., :1], costs[..., 1:]], axis=2)
        self._learn(costs, *((0, 0) if counted else (calls, failed)), ticket)

    def absorb_differences(self, differences: np.ndarray) -> None:
        """Pairs × samples: the cost of each of `search.pairs`' first points less its second's."""
        assert self.points is not None
        good = usable(differences)
        half = self.sign * np.where(good, differences, np.nan) / 2
        costs = np.full((len(self.points), self.samples), np.nan)
        costs[self.search.pairs[:, 0]], costs[self.search.pairs[:, 1]] = half, -half
        self.relative = self.search.relative = True
        self.varied |= bool(half[good].any())
        failed = 2 * int(np.count_nonzero(~good)) if good.any() or not good.size else costs.size
        self._learn(costs, costs.size, failed)

    def _learn(self, costs: np.ndarray, calls: int, failed: int, ticket: np.ndarray | None = None) -> None:
        self.count(calls, failed)
        if ticket is None:
            self._close_request()
        self.nit += self.search.learn(costs) if ticket is None else self.search.learn_late(ticket, costs)
        if failed:
            self.give_up_if_all_fail()

    def _close_request(self) -> None:
        assert self.points is not None
        self.rounds += self.samples * (1 if self.crn else len(self.points))
        self.points = None

    def count(self, calls: int, failed: int) -> None:
        self.nfev += calls
        self.skipped += failed

    def give_up_if_all_fail(self) -> None:
        if self.nfev >= PATIENCE_FOR_FAILURES:
            self.require_a_finite_cost()

    def may_stop(self, stalled: bool) -> bool:
        """Whether a run should end now, given whether x has stopped moving."""
        return self.search.may_stop(stalled, self.nfev, self.budget) if isinstance(self.search, Limited) else stalled

    def require_a_finite_cost(self) -> None:
        if self.skipped == self.nfev > 0:
            raise ValueError(
                f"all {self.nfev:,} costs so far were NaN or infinite, or None; check that the function returns a "
                f"number at x0 = {reprlib.repr(self.box.start.tolist())}"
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
                    + (WITH_KNOWN if key in REPOSING else "")
                )
        self.import_state("optimizer", stored)
        self.search.relative = self.relative

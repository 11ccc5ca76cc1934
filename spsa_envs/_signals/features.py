"""A row of features for each phase of each junction, for policies that share their weights among junctions."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._shared import checks
from .junctions import MAX_PHASES, PROTECTED, YIELDING, Junctions


class PhaseFeatures:
    """`features(obs)` has a row for each phase, junction after junction.

    A row holds sums over the lanes that the phase protects: their queues, their seconds of red, and their vehicles
    within each horizon, and any more rows of the observation. The same sums over the lanes that must yield follow.
    The last two entries are 1 and the phase's age if it is the present phase, and otherwise 0.
    """

    def __init__(self, phases: np.ndarray, owner: np.ndarray, rights: np.ndarray, horizons: int) -> None:
        self._phases, self._owner, self._rights, self._horizons = phases, owner, rights, horizons
        lanes, self._rows = len(owner), int(phases.sum())
        self._junction = np.repeat(np.arange(len(phases)), phases)
        self._ages = 2 * lanes + self._junction
        self._one_hot = slice(2 * lanes + len(phases), 2 * lanes + len(phases) + self._rows)
        self._length = self._one_hot.stop + horizons * lanes
        blocks = np.array([0, lanes, *(self._one_hot.stop + lanes * np.arange(horizons))])
        self._width = 2 * len(blocks) + 2
        # Each green lane of each phase adds a few entries of the observation to a few cells of the table.
        lane, phase = np.nonzero(rights)
        row = (np.cumsum(phases) - phases)[owner[lane]] + phase
        first_cell = row * self._width + len(blocks) * (rights[lane, phase] == YIELDING)
        self._entries = (lane[:, None] + blocks).ravel()
        self._cells = (first_cell[:, None] + np.arange(len(blocks))).ravel()

    @classmethod
    def of(cls, junctions: Junctions) -> Self:
        return cls(junctions.phases, junctions.owner, junctions.rights, len(junctions.horizons) + junctions.more_rows)

    def __call__(self, obs: ArrayLike) -> np.ndarray:
        seen = checks.observation(obs, self._length)
        table = np.bincount(self._cells, seen[self._entries], self._rows * self._width).reshape(self._rows, -1)
        table[:, -2] = seen[self._one_hot]
        table[:, -1] = seen[self._one_hot] * seen[self._ages]
        return table

    def describe(self) -> dict[str, object]:
        """In JSON's types, for `rebuilt`."""
        tables = {"phases": self._phases, "owner": self._owner, "rights": self._rights}
        return {name: table.tolist() for name, table in tables.items()} | {"horizons": self._horizons}

    @classmethod
    def rebuilt(cls, description: Mapping[str, Any]) -> Self:
        phases, owner, rights = (np.array(description[name], np.int64) for name in ("phases", "owner", "rights"))
        fits = (
            phases.ndim == owner.ndim == 1
            and rights.ndim == 2
            and len(rights) == len(owner) > 0
            and ((phases > 0) & (phases <= MAX_PHASES)).all()
            and ((owner >= 0) & (owner < len(phases))).all()
            and np.isin(rights, (0, YIELDING, PROTECTED)).all()
            and not rights[np.arange(rights.shape[1]) >= phases[owner, None]].any()
        )
        if not fits:
            raise ValueError("its tables of phases and lanes do not fit each other; save it again")
        return cls(phases, owner, rights, checks.integer("horizons", description["horizons"], 0, 16))

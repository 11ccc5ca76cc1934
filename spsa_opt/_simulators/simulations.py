"""Parallel simulations of a system: one compiled batch where there is one, else an env each."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .player import Player, play_remotely
from .system import System

MAX_COSTS = 2**20  # held at once; longer runs go in pieces
MAX_COPIES = 32  # at once, for runs that start afresh


class Simulations:
    def __init__(
        self, system: System, present: Callable[[np.ndarray], Any] = np.copy, executor: Executor | None = None
    ) -> None:
        self.system, self.present, self.executor = system, present, executor
        self.batched = system.native and system.rolls_out and executor is None
        self._batches: dict[int, Any] = {}
        self._players: list[Player] = []

    def batch(self, copies: int) -> Any:
        if copies not in self._batches:
            self._batches[copies] = self.system.core._copies(copies)
        return self._batches[copies]

    def advance(self, thetas: np.ndarray, steps: int, seeds: Sequence[int] | None) -> tuple[np.ndarray, np.ndarray]:
        """Move simulation i under thetas[i], after a reset if there are seeds.

        Returns the costs (simulations × steps, zero past an episode's end) and the steps that each took.
        """
        if self.batched:
            batch = self.batch(len(thetas))
            if seeds is not None:
                batch.reset(seeds)
            costs, taken = batch.rollout(thetas, steps)
            if not self.system.episodic and np.count_nonzero(batch.done):
                raise ValueError("the env terminated, so it is not continuing; pass episodic=True")
            return costs, taken
        while len(self._players) < len(thetas):
            self._players.append(self.system.player(self.present, fresh=bool(self._players)))
        jobs = [(self._players[i], theta, steps, seeds[i] if seeds else None) for i, theta in enumerate(thetas)]
        if self.executor is None:
            played = [play_remotely(*job) for job in jobs]
        else:
            played = [future.result() for future in [self.executor.submit(play_remotely, *job) for job in jobs]]
        costs = np.zeros((len(thetas), steps))
        for i, (self._players[i], row) in enumerate(played):
            costs[i, : len(row)] = row
        return costs, np.array([len(row) for _, row in played])

    def afresh(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int = 0) -> tuple[np.ndarray, int]:
        """For each θ and seed, an episode's total cost or the mean cost after the warm-up; and the steps taken."""
        together = MAX_COPIES if self.batched or self.executor is not None else 1
        totals, spent = np.zeros(len(thetas)), 0
        for first in range(0, len(thetas), together):
            group = slice(first, first + together)
            piece = steps if self.system.episodic else max(1, MAX_COSTS // len(thetas[group]))
            for begun in range(0, steps, piece):
                costs, taken = self.advance(thetas[group], min(piece, steps - begun), None if begun else seeds[group])
                totals[group] += costs[:, max(0, warmup - begun) :].sum(axis=1)
                spent += int(taken.sum())
        return totals if self.system.episodic else totals / (steps - warmup), spent

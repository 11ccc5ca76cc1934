"""Simulations in an env's own vector env: a whole iteration in one call, or in one call a step."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._policies.acting import Together
from .._policies.moments import Moments
from ..protocols import Restorable
from .offers import Vector
from .player import TERMINATED
from .simulator import MAX_COSTS, OPENING, Runs, Simulator

MAX_COPIES = 32  # at once, for runs from a reset
WATCH_STRIDE = 3


class Batched(Simulator):
    """Through `RollsOutBatch`. Workers are threads, each with a vector env of its own."""

    def __init__(
        self, single: Any, make: Callable[[int], Any], selector: Mapping[str, str], episodic: bool, workers: int
    ) -> None:
        self.make, self.selector, self.episodic, self.workers = make, selector, episodic, workers
        self.vectors: dict[tuple[int, int], Any] = {(0, 1): single}  # by thread and size
        self.live = single
        self.restorable = isinstance(self.live, Restorable)
        self.threads = ThreadPoolExecutor(workers - 1) if workers > 1 else None

    def _vector(self, thread: int, copies: int) -> Any:
        if (thread, copies) not in self.vectors:
            self.vectors[thread, copies] = self.make(copies)
        return self.vectors[thread, copies]

    def _roll_out(self, envs: Any, thetas: np.ndarray, steps: int, seeds: Sequence[int] | None) -> Any:
        costs, taken = envs.rollout(thetas, steps, seeds, **self.selector)
        if not self.episodic and min(taken.tolist()) < steps:
            raise ValueError(TERMINATED)
        return costs, taken

    def run(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int = 0) -> Runs:
        if self.threads is None or len(thetas) < 2:
            return self._run(0, thetas, seeds, steps, warmup)
        share = -(-len(thetas) // self.workers)
        parts = [(k, thetas[i : i + share], seeds[i : i + share]) for k, i in enumerate(range(0, len(thetas), share))]
        futures = [self.threads.submit(self._run, *part, steps, warmup) for part in parts[1:]]
        return Runs.joined([self._run(*parts[0], steps, warmup), *(future.result() for future in futures)])

    def _run(self, thread: int, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int) -> Runs:
        piece = steps if self.episodic else min(steps, MAX_COSTS // MAX_COPIES)
        together = max(1, min(MAX_COPIES, MAX_COSTS // piece))
        totals, spent = np.zeros(len(thetas)), np.zeros(len(thetas), np.int64)
        last_costs: list[float] = []
        for first in range(0, len(thetas), together):
            group = slice(first, first + together)
            envs = self._vector(thread, len(thetas[group]))
            for begun in range(0, steps, piece):
                costs, taken = self._roll_out(
                    envs, thetas[group], min(piece, steps - begun), None if begun else seeds[group]
                )
                totals[group] += costs[:, max(0, warmup - begun) :].sum(axis=1)
                spent[group] += taken
            if self.episodic:
                last_costs += costs[np.arange(len(taken)), taken - 1].tolist()
        return Runs((totals if self.episodic else totals / (steps - warmup))[:, None], spent, last_costs=last_costs)

    def advance(self, thetas: np.ndarray, steps: int, seeds: Sequence[int] | None) -> np.ndarray:
        if seeds is not None:
            self.live = self._vector(-1, len(thetas))
        return self._roll_out(self.live, thetas, steps, seeds)[0]

    def get_state(self) -> dict[str, np.ndarray]:
        return dict(self.live.get_state())

    def set_state(self, state: Mapping[str, np.ndarray], copies: int) -> None:
        self.live = self._vector(-1, copies)
        self.live.reset(seed=0)
        self.live.set_state(state)

    def close(self) -> None:
        if self.threads is not None:
            self.threads.shutdown()
        for envs in self.vectors.values():
            envs.close()


class Lockstep(Simulator):
    """Steps the copies of a vector env together, so that one matrix product or network call serves them all."""

    def __init__(
        self, make: Callable[[int], Vector], bind: Callable[[np.ndarray], Any], episodic: bool, watch: bool = False
    ) -> None:
        """`bind(thetas)` gives a function from a batch of observations to a batch of actions.

        To `watch`, that must be a `Together`.
        """
        self.make, self.bind, self.episodic, self.watch = make, bind, episodic, watch
        self.vectors: dict[int, Vector] = {}

    def run(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int = 0) -> Runs:
        groups = (slice(first, first + 2 * MAX_COPIES) for first in range(0, len(thetas), 2 * MAX_COPIES))
        return Runs.joined([self._run(thetas[group], list(seeds[group]), steps, warmup) for group in groups])

    def _run(self, thetas: np.ndarray, seeds: list[int], steps: int, warmup: int) -> Runs:
        if len(seeds) not in self.vectors:
            self.vectors[len(seeds)] = self.make(len(seeds))
        envs, act = self.vectors[len(seeds)], self.bind(thetas)
        obs, _ = envs.reset(seed=seeds)  # type: ignore[arg-type]
        totals, taken, running = np.zeros(len(seeds)), np.zeros(len(seeds), np.int64), np.ones(len(seeds), np.bool_)
        seen, stride = [], WATCH_STRIDE + 2 * (steps // 1000)
        last, most, opening = np.zeros((3, len(seeds)))
        remembers = isinstance(act, Together) and act.layers.recall is not None
        for step in range(steps):
            actions = act(obs)
            if self.watch and step % stride == 0:
                seen.append(np.where(running, act.watched().T, np.nan).T)
            obs, rewards, terminated, truncated, _ = envs.step(actions)
            if not self.episodic:
                totals -= rewards if step >= warmup else 0.0
                if remembers and (ended := terminated | truncated).any():
                    act.restart(ended, obs)
                continue
            totals -= np.where(running, rewards, 0.0)
            last = np.where(running, rewards, last)
            most = np.maximum(most, last)
            opening = totals.copy() if step < steps // OPENING else opening
            taken += running
            running &= ~(terminated | truncated)
            if not running.any():
                break
        if not self.episodic:
            totals, taken = totals / (steps - warmup), taken + steps
        moments = (
            [Moments.of(rows, n) for rows, n in zip(np.stack(seen, axis=1), taken.tolist(), strict=True)]
            if seen
            else []
        )
        return Runs(totals[:, None], taken, moments, [], (-last).tolist(), opening.tolist(), bool(most.any()))

    def close(self) -> None:
        for envs in self.vectors.values():
            envs.close()

"""Simulations one after another, on the instance given. Only live ones, which must run side by side, need copies."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from gymnasium import spaces

from .._files import plain
from .._policies.member import Bound
from .._policies.memory import has_memory, reset
from .independence import SHARED, Finding, interfere
from .leaks import LEAK_NOTE, RANDOM_NOTE, draws_at_random
from .player import AsPolicy, Played, Player, Task
from .recollection import recorded, restore
from .simulator import MAX_COSTS, OPENING, Runs, Simulator
from .system import System

OBSERVATION, MEMORY, MASK = "last observation", "policy memory", "last mask"


def run_each(player: Player, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int) -> Runs:
    task = player.task
    runs = Runs(np.zeros((len(thetas), 1 + len(task.keys))), np.zeros(len(thetas), np.int64))
    piece = steps if task.episodic else MAX_COSTS // 32  # as a batch's, so that sums round alike
    for i, (theta, seed) in enumerate(zip(thetas, seeds, strict=True)):
        reports = np.zeros(len(task.keys))
        for begun in range(0, steps, piece):
            if steps <= piece:
                played = player.run(theta, steps, seed)
            else:
                played = player.play(theta, min(piece, steps - begun), None if begun else seed)
            counted = slice(max(0, warmup - begun), None)
            runs.values[i, 0] += played.costs[counted].sum()
            runs.steps[i] += len(played.costs)
            if played.moments is not None and begun:
                runs.moments[-1].add(played.moments)
            elif played.moments is not None:
                runs.moments.append(played.moments)
            if task.keys:
                runs.values[i, 1:] += np.nansum(played.reported[counted], axis=0)
                reports += np.count_nonzero(~np.isnan(played.reported[counted]), axis=0)
        if task.keys:
            runs.values[i, 1:] /= np.where(reports, reports, np.nan)
        if task.episodic:
            runs.last_costs.append(float(played.costs[-1:].sum()))
        if task.episodic and task.watch:
            runs.opening_costs.append(float(played.costs[: steps // OPENING].sum()))
            runs.earned |= bool((played.costs < 0).any())
        if task.measured:
            runs.measures.append(player.env.unwrapped.measures())  # type: ignore[attr-defined]
    if not task.episodic:
        runs.values[:, 0] /= steps - warmup
    runs.leaks = player.leaks
    return runs


def _advanced(player: Player, theta: np.ndarray, steps: int, seed: int | None) -> tuple[Player, Played]:
    """The player comes back too, since another process may have moved a copy of it."""
    return player, player.play(theta, steps, seed)


class Serial(Simulator):
    def __init__(self, system: System, task: Task, live_executor: Executor | None = None) -> None:
        self.system, self.task, self.live_executor = system, task, live_executor
        self.restorable = system.offers.restorable
        self.players, self.copies = [Player(system.env, task)], 0
        self.leak_note: str | None = None

    def run(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int = 0) -> Runs:
        return self._noted(run_each(self.players[0], thetas, seeds, steps, warmup))

    def _noted(self, runs: Runs) -> Runs:
        if runs.leaks and self.leak_note is None:
            policy = self.players[0].policy
            acting = policy.controller if isinstance(policy, AsPolicy) else policy
            self.trustworthy = draws_at_random(acting.policy if isinstance(acting, Bound) else acting)
            self.leak_note = RANDOM_NOTE if self.trustworthy else LEAK_NOTE
        return runs

    def notes(self) -> list[str]:
        return [self.leak_note] if self.leak_note else []

    def why_not_side_by_side(self) -> str | None:
        """Tested on as many steps as the budget can spare, unless the env makes its own vector envs."""
        system = self.system
        if system.offers.vector is not None:
            return None
        self._grow(2)  # an env that cannot be copied is refused here
        steps = min(system.steps_to_test, self.check_steps // 3)
        found = interfere(system.env, self.players[1].env, steps) if steps else Finding(False, False, 0)
        self.overhead += found.spent
        if system.timing.episodic and not (found.shared or found.ended or steps == system.steps_to_test):
            return "the budget is too small to test that copies of this env can run side by side"
        return SHARED if found.shared else None

    def _grow(self, copies: int) -> None:
        self.players += [self._another_player() for _ in range(copies - len(self.players))]

    def _another_player(self) -> Player:
        return Player(self.system.another(), self.task, beside=self.players[0])

    def advance(self, thetas: np.ndarray, steps: int, seeds: Sequence[int] | None) -> np.ndarray:
        if seeds is not None and len(thetas) > 1 and (reason := self.why_not_side_by_side()):
            raise ValueError(f"this method keeps several simulations alive, but {reason}; use method='auto'")
        self._grow(len(thetas))
        jobs = [(self.players[i], theta, steps, seeds[i] if seeds else None) for i, theta in enumerate(thetas)]
        if self.live_executor is None:
            done = [_advanced(*job) for job in jobs]
        else:
            done = [future.result() for future in [self.live_executor.submit(_advanced, *job) for job in jobs]]
        self.players[: len(done)] = [player for player, _ in done]
        self.copies = len(done)
        if self.task.keys:
            return np.array([np.column_stack([played.costs, played.reported]) for _, played in done])
        return np.array([played.costs for _, played in done])

    def get_state(self) -> dict[str, Any]:
        states = []
        for player in self.players[: self.copies]:
            env: Any = player.env.unwrapped
            seen = (
                {OBSERVATION: spaces.flatten(env.observation_space, player.obs)} if self.task.selector is None else {}
            )
            states.append({**env.get_state(), **seen})
        arrays: dict[str, Any] = {name: np.stack([state[name] for state in states]) for name in states[0]}
        if has_memory(self.players[0].policy):
            arrays[MEMORY] = [recorded(player.policy) for player in self.players[: self.copies]]
        if any(player.mask is not None for player in self.players[: self.copies]):
            arrays[MASK] = [plain(player.mask) for player in self.players[: self.copies]]
        return arrays

    def set_state(self, state: Mapping[str, Any], copies: int) -> None:
        self._grow(copies)
        self.copies = copies
        for i, player in enumerate(self.players[:copies]):
            env: Any = player.env.unwrapped
            env.reset(seed=0)
            env.set_state(
                {name: rows[i].copy() for name, rows in state.items() if name not in (OBSERVATION, MEMORY, MASK)}
            )
            reset(player.policy)
            if MEMORY in state:
                restore(player.policy, state[MEMORY][i])
            if MASK in state:
                mask = state[MASK][i]
                player.mask = np.array(mask) if isinstance(mask, list) and np.isscalar(mask[0]) else mask
            if self.task.selector is None:
                player.obs = spaces.unflatten(env.observation_space, state[OBSERVATION][i])

    def close(self) -> None:
        for player in self.players[1:]:
            player.env.close()

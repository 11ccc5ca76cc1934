"""Whether an env's cost is an episode's total or a long-run mean, and how long its episodes are."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import flag
from ..protocols import Action, Env, Observation
from .masks import RandomActions, idle_actions
from .offers import Offers

LEAST_PILOT, MOST_PILOT = 2000, 100_000
# An episode with no stated limit is cut at the first, or if random ones were far shorter, at the second.
LONGEST_EPISODE, LONG_EPISODE = 1_000_000, 50_000
FAULT = 2  # times the usual cost of a step, at least
EARLY = 0.1  # of the steps that an episode may have
PATIENCE = 5  # times the length of a random episode


@dataclass(frozen=True)
class Timing:
    episodic: bool
    warmup: int
    limit: int | None  # the most steps in an episode, if that is stated
    guess: int | None  # of an episode's length
    unended_after: int = 0  # random steps, if nothing but their not ending an episode says that the env is continuing
    faults: bool = False  # whether those steps were idle ones, after random ones had ended in a fault

    @property
    def horizon(self) -> int:
        return self.limit or min(LONGEST_EPISODE, max(LONG_EPISODE, 10 * self.guess) if self.guess else LONGEST_EPISODE)

    def notes(self) -> list[str]:
        if not self.unended_after:
            return []
        found = f"no episode ended in {self.unended_after:,} random steps"
        if self.faults:
            found = f"the env has no time limit, and ended only in a fault, not in {self.unended_after:,} idle steps"
        return [
            f"{found}, so the cost is a mean per step: "
            "pass episodic=True for whole episodes, or episodic=False to confirm"
        ]


def pilot_length(budget: int) -> int:
    return min(budget // 5, max(LEAST_PILOT, budget // 10), MOST_PILOT)


def random_steps(env: Env) -> Iterator[tuple[float, bool]]:
    """The same random steps each time, for ever. Yields each one's cost, and whether it ended an episode."""
    return _steps(env, RandomActions(env, 0))


def _steps(env: Env, act: Callable[[Observation, Mapping[str, Any]], Action]) -> Iterator[tuple[float, bool]]:
    obs, info = env.reset(seed=0)
    while True:
        obs, reward, terminated, truncated, info = env.step(act(obs, info))
        yield -float(reward), bool(terminated or truncated)
        if terminated or truncated:
            obs, info = env.reset()


def _until_the_end(steps: Iterator[tuple[float, bool]], most: int) -> tuple[list[float], bool]:
    costs = []
    for cost, ended in itertools.islice(steps, most):
        costs.append(cost)
        if ended:
            return costs, True
    return costs, False


def classify(env: Env, offers: Offers, episodic: object, pilot: int) -> tuple[Timing, int]:
    """And the steps spent: an env that says nothing of itself is episodic if random actions end an episode."""
    limit = min(filter(None, (offers.time_limit, offers.episode_step_limit)), default=None)
    stated = offers.episodic if episodic is None else flag("episodic", episodic)
    if stated or (stated is None and limit is not None):
        return Timing(True, 0, limit, limit), 0
    if stated is not None:
        return Timing(False, offers.warmup, limit, limit), 0
    costs, ended = _until_the_end(random_steps(env), pilot)
    spent = len(costs)
    if not ended:
        return Timing(False, offers.warmup, None, None, pilot), spent
    # An end that costs more than any step is a fault. A system that ends only so may well run for ever.
    patience = min(pilot - spent, max(LEAST_PILOT // 2, PATIENCE * spent))
    before = np.abs(costs[:-1] or [0])
    if costs[-1] > max(before.max(), FAULT * np.median(before)) and patience >= PATIENCE * spent:
        with contextlib.suppress(ValueError):  # no generic policy fits its actions
            idle, ended = _until_the_end(_steps(env, idle_actions(env)), patience)
            spent += len(idle)
    if ended:
        return Timing(True, 0, None, len(costs)), spent
    return Timing(False, offers.warmup, None, None, patience, faults=True), spent


def collapsed(costs: np.ndarray, lengths: np.ndarray, last_costs: np.ndarray, most: int) -> bool:
    """Whether most episodes end very early in a fault, whose price is most of their cost."""
    return bool(np.mean((lengths <= EARLY * most) & (costs > 0) & (last_costs > costs / 2)) > 0.5)


def collapse_note(length: float, most: int) -> str:
    return (
        f"the episodes collapse: they end after about {length:,.0f} of {most:,} steps, on a step that holds most of "
        "their cost; if that is a fault, raise its price above what the remaining steps would cost"
    )


def cut_note(cuts: int, steps: int) -> str:
    return (
        f"episodes that had not ended after {steps:,} steps were cut there ({cuts:,} of them): to set the length, wrap "
        "the env in gymnasium.wrappers.TimeLimit, or pass episodic=False if it never ends"
    )

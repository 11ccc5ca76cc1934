"""Whether an env's cost is an episode's total or a long-run mean, and how long its episodes are."""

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
    faults: bool = False  # whether episodes did end in those steps, but only in faults

    @property
    def horizon(self) -> int:
        return self.limit or min(LONGEST_EPISODE, max(LONG_EPISODE, 10 * self.guess) if self.guess else LONGEST_EPISODE)

    def notes(self) -> list[str]:
        if not self.unended_after:
            return []
        found = f"no episode ended in {self.unended_after:,} random steps"
        if self.faults:
            found = f"the env has no time limit, and in {self.unended_after:,} trial steps it ended only in faults"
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


def random_episode(env: Env, most: int) -> int:
    """Its steps, up to `most`."""
    return len(_until_the_end(random_steps(env), most)[0])


def classify(env: Env, offers: Offers, episodic: object, pilot: int) -> tuple[Timing, int]:
    """And the steps spent: an env that says nothing of itself is episodic if random actions end an episode."""
    limit = min(filter(None, (offers.time_limit, offers.episode_step_limit)), default=None)
    stated = offers.episodic if episodic is None else flag("episodic", episodic)
    if stated or (stated is None and limit is not None):
        return Timing(True, 0, limit, limit), 0
    if stated is not None:
        return Timing(False, offers.warmup, limit, limit), 0
    steps = random_steps(env)
    costs, ended = _until_the_end(steps, pilot)
    if not ended:
        return Timing(False, offers.warmup, None, None, pilot), pilot
    endless, spent = _ends_only_in_faults(env, steps, costs, pilot - len(costs))
    if endless:
        return Timing(False, offers.warmup, None, None, len(costs) + spent, faults=True), len(costs) + spent
    return Timing(True, 0, None, len(costs)), len(costs) + spent


def _ends_only_in_faults(
    env: Env, steps: Iterator[tuple[float, bool]], first: list[float], most: int
) -> tuple[bool, int]:
    """Whether an env whose `first` random episode has ended would run for ever if kept safe; and the steps spent."""
    patience = min(most // 2, max(LEAST_PILOT // 2, PATIENCE * len(first)))
    if not _is_fault(first) or patience < PATIENCE * len(first):
        return False, 0
    episodes = [first, *(_until_the_end(steps, patience // PATIENCE)[0] for _ in range(PATIENCE))]
    spent = sum(map(len, episodes[1:]))
    # Every step costs, and the end comes at any time for one price. A total would only reward quitting.
    priced = [costs for costs in episodes if costs[-1] == first[-1] and min(costs) >= 0]
    if 2 * len(priced) > len(episodes) and len(set(map(len, priced))) > 1:
        return True, spent
    try:
        idle, ended = _until_the_end(_steps(env, idle_actions(env)), patience)
    except ValueError:  # no generic policy fits its actions
        return False, spent
    return not ended, spent + len(idle)


def _is_fault(costs: list[float]) -> bool:
    """Whether an episode's last step costs more than any other, and far more than most."""
    before = np.abs(costs[:-1] or [0])
    return bool(costs[-1] > max(before.max(), FAULT * np.median(before)))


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

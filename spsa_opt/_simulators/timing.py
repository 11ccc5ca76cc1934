"""Whether an env's cost is an episode's total or a long-run mean, and how long its episodes are."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

from .._checks import flag
from ..protocols import Env
from .offers import Offers

LEAST_PILOT, MOST_PILOT = 2000, 100_000
# An episode with no stated limit is cut at the first, or if random ones were far shorter, at the second.
LONGEST_EPISODE, LONG_EPISODE = 1_000_000, 50_000


@dataclass(frozen=True)
class Timing:
    episodic: bool
    warmup: int
    limit: int | None  # the most steps in an episode, if that is stated
    guess: int | None  # of an episode's length
    unended_after: int = 0  # random steps, if nothing but their not ending an episode says that the env is continuing

    @property
    def horizon(self) -> int:
        return self.limit or min(LONGEST_EPISODE, max(LONG_EPISODE, 10 * self.guess) if self.guess else LONGEST_EPISODE)

    def notes(self) -> list[str]:
        if not self.unended_after:
            return []
        return [
            f"no episode ended in {self.unended_after:,} random steps, so the cost is a mean per step: "
            "pass episodic=True for whole episodes, or episodic=False to confirm"
        ]


def pilot_length(budget: int) -> int:
    return min(budget // 5, max(LEAST_PILOT, budget // 10), MOST_PILOT)


def random_steps(env: Env) -> Iterator[bool]:
    """The same random steps each time, for ever. Yields whether each ended an episode."""
    actions = copy.deepcopy(env.action_space)
    actions.seed(0)
    env.reset(seed=0)
    while True:
        ended = any(env.step(actions.sample())[2:4])
        yield ended
        if ended:
            env.reset()


def classify(env: Env, offers: Offers, episodic: object, pilot: int) -> tuple[Timing, int]:
    """And the steps spent: an env that says nothing of itself is episodic if random actions end an episode."""
    limit = min(filter(None, (offers.time_limit, offers.episode_step_limit)), default=None)
    stated = offers.episodic if episodic is None else flag("episodic", episodic)
    if stated or (stated is None and limit is not None):
        return Timing(True, 0, limit, limit), 0
    if stated is not None:
        return Timing(False, offers.warmup, limit, limit), 0
    for step, ended in zip(range(1, pilot + 1), random_steps(env), strict=False):
        if ended:
            return Timing(True, 0, None, step), step
    return Timing(False, offers.warmup, None, None, pilot), pilot


def cut_note(cuts: int, steps: int) -> str:
    return (
        f"episodes that had not ended after {steps:,} steps were cut there ({cuts:,} of them): to set the length, wrap "
        "the env in gymnasium.wrappers.TimeLimit, or pass episodic=False if it never ends"
    )

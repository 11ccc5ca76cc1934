"""The one interface to an env's simulations, however they are run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._policies.moments import Moments

MAX_COSTS = 2**20  # held at once; longer runs go in pieces
OPENING = 5  # an episode's opening is one in so many of the steps that it may have


@dataclass
class Runs:
    """For each run, a row of `values`: its cost, then the mean of each key of `info` that was asked for."""

    values: np.ndarray
    steps: np.ndarray
    moments: list[Moments] = field(default_factory=list)  # one a run, if watched
    measures: list[Mapping[str, object]] = field(default_factory=list)
    last_costs: list[float] = field(default_factory=list)  # of each episode's last step
    opening_costs: list[float] = field(default_factory=list)  # of each watched episode's first steps
    earned: bool = False  # whether a step of some watched run had a positive reward
    leaks: bool = False  # whether the policy was seen to carry state from run to run

    @property
    def costs(self) -> np.ndarray:
        return self.values[:, 0]

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        if len(parts) == 1:
            return parts[0]
        values, steps = np.concatenate([p.values for p in parts]), np.concatenate([p.steps for p in parts])
        moments, measures = [m for p in parts for m in p.moments], [m for p in parts for m in p.measures]
        last_costs, earned = [cost for p in parts for cost in p.last_costs], any(p.earned for p in parts)
        opening_costs = [cost for p in parts for cost in p.opening_costs]
        return cls(values, steps, moments, measures, last_costs, opening_costs, earned, any(p.leaks for p in parts))


class Simulator:
    restorable = False  # whether `get_state` and `set_state` work
    overhead = 0  # steps spent on checking copies, and not yet counted
    check_steps = 0  # the most that may be
    trustworthy = True  # false once its costs are known to depend on the runs before

    def run(self, thetas: np.ndarray, seeds: Sequence[int], steps: int, warmup: int = 0) -> Runs:
        """From a reset, for each θ and seed: an episode's total cost, or the mean cost after the warm-up."""
        raise NotImplementedError

    def advance(self, thetas: np.ndarray, steps: int, seeds: Sequence[int] | None) -> np.ndarray:
        """Move live simulation i under thetas[i], after a reset if there are seeds. Returns simulations × steps.

        With keys of `info`, a last axis holds the cost and each of those. `run` may disturb the live simulations.
        """
        raise NotImplementedError

    def get_state(self) -> dict[str, Any]:
        """Of the live simulations, a row each."""
        raise NotImplementedError

    def set_state(self, state: Mapping[str, Any], copies: int) -> None:
        raise NotImplementedError

    def notes(self) -> list[str]:
        return []

    def close(self) -> None:
        """Close what this made."""

"""Reward shaping, so that neither standing still nor quitting is a trap. Only the evolution strategy sees it."""

import numpy as np

from .._simulators.simulator import Runs
from .._simulators.timing import FAULT
from .._state import Stateful

LEAST_KEPT = 0.02  # of an episode's reward, so that dying never pays


class Shaping(Stateful):
    saved = ("start_rate", "earns", "longest", "prices")

    def __init__(self) -> None:
        self.start_rate = 0.0  # the start's cost for each step of an episode
        self.earns = False  # whether any step has had a positive reward
        self.longest = 0  # episode
        self.prices: list[float] = []  # of faults; two different ones at most

    @property
    def faults_have_one_price(self) -> bool:
        """If not, they may be a goal with a cost of its own, so the search must see the true costs in the end."""
        return len(self.prices) == 1 and not self.earns

    def begin(self, costs: np.ndarray, steps: np.ndarray, last_costs: np.ndarray) -> None:
        """From the start's episodes. The price of a fault is no part of the rate."""
        known = ~np.isnan(costs)
        if costs[known].sum() > 0:
            costs = np.maximum(costs - last_costs, 0)
        self.start_rate = float(costs[known].sum() / max(1, steps[known].sum()))

    def shaped(self, costs: np.ndarray, runs: Runs, stop_at: int) -> np.ndarray:
        """`costs` has an entry for each of the runs, which are episodes that were stopped at `stop_at`, if not 0."""
        self.earns, self.longest = self.earns or runs.earned, max(self.longest, int(runs.steps.max()))
        if self.start_rate < 0:  # as in ARS, the bonus for staying alive is taken back
            return np.minimum(costs - self.start_rate * runs.steps, np.maximum(costs, LEAST_KEPT * costs))
        if self.earns:
            return costs
        # Every step costs, so an episode that ends in a fault is charged for the steps that it was spared.
        last = np.array(runs.last_costs)
        rates = (costs - last) / np.maximum(runs.steps - 1, 1)
        spared = ((stop_at or self.longest) - runs.steps) * (last > FAULT * rates)
        self.prices = sorted({*self.prices, *last[spared > 0].tolist()})[:2]
        return costs + spared * np.fmax.reduce(rates, initial=self.start_rate)

"""Exact long-run measures and optima of the ABR node."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from .._shared import checks
from .._shared.policy import Policy
from ._chain import gain_and_bias, interval_matrices, rows_of
from ._long_run import LongRun
from ._settings import ABRSettings

RATE_GRID = 117  # steps of 0.025 over the paper's range; the cost's error is second order in the step
MAX_TABLE = 2000  # queue lengths until a feedback rule has come down to the lowest rate


class ABRSolver:
    """Solves the node's Markov chain. Whatever it cannot solve raises a ValueError that says why.

    >>> from spsa_envs.abr import ABREnv
    >>> round(ABREnv().exact.cost([2.6, 1.7, 0.7, 0.3, 0.1]), 3)
    1.779
    """

    def __init__(self, settings: ABRSettings, policies: Mapping[str, Policy]) -> None:
        self._s, self._policies, self._chain = settings, policies, LongRun(settings)

    def cost(self, theta: ArrayLike, policy: str = "levels") -> float:
        """J(θ), the long-run mean cost."""
        return self.measures(theta, policy)["cost"]

    def measures(self, theta: ArrayLike, policy: str = "levels") -> dict[str, Any]:
        """The long-run values of `env.measures()`, `lost` aside."""
        policy = checks.choice("policy", policy, list(self._policies))
        theta = self._policies[policy].checked(theta)
        if policy == "feedback":
            rates = self._feedback_table(theta)
            return self._chain.measures(rates, np.arange(len(rates) - 1))
        cuts = self._s.cuts
        if self._s.target_range is not None:
            cuts[1] = max(cuts[0], math.floor(theta[-1]) - 1)
        rates = theta[: self._s.levels]
        if np.ptp(rates) > 0:
            self._refuse_delay()
        return self._chain.measures(rates[:, None], cuts)

    def _feedback_table(self, theta: np.ndarray) -> np.ndarray:
        """Rates by queue length and background state, up to where they stop changing."""
        self._refuse_delay()
        s, rows = self._s, []
        for queue in range(MAX_TABLE):
            rows.append([self._policies["feedback"](theta, [queue, 0, rate])[0] for rate in s.background_rates])
            if theta[1] == 0 or queue == s.buffer or (theta[1] > 0 and max(rows[-1]) == -1):
                return np.interp(rows, (-1, 1), s.rate_range)
        raise ValueError(
            f"the exact solver needs the rate to be at its lowest from a queue of {MAX_TABLE:,} on, which "
            f"queue_gain={theta[1]:g} does not give; use rollout instead"
        )

    def best_theta(self, max_queue: float | None = None) -> tuple[np.ndarray, float]:
        """The best θ of "levels" in the box and its cost, by a quasi-Newton search on J.

        With `max_queue`, the best of those whose mean queue is at most that.
        """
        s, box = self._s, self._policies["levels"].space
        if max_queue is not None:
            max_queue = checks.number("max_queue", max_queue, strict=True)
        elif s.cost == "throughput":
            raise ValueError("throughput alone is best with the buffer full; give best_theta a max_queue")
        elif s.levels == 1:
            theta = np.array([min(self.best_constant_rate(), box.high[0])])
            return theta, self.cost(theta)
        if s.levels > 1:
            self._refuse_delay()
        low, high = box.low[: s.levels], box.high[: s.levels].copy()
        high[-1] = min(high[-1], self._stable_ceiling())
        targets: list[list[float]] = [[]]
        if s.target_range is not None:
            targets = [[max(n, box.low[-1])] for n in range(int(box.low[-1]), int(box.high[-1]) + 1)]
        return min((self._search(low, high, target, max_queue) for target in targets), key=lambda pair: pair[1])

    def _search(
        self, low: np.ndarray, high: np.ndarray, target: list[float], max_queue: float | None
    ) -> tuple[np.ndarray, float]:
        measures = functools.cache(lambda *rates: self.measures([*np.clip(rates, low, high), *target]))
        start = np.clip(self._chain.capacity * np.linspace(1.5, 0.3, len(low)), low, high)
        limits = []
        if max_queue is not None:
            if (least := measures(*low)["mean_queue"]) > max_queue:
                raise ValueError(f"no θ keeps the mean queue within max_queue={max_queue:g}; the least is {least:.3g}")
            while measures(*start)["mean_queue"] > max_queue:
                start = (start + low) / 2
            limits.append({"type": "ineq", "fun": lambda rates: 1 - measures(*rates)["mean_queue"] / max_queue})
        result = optimize.minimize(
            lambda rates: measures(*rates)["cost"],
            start,
            bounds=optimize.Bounds(low, high),
            constraints=limits,
            options={"eps": 1e-6, "ftol": 1e-9, "maxiter": 1000},
        )
        if limits and not result.success:
            raise ValueError(f"the search under max_queue={max_queue:g} did not converge: {result.message}")
        return np.array([*np.clip(result.x, low, high), *target]), float(result.fun)

    def best_policy(self) -> tuple[np.ndarray, float]:
        """The best policy of any form, by policy iteration, and its cost: the floor for RL too.

        The policy is a table of rates, indexed by queue length and last background state.
        """
        self._refuse_delay()
        s, phases = self._s, len(self._s.background_rates)
        if s.cost == "throughput":
            raise ValueError("best_policy needs cost='distance': throughput alone is best with the buffer full")
        self._stable_ceiling()
        rates = np.linspace(*s.rate_range, RATE_GRID)
        length = self._chain.length(rates[0], rates[-1], s.free_range[1])
        states = np.arange(length * phases)
        distance = np.repeat(self._chain.distance(length), phases)
        moves, costs = [], []
        for rate in rates:
            step, observed = (rows_of(m, phases, length, states) for m in interval_matrices(s, rate)[:2])
            if step.nnz * RATE_GRID > 2e8:
                raise ValueError("the best policy needs too much memory at this target and feedback_interval")
            moves.append(step)
            costs.append(observed @ distance)
        stacked, cost = sparse.vstack(moves, format="csr"), np.concatenate(costs)
        chosen = np.zeros(len(states), np.int64)
        chosen[states < s.free_range[0] * phases] = RATE_GRID // 2
        while True:
            rows = chosen * len(states) + states
            gain, bias = gain_and_bias(stacked[rows], cost[rows])
            values = (cost + stacked @ bias).reshape(RATE_GRID, -1)
            better = values.min(axis=0) < values[chosen, states] - 1e-9 * (1 + np.abs(bias).max())
            if not better.any():
                break
            chosen[better] = values.argmin(axis=0)[better]
        # Near the cut, the chain takes the end of the table for a full buffer.
        shown = length if length > s.buffer else (length + int(s.free_range[1])) // 2
        return rates[chosen].reshape(length, phases)[:shown], gain

    def best_constant_rate(self) -> float:
        """Delay does not matter to a rate that never changes."""
        result = optimize.minimize_scalar(
            lambda rate: self._chain.measures(np.array([[rate]]), np.array([]))["cost"],
            bounds=(self._s.rate_range[0], self._stable_ceiling()),
            options={"xatol": 1e-4},
        )
        return float(result.x)

    def _stable_ceiling(self) -> float:
        low, high = self._s.rate_range
        if self._s.buffer <= 1000:  # small enough to solve whole, stable or not
            return high
        ceiling = 0.995 * self._chain.capacity
        if ceiling <= low:
            raise ValueError(f"the node is unstable even at the lowest rate, {low:g}; lower background_rates")
        return min(high, ceiling)

    def _refuse_delay(self) -> None:
        if self._s.lags.any():
            raise ValueError(
                "the exact solver needs feedback_delay = propagation_delay = 0, got "
                f"{self._s.feedback_delay} and {self._s.propagation_delay}; use rollout instead"
            )

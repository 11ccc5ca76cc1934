"""Exact long-run measures and optima of the ABR node."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from .._shared.policy import Policy
from ._chain import gain_and_bias, interval_matrices, rows_of, stationary
from ._settings import ABRSettings

RATE_GRID = 117  # steps of 0.025 over the paper's range; the cost's error is second order in the step
TAIL = 1e-10  # probability left beyond the longest queue modelled


class ABRSolver:
    """Solves the node's Markov chain. Whatever it cannot solve raises a ValueError that says why.

    >>> from spsa_envs.abr import ABREnv
    >>> round(ABREnv().exact.cost([2.6, 1.7, 0.7, 0.3, 0.1]), 3)
    1.779
    """

    def __init__(self, settings: ABRSettings, policy: Policy) -> None:
        self._s, self._policy = settings, policy
        self._phases = len(settings.background_rates)
        transitions = np.array(settings.background_transitions)
        if connected_components(transitions, connection="strong")[0] > 1:
            raise ValueError("the exact solver needs background_transitions to reach every state from every other")
        self._periodic = np.sum(np.abs(np.linalg.eigvals(transitions)) > 1 - 1e-9) > 1
        background = stationary(sparse.csr_array(transitions)) @ settings.background_rates
        self._capacity = (settings.service_rate - background) / settings.sources  # stable below this rate
        self._recent: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    def cost(self, theta: ArrayLike) -> float:
        """J(θ), the long-run mean cost."""
        return self.measures(theta)["cost"]

    def measures(self, theta: ArrayLike) -> dict[str, Any]:
        """The long-run values of `env.measures()`, `lost` aside. Throughput is the rate offered."""
        theta = self._policy.checked(theta)
        cuts = self._s._cuts
        if self._s.target_range is not None:
            cuts[1] = max(cuts[0], math.floor(theta[-1]) - 1)
        rates = theta[: self._s.levels]
        if np.ptp(rates) > 0:
            self._refuse_delay()
        return self._solve(rates, cuts)

    def best_theta(self) -> tuple[np.ndarray, float]:
        """The best θ in the box and its cost, by a quasi-Newton search on J."""
        s, box = self._s, self._policy.space
        if s.levels == 1:
            theta = np.array([min(self._best_constant_rate(), box.high[0])])
            return theta, self.cost(theta)
        self._refuse_delay()
        low, high = box.low[: s.levels], box.high[: s.levels].copy()
        high[-1] = min(high[-1], self._stable_ceiling())
        start = np.clip(self._capacity * np.linspace(1.5, 0.3, s.levels), low, high)
        targets: list[list[float]] = [[]]
        if s.target_range is not None:
            targets = [[max(n, box.low[-1])] for n in range(int(box.low[-1]), int(box.high[-1]) + 1)]
        found = []
        for target in targets:
            result = optimize.minimize(
                lambda rates, target=target: self.cost([*rates, *target]),
                start,
                bounds=optimize.Bounds(low, high),
                options={"eps": 1e-6, "ftol": 1e-9},
            )
            found.append((np.array([*result.x, *target]), float(result.fun)))
        return min(found, key=lambda pair: pair[1])

    def best_policy(self) -> tuple[np.ndarray, float]:
        """The best policy of any form, by policy iteration, and its cost: the floor for RL too.

        The policy is a table of rates, indexed by queue length and last background state.
        """
        self._refuse_delay()
        s, phases = self._s, self._phases
        self._stable_ceiling()
        rates = np.linspace(*s.rate_range, RATE_GRID)
        length = self._length(rates[0], rates[-1], s._free_range[1])
        states = np.arange(length * phases)
        distance = np.repeat(self._distance(length), phases)
        moves, costs = [], []
        for rate in rates:
            step, observed = (rows_of(m, phases, length, states) for m in interval_matrices(s, rate))
            if step.nnz * RATE_GRID > 2e8:
                raise ValueError("the best policy needs too much memory at this target and feedback_interval")
            moves.append(step)
            costs.append(observed @ distance)
        stacked, cost = sparse.vstack(moves, format="csr"), np.concatenate(costs)
        chosen = np.zeros(len(states), np.int64)
        chosen[states < s._free_range[0] * phases] = RATE_GRID // 2
        while True:
            rows = chosen * len(states) + states
            gain, bias = gain_and_bias(stacked[rows], cost[rows])
            values = (cost + stacked @ bias).reshape(RATE_GRID, -1)
            better = values.min(axis=0) < values[chosen, states] - 1e-9 * (1 + np.abs(bias).max())
            if not better.any():
                break
            chosen[better] = values.argmin(axis=0)[better]
        # Near the cut, the chain takes the end of the table for a full buffer.
        shown = length if length > s.buffer else (length + int(s._free_range[1])) // 2
        return rates[chosen].reshape(length, phases)[:shown], gain

    def _best_constant_rate(self) -> float:
        """Delay does not matter to a rate that never changes."""
        result = optimize.minimize_scalar(
            lambda rate: self._solve(np.array([rate]), np.array([]))["cost"],
            bounds=(self._s.rate_range[0], self._stable_ceiling()),
            options={"xatol": 1e-4},
        )
        return float(result.x)

    def _stable_ceiling(self) -> float:
        low, high = self._s.rate_range
        if self._s.buffer <= 1000:  # small enough to solve whole, stable or not
            return high
        ceiling = 0.995 * self._capacity
        if ceiling <= low:
            raise ValueError(f"the node is unstable even at the lowest rate, {low:g}; lower background_rates")
        return min(high, ceiling)

    def _refuse_delay(self) -> None:
        if self._s._lags.any():
            raise ValueError(
                "the exact solver needs feedback_delay = propagation_delay = 0, got "
                f"{self._s.feedback_delay} and {self._s.propagation_delay}; use rollout instead"
            )

    def _length(self, last_rate: float, peak_rate: float, last_cut: float) -> int:
        """Queue lengths to model: past the last threshold and any overshoot, the tail is near geometric."""
        s = self._s
        if self._periodic:
            raise ValueError("the exact solver needs background_transitions that are not periodic")
        load = 1 - (self._capacity - last_rate) * s.sources / s.service_rate
        if load >= 1 and s.buffer > 10_000:
            raise ValueError(
                f"θ is unstable: its last rate, {last_rate:g}, is not below the spare capacity of "
                f"{self._capacity:g}, so the queue climbs to the buffer of {s.buffer:,}"
            )
        tail = math.log(TAIL) / math.log(max(load, 0.1)) if load < 1 else s.buffer
        window = len(self._matrices(peak_rate)[0]) // self._phases
        return min(s.buffer + 1, int(max(last_cut, 0) + tail) + window)

    def _matrices(self, rate: float) -> tuple[np.ndarray, np.ndarray]:
        if rate not in self._recent:
            if len(self._recent) > 2 * self._s.levels + 2:
                del self._recent[next(iter(self._recent))]
            self._recent[rate] = interval_matrices(self._s, rate)
        self._recent[rate] = self._recent.pop(rate)
        return self._recent[rate]

    def _distance(self, length: int) -> np.ndarray:
        low, high = self._s._free_range
        queue = np.arange(length)
        return np.abs(queue - np.clip(queue, low, high))

    def _solve(self, rates: np.ndarray, cuts: np.ndarray) -> dict[str, Any]:
        s, phases = self._s, self._phases
        length = self._length(rates[-1], rates.max(), cuts.max(initial=0))
        while True:
            if length * phases > 1_000_000:
                raise ValueError(f"θ is too near instability for the exact solver: its last rate is {rates[-1]:g}")
            level = np.repeat(np.searchsorted(cuts, np.arange(length)), phases)
            parts = [
                [rows_of(m, phases, length, np.flatnonzero(level == k)) for m in self._matrices(rates[k])]
                for k in np.unique(level)
            ]
            step, observed = (sum(matrices[1:], matrices[0]) for matrices in zip(*parts, strict=True))
            at_feedback = stationary(step)
            seen = (at_feedback @ observed).reshape(length, phases).sum(axis=1)
            if length > s.buffer or seen[-1] < 10 * TAIL:
                break
            length = min(s.buffer + 1, 2 * length)  # bursty background makes the tail heavier
        queue = np.arange(length)
        mean = float(seen @ queue)
        return {
            "cost": float(seen @ self._distance(length)),
            "mean_queue": mean,
            "queue_variance": float(seen @ (queue - mean) ** 2),
            "p_band": float(seen[(queue >= s._band_range[0]) & (queue <= s._band_range[1])].sum()),
            "p_idle": float(seen[0]),
            "throughput": [float(at_feedback @ rates[level])] * s.sources,
        }

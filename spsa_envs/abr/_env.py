"""The ABR node as a Gymnasium environment."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._shared.env import Behaviour, Controller, SystemEnv, float_box, unit_box
from .._shared.kernel import to_action
from .._shared.policy import Policy
from . import _kernel as kernel
from . import _rules as rules
from ._settings import ABRSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._exact import ABRSolver

SLICE_EVENTS = 16  # mean candidate events in a slice, at most
TABLE = 80  # P(Poisson(16) ≥ 80) < 1e-28
MOST_FEEDBACK = 1.5  # a gain of 1 corrects an error in one step, and from 2 on the error grows
SHORT_TRIP = 10  # steps


class ABREnv(SystemEnv):
    """Rate control at a bottleneck queue (Bhatnagar, Fu, Marcus and Fard, 2001).

    ## Description
    Controlled Poisson sources and Markov-modulated background traffic feed one exponential server with a
    finite buffer. A step is one feedback interval: the node picks a rate and every source obeys it after
    its own delay. Under the paper's policy, "levels", θ is the rate for each range of queue lengths, emptiest first.
    Under "feedback" it is a base rate and a few gains.

    >>> env = ABREnv()
    >>> _ = env.reset(seed=0)
    >>> round(float(env.rollout([2.6, 1.7, 0.7, 0.3, 0.1], 200_000).mean()), 1)
    1.8

    ## Spaces
    The action, in [-1, 1], maps linearly onto `rate_range`. The observation is the queue length, its
    distance from the target (clipped), the background rate in the last period, then the rates still in
    flight, newest first.

    ## Reward
    Minus the mean of |queue - target| over the ends of the step's periods; with `cost="throughput"`, the
    throughput. `info` has the step's mean `queue`, and the `throughput` of all controlled sources.

    ## Start
    An empty queue, the first background state, and sources at the lowest rate until they hear otherwise.

    ## End
    Truncation only, after 500 steps.

    ## Arguments
    `levels`, `thresholds`, `target`, `band`, `target_range`, `period`, `feedback_interval`,
    `feedback_delay`, `propagation_delay`, `sources`, `background_rates`, `background_transitions`,
    `service_rate`, `buffer`, `rate_range`, `last_rate_max`, `cost`: see docs/abr.md.
    """

    _settings_type = ABRSettings
    _kernel_module = kernel.__name__
    _rules = (rules.LEVELS, rules.FEEDBACK)
    _info_keys = ("queue", "throughput")
    best_policy = "feedback"
    settings: ABRSettings

    def _build(self) -> list[Policy]:
        s = self.settings
        low, high = s.rate_range
        slices = math.ceil(s.event_rate * s.period / SLICE_EVENTS)
        mean = s.event_rate * s.period / slices
        count_cdf = np.cumsum(np.exp(-mean) * np.cumprod([1.0, *(mean / np.arange(1, TABLE))]))
        count_cdf[-1] = np.inf
        reach = max(10.0, 2 * float(np.ptp(s.cuts)) if s.levels > 1 else 0.0)
        self._model = kernel.ABRModel(
            s.periods,
            slices,
            s.buffer,
            s.cost == "throughput",
            s.feedback_interval,
            s.event_rate,
            s.service_rate,
            max(s.background_rates),
            low,
            high,
            *s.free_range,
            *s.band_range,
            reach,
            count_cdf,
            np.searchsorted(count_cdf, np.arange(256) / 256),
            np.array(s.background_rates),
            np.cumsum(s.background_transitions, axis=1),
            s.lags,
        )
        self._in_flight = len(s.in_flight)
        self.action_space = unit_box(1)
        self.observation_space = float_box(
            [0, -reach, 0] + [low] * self._in_flight,
            [s.buffer, reach, max(*s.background_rates, high)] + [high] * self._in_flight,
        )
        # Time to fill the queue at half the service rate, and a few round trips of the control loop.
        filling = 2 * s.free_range[1] / s.service_rate / s.feedback_interval
        self.warmup = math.ceil(filling) + 4 * (self._in_flight + 1)
        return [self._levels(), self._feedback()]

    def _levels(self) -> Policy:
        s = self.settings
        low, high = s.rate_range
        names = [f"rate{k + 1}" for k in range(s.levels)]
        floor, ceiling = [low] * s.levels, [high] * s.levels
        top, initial = [*ceiling[1:], min(high, s.last_rate_max)], [0.5] * s.levels
        if s.target_range is not None:
            names.append("target")
            floor.append(s.target_range[0])
            ceiling.append(s.target_range[1])
            top.append(s.target_range[1])
            initial.append(sum(s.target_range) / 2)
        fixed, spaces = rules.Levels(low, high, s.cuts), (self.observation_space, self.action_space)
        box, limits = (floor, top), (floor, ceiling)
        return Policy(rules.LEVELS, fixed, *spaces, names=names, box=box, limits=limits, initial=initial)

    def _feedback(self) -> Policy:
        """It starts with no feedback at all, at half the service rate: by default, where the levels start."""
        s = self.settings
        # The last background rate says something of the next only if the rows lead to different means.
        informative = bool(np.ptp(np.dot(s.background_transitions, s.background_rates)) > 1e-9 * s.service_rate)
        node = sum(s.free_range) / 2, s.feedback_interval, s.sources, s.service_rate, s.mean_background
        low, high = s.rate_range
        fixed = rules.Feedback(low, high, *node, informative, s.in_flight)
        gains = ["queue_gain"] + ["in_flight_gain"] * (self._in_flight > 0) + ["background_gain"] * informative
        # Over a long round trip only small gains are of use, and a box that is mostly oscillation hides them.
        round_trip = np.quantile(s.lags, 0.5, method="lower") / s.periods
        gentle = (SHORT_TRIP / max(SHORT_TRIP, round_trip)) ** 1.5
        units = np.array([s.service_rate / s.sources] + [gentle] * len(gains))
        return Policy(
            rules.FEEDBACK,
            fixed,
            self.observation_space,
            self.action_space,
            names=["base_rate", *gains],
            box=(0, MOST_FEEDBACK * units),
            limits=(-1e12, 1e12),
            initial=[units[0] / 2] + [0.0] * len(gains),
        )

    def _allocate(self, copies: int) -> kernel.ABRState:
        return kernel.ABRState(
            streams=np.zeros((copies, 3), np.uint64),
            counts=np.zeros((copies, 6), np.int64),
            sums=np.zeros((copies, 3)),
            commands=np.zeros((copies, self._in_flight + 1)),
            felt=np.zeros((copies, self.settings.sources)),
            accepted=np.zeros((copies, self.settings.sources), np.int64),
            trace=np.zeros((copies, kernel.TRACE, 2), np.float32),
        )

    def _measures(self, state: kernel.ABRState) -> dict[str, Any]:
        seen = max(1, int(state.counts[kernel.STEPS]) * self.settings.periods)
        mean, square, cost = (state.sums / seen).tolist()
        return {
            "cost": cost,
            "mean_queue": mean,
            "queue_variance": max(0.0, square - mean**2),
            "p_band": int(state.counts[kernel.IN_BAND]) / seen,
            "p_idle": int(state.counts[kernel.IDLE]) / seen,
            "throughput": (state.accepted / (seen * self.settings.period)).tolist(),
            "lost": int(state.counts[kernel.LOST]),
        }

    @functools.cached_property
    def exact(self) -> "ABRSolver":
        """The exact solver: `cost(θ)`, `measures(θ)`, `best_theta()` and `best_policy()`."""
        from ._exact import ABRSolver

        return ABRSolver(self.settings, self.policies)

    def baselines(self) -> dict[str, Controller]:
        return {"open-loop": self._open_loop}

    @functools.cached_property
    def _best_constant_rate(self) -> float:
        return self.exact.best_constant_rate()

    def _open_loop(self, obs: np.ndarray) -> np.ndarray:
        return np.array([to_action(self._best_constant_rate, *self.settings.rate_range)], np.float32)

    def optima(self) -> dict[str, float]:
        try:
            return {"best θ": self.exact.best_theta()[1], "best policy": self.exact.best_policy()[1]}
        except ValueError:  # the solver's refusal: nothing exact is known for these settings
            return {}

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        shown = obs[:, 0] <= self.settings.free_range[1] + 2 * self._model.reach
        rates = np.interp(actions[shown, 0], (-1, 1), self.settings.rate_range)
        return "queue length", obs[shown, 0], "source rate", rates

    def _draw(self, state: kernel.ABRState, figure: "Figure") -> None:
        from ._picture import draw

        draw(self.settings, state, self._measures(state), figure)

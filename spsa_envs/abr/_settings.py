"""The ABR node's settings. Defaults are the first row of the paper's Table 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._shared import checks

MAX_BUFFER = 10_000_000  # float32 observations count exactly up to 2**24
MAX_LEVELS = 1001
MAX_LAG = 100_000  # periods
MAX_SOURCES = 100
MAX_BACKGROUND_STATES = 1000
MAX_PERIODS = 100_000  # in one feedback interval
MAX_EVENTS = 1e7  # in one feedback interval


@dataclass(frozen=True)
class ABRSettings:
    levels: int = checks.DERIVED
    thresholds: Sequence[float] | None = None
    target: float = 10
    band: float = 1
    target_range: tuple[float, float] | None = None
    period: float = 1
    feedback_interval: float = checks.DERIVED
    feedback_delay: float | Sequence[float] = 0
    propagation_delay: float | Sequence[float] = 0
    sources: int = checks.DERIVED
    background_rates: Sequence[float] = (0.05, 0.15)
    background_transitions: Sequence[Sequence[float]] = checks.DERIVED
    service_rate: float = 1.0
    buffer: int = 500_000
    rate_range: tuple[float, float] = (0.1, 3.0)
    last_rate_max: float = 0.9
    cost: str = "distance"

    def __post_init__(self) -> None:
        buffer = checks.integer("buffer", self.buffer, 1, MAX_BUFFER)
        rates = checks.vector("background_rates", self.background_rates, most=MAX_BACKGROUND_STATES)
        transitions = self.background_transitions
        if transitions is None:
            transitions = [[1 / len(rates)] * len(rates)] * len(rates)
        rate_range = checks.interval("rate_range", self.rate_range)
        checks.assign(
            self,
            buffer=buffer,
            target=checks.number("target", self.target, 0, buffer),
            band=checks.number("band", self.band, 0, MAX_BUFFER),
            service_rate=checks.number("service_rate", self.service_rate, strict=True),
            background_rates=rates,
            background_transitions=checks.probability_matrix("background_transitions", transitions, len(rates)),
            rate_range=rate_range,
            cost=checks.choice("cost", self.cost, ("distance", "throughput")),
            last_rate_max=checks.number("last_rate_max", self.last_rate_max, rate_range[0], strict=True),
        )
        self._check_timing()
        self._check_policy()

    def _check_timing(self) -> None:
        period = checks.number("period", self.period, strict=True)
        interval = 2 * period if self.feedback_interval is None else self.feedback_interval
        checks.assign(self, period=period, feedback_interval=checks.number("feedback_interval", interval, strict=True))
        self._in_periods("feedback_interval", self.feedback_interval, 1, MAX_PERIODS)
        delays = {
            name: checks.vector(name, getattr(self, name), most=MAX_SOURCES)
            for name in ("feedback_delay", "propagation_delay")
        }
        sources = max(map(len, delays.values())) if self.sources is None else self.sources
        checks.assign(self, sources=checks.integer("sources", sources, 1, MAX_SOURCES))
        for name, values in delays.items():
            if len(values) not in (1, self.sources):
                raise ValueError(f"{name} needs one entry or one for each of {self.sources} sources, got {values}")
            for value in values:
                self._in_periods(name, value, 0, MAX_LAG)
            checks.assign(self, **{name: values * (self.sources // len(values))})
        events = self.event_rate * self.feedback_interval
        if events > MAX_EVENTS:
            raise ValueError(
                f"a step would hold {events:.3g} events, over the limit of {MAX_EVENTS:g}; "
                "shorten feedback_interval or lower the rates"
            )

    def _in_periods(self, name: str, value: float, least: int, most: int) -> None:
        periods = value / self.period
        if not least <= periods + 1e-9 <= most + 1e-6 or not math.isclose(periods, round(periods), abs_tol=1e-9):
            raise ValueError(
                f"{name} must be a whole multiple of period={self.period:g}, from {least} to {most:,} periods; "
                f"got {value:g}"
            )

    def _check_policy(self) -> None:
        if self.target_range is not None:
            if self.thresholds is not None or self.levels not in (None, 4):
                raise ValueError("target_range fixes a four-level policy; leave out levels and thresholds")
            low, high = checks.interval("target_range", self.target_range, 0, self.buffer)
            checks.assign(self, target_range=(low, high), levels=4)
        elif self.thresholds is not None:
            cuts = checks.vector("thresholds", self.thresholds, 0, self.buffer, most=MAX_LEVELS - 1)
            if np.any(np.diff(cuts) <= 0):
                raise ValueError(f"thresholds must increase, got {cuts}")
            if self.levels not in (None, len(cuts) + 1):
                raise ValueError(f"{len(cuts)} thresholds make {len(cuts) + 1} levels, but levels={self.levels!r}")
            checks.assign(self, thresholds=cuts, levels=len(cuts) + 1)
        else:
            levels = checks.integer("levels", 5 if self.levels is None else self.levels, 1, MAX_LEVELS)
            if levels % 2 == 0:
                raise ValueError(f"levels must be odd (or give thresholds), got {levels}")
            checks.assign(self, levels=levels)

    @property
    def periods(self) -> int:
        """Observations in one feedback interval."""
        return round(self.feedback_interval / self.period)

    @property
    def lags(self) -> np.ndarray:
        """Periods until the node feels a new rate, by source: Db + Df."""
        return np.rint(np.add(self.feedback_delay, self.propagation_delay) / self.period).astype(np.int64)

    @property
    def in_flight(self) -> np.ndarray:
        """For each rate sent, newest first, the time for which the node has yet to feel it, summed over sources."""
        sent = self.periods * np.arange(math.ceil(self.lags.max() / self.periods))
        return self.period * sum(np.clip(lag - sent, 0, self.periods) for lag in self.lags) * np.ones(len(sent))

    @property
    def mean_background(self) -> float:
        """From the first state. Standing still half the time changes no mean, and lets a periodic chain settle."""
        moves = np.array(self.background_transitions) + np.eye(len(self.background_rates))
        shares = np.linalg.matrix_power(moves / moves.sum(axis=1, keepdims=True), 2**20)[0]
        return float(shares @ self.background_rates / shares.sum())

    @property
    def event_rate(self) -> float:
        return self.service_rate + max(self.background_rates) + self.sources * self.rate_range[1]

    @property
    def cuts(self) -> np.ndarray:
        """Level k holds the queue lengths up to cuts[k] (Eq. 2.2). Under Eq. 4.1, θ replaces the middle one."""
        if self.target_range is not None:
            low, high = self.target_range
            return np.array([math.ceil(low) - 1, math.ceil(low) - 1, high], np.float64)
        if self.thresholds is not None:
            return np.array(self.thresholds)
        offsets = self.band * np.arange(1, self.levels // 2 + 1)  # Eqs. 3.1 and 3.2
        return np.concatenate([np.ceil(self.target - offsets[::-1]) - 1, np.floor(self.target + offsets)])

    @property
    def free_range(self) -> tuple[float, float]:
        """Cost is the queue's distance from this interval."""
        return self.target_range or (self.target, self.target)

    @property
    def band_range(self) -> tuple[float, float]:
        return self.target_range or (self.target - self.band, self.target + self.band)

"""The queue network's settings, with a preset for each of the two papers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._shared import checks

MAX_NODES = 200
MAX_DIMENSION = 100_000
SHAPES = ("product", "quadratic", "sum")

_SHARED = {"arrival_rates": (0.2, 0.1), "routing": ((0.0, 1.0), (0.6, 0.0))}
PRESETS: dict[str, dict[str, Any]] = {
    "2003": {**_SHARED, "service": "uniform", "service_rates": (10, 20), "start": (0.4, 0.2), "per_node": 2},
    "2001": {**_SHARED, "service": "exponential", "service_rates": (87, 92), "start": (0.2, 0.4), "per_node": 5},
}


@dataclass(frozen=True)
class QueueNetworkSettings:
    preset: str | int = "2003"
    dimension: int = checks.DERIVED
    shape: str = "product"
    service: str = checks.DERIVED
    arrival_rates: Sequence[float] = checks.DERIVED
    service_rates: Sequence[float] = checks.DERIVED
    routing: Sequence[Sequence[float]] = checks.DERIVED
    cost: str = "wait"
    target: float | Sequence[float] = 0.3
    start: float | Sequence[float] = checks.DERIVED
    setting_range: tuple[float, float] = (0.1, 0.6)

    def __post_init__(self) -> None:
        name = checks.choice("preset", str(self.preset), list(PRESETS))
        preset = PRESETS[name]

        def given(key: str) -> object:
            return preset[key] if getattr(self, key) is None else getattr(self, key)

        arrivals = checks.vector("arrival_rates", given("arrival_rates"), most=MAX_NODES)
        if sum(arrivals) == 0:
            raise ValueError(f"arrival_rates must not all be zero, got {arrivals}")
        nodes = len(arrivals)
        rates = checks.vector("service_rates", given("service_rates"), 1e-9, most=nodes, size=nodes)
        routing = checks.probability_matrix("routing", given("routing"), nodes, substochastic=True)
        if np.abs(np.linalg.eigvals(routing)).max() > 1 - 1e-9:
            raise ValueError("routing traps customers for ever; let a row on every cycle sum to less than 1")
        dimension = preset["per_node"] * nodes if self.dimension is None else self.dimension
        dimension = checks.integer("dimension", dimension, 1, MAX_DIMENSION)
        if dimension % nodes:
            raise ValueError(f"dimension must be a multiple of the {nodes} nodes, got {dimension}")
        low, high = checks.interval("setting_range", self.setting_range, -1e6, 1e6)
        start = np.resize(np.clip(preset["start"], low, high), nodes) if self.start is None else self.start
        checks.assign(
            self,
            preset=name,
            dimension=dimension,
            shape=checks.choice("shape", self.shape, SHAPES),
            service=checks.choice("service", given("service"), ("uniform", "exponential")),
            cost=checks.choice("cost", self.cost, ("wait", "sojourn")),
            arrival_rates=arrivals,
            service_rates=rates,
            routing=routing,
            setting_range=(low, high),
        )
        checks.assign(self, target=self._spread("target", self.target), start=self._spread("start", start))

    def _spread(self, name: str, value: object) -> tuple[float, ...]:
        """One value for all, one a node, or one a setting, as one a setting."""
        values = checks.vector(name, value, *self.setting_range, most=MAX_DIMENSION)
        if len(values) not in (1, len(self.arrival_rates), self.dimension):
            raise ValueError(
                f"{name} needs 1, {len(self.arrival_rates)} or {self.dimension} entries, got {len(values)}"
            )
        return tuple(np.repeat(values, self.dimension // len(values)).tolist())

    @property
    def flows(self) -> np.ndarray:
        """Total arrival rate at each node: the traffic equations."""
        routing = np.array(self.routing)
        return np.linalg.solve(np.eye(len(routing)) - routing.T, self.arrival_rates)

    def mean_service(self, theta: np.ndarray) -> np.ndarray:
        off = np.abs(theta - self.target).reshape(len(self.arrival_rates), -1)
        with np.errstate(over="ignore"):
            stretch = (
                1 + {"product": off.prod(axis=1), "quadratic": (off**2).sum(axis=1), "sum": off.sum(axis=1)}[self.shape]
            )
        return stretch / self.service_rates * (0.5 if self.service == "uniform" else 1.0)

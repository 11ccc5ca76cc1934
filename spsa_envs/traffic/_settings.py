"""The traffic system's settings."""

import os
from dataclasses import dataclass
from typing import Any

from .._shared import checks
from ._maps import MAPS

COSTS = ("weighted", "graded", "waiting")


@dataclass(frozen=True)
class TrafficSettings:
    network: Any = None
    roadnet: Any = None
    flow: Any = None
    demand: float = 1.0
    decision_interval: int = 10
    lost_time: Any = None
    travel_spread: float = 0.2
    cost: str = "weighted"
    queue_weight: float = 0.5
    main_weight: float = 0.6

    def __post_init__(self) -> None:
        if self.roadnet is None and self.flow is None:
            checks.assign(self, network=checks.choice("network", self.network or "grid3x3", list(MAPS)))
        else:
            for name in ("roadnet", "flow"):
                if not isinstance(getattr(self, name), str | os.PathLike):
                    raise ValueError(f"roadnet and flow must both be paths, got {name}={getattr(self, name)!r}")
            if self.network is not None or self.demand != 1:
                raise ValueError("network and demand describe the built-in maps; leave them out with CityFlow files")
        checks.assign(
            self,
            demand=checks.number("demand", self.demand, 0, 100, strict=True),
            decision_interval=checks.integer("decision_interval", self.decision_interval, 1, 600),
            lost_time=None if self.lost_time is None else checks.number("lost_time", self.lost_time, 0, 600),
            travel_spread=checks.number("travel_spread", self.travel_spread, 0, 10),
            cost=checks.choice("cost", self.cost, COSTS),
            queue_weight=checks.number("queue_weight", self.queue_weight, 0, 1),
            main_weight=checks.number("main_weight", self.main_weight, 0, 1),
        )


@dataclass(frozen=True)
class TrafficSettingsV1(TrafficSettings):
    cost: str = "waiting"

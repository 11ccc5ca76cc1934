"""Gains: each is a number or a schedule, a function of n = 1, 2, ..."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import positive, unknown


@dataclass(frozen=True)
class Decay:
    """The schedule scale / (n + offset) ** power.

    >>> Decay(0.1, 0.5)(4)
    0.05
    """

    scale: float
    power: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        positive("a schedule's scale", self.scale)
        for name in ("power", "offset"):
            if getattr(self, name) != 0:
                positive(f"a schedule's {name}, unless zero,", getattr(self, name))

    def __call__(self, n: Any) -> Any:
        return self.scale / (n + self.offset) ** float(self.power)


GainLike = float | Callable[[int], float] | Mapping[str, float]


class Gain:
    """A checked schedule. The papers that count from 0 set a(0) = a(1), so n = 0 is read as 1."""

    def __init__(self, name: str, gain: GainLike) -> None:
        if isinstance(gain, Mapping):  # as written in TOML and on the command line
            for key in gain.keys() - {"scale", "power", "offset"}:
                raise ValueError(unknown(f"key of gain {name}", key, ["scale", "power", "offset"]))
            gain = Decay(**{"scale": 1.0, **gain})
        self._name = name
        self._schedule: Callable[[Any], Any] = gain if callable(gain) else Decay(positive(name, gain), 0)
        self(1)

    def __call__(self, n: int) -> float:
        value = float(self._schedule(max(n, 1)))
        if not 0 < value < math.inf:
            raise ValueError(f"gain {self._name} must be positive and finite, got {value} at n = {max(n, 1)}")
        return value

    def span(self, first: int, length: int) -> np.ndarray:
        if isinstance(self._schedule, Decay):
            return self._schedule(np.arange(first, first + length, dtype=np.float64))
        return np.array([self(n) for n in range(first, first + length)])

"""The ARX experiment's settings. Defaults are those of Sadegh and Spall."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._shared import checks

MAX_ORDER = 50
MAX_LENGTH = 100_000
MAX_OUTPUT = 1e12
NOISE_REACH = 8.6  # Box-Muller on 53 bits gives nothing larger


@dataclass(frozen=True)
class ARXSettings:
    coefficients: Sequence[float] = (1.45, -0.475)
    noise: float = 0.05
    period: int = 10
    window: tuple[int, int] = (9, 64)
    power_weight: float = 0.5
    input_limit: float = 2.0

    def __post_init__(self) -> None:
        first, last = checks.vector("window", self.window, 1, MAX_LENGTH, most=2, size=2)
        last = checks.integer("the window's end", last, 1, MAX_LENGTH)
        checks.assign(
            self,
            coefficients=checks.vector("coefficients", self.coefficients, -1e6, 1e6, most=MAX_ORDER),
            noise=checks.number("noise", self.noise),
            window=(checks.integer("the window's start", first, 1, last), last),
            period=checks.integer(f"period (in a window ending at {last})", self.period, 1, last),
            power_weight=checks.number("power_weight", self.power_weight),
            input_limit=checks.number("input_limit", self.input_limit, strict=True),
        )

    def output_bound(self) -> float:
        """No input and no noise can take |y| past this."""
        recent, total = np.zeros(len(self.coefficients)), 0.0
        coefficients, push = np.array(self.coefficients), self.input_limit + NOISE_REACH * self.noise
        for t in range(self.window[1]):
            response = float(coefficients @ recent) + (t == 0)
            recent[1:], recent[0] = recent[:-1], response
            total += abs(response) * push
            if total > MAX_OUTPUT:
                raise ValueError(
                    f"coefficients {self.coefficients} let the output pass {MAX_OUTPUT:g} by step {t + 1}; "
                    "use a stable model or a shorter window"
                )
        return 1.001 * total

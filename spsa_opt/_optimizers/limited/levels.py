"""Follows the limited outputs' values at the centre of the probes, and how they behave there."""

from typing import ClassVar

import numpy as np

from ..._parameters.limits import Limits
from ..._state import Stateful
from .slopes import TINY

CALM = 0.2  # the share of a multiplier by which noise in a level may move it
LEAST_TRUST, MEMORY, RECENT = 0.05, 0.05, 0.3
FAR = 0.01  # of a range
STEPPED = 0.3  # an output that is level across the probes this often moves in steps
QUIET = 200  # samples, after which a level output is taken to be far within its limit
STEP_WIDTH = 0.2  # of the distance over which it changes by its noise
WIDE, WIDEST = 0.04, 0.35  # of a range: with a feasible point known, and without


class Levels(Stateful):
    saved = ("values", "variance", "surprise", "extremes", "recent", "kinds", "flatness", "quiet", "last_feasible")
    stored_as: ClassVar = {"last_feasible": "haven"}

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.values, self.variance, self.surprise, self.flatness = np.zeros((4, len(limits.names)))
        self.recent = np.zeros(len(limits.names))  # the variance, with a short memory
        self.kinds = np.zeros((3, len(limits.names)), np.bool_)  # whether a sample has been 0, 1, or anything else
        self.quiet = np.full(len(limits.names), float(QUIET))  # samples since all the probes were beyond the limit
        self.extremes = np.outer([np.inf, -np.inf], np.ones(len(limits.names)))  # of all measurements
        self.last_feasible: np.ndarray | None = None  # a centre that was within the limits, or nearly

    @property
    def trials(self) -> np.ndarray:
        """Whether each output is the outcome of a trial: 0 or 1."""
        return self.kinds[0] & self.kinds[1] & ~self.kinds[2]

    def note(self, samples: np.ndarray) -> None:
        if not self.kinds[2].all():
            zero, one = samples == 0, samples == 1
            self.kinds = self.kinds | np.array([zero, one, ~(zero | one)]).any(axis=1)

    def track(self, measured: np.ndarray, change: np.ndarray, sensitivity: np.ndarray, age: float) -> None:
        """Carry the levels along by the `change` that the slopes foresee, and trust a measurement as far as its
        noise allows. `sensitivity` is the share by which a unit of level moves the multiplier."""
        first = self.extremes[0, 0] == np.inf
        self.extremes = np.array([np.minimum(self.extremes[0], measured), np.maximum(self.extremes[1], measured)])
        spread = np.sqrt(self.variance)
        expected = (
            measured if first else np.clip(self.values + change, self.extremes[0] - spread, self.extremes[1] + spread)
        )
        surprise = measured - expected
        # Taking differences keeps a lag from passing for noise.
        square = (surprise - self.surprise) ** 2 / 2
        self.variance = self.variance + max(MEMORY, 1 / (1 + age)) * (square - self.variance)
        self.recent = self.recent + RECENT * (square - self.recent)
        # The model's errors on the way in are no noise, unless quiet spells are in the output's nature.
        self.variance = np.minimum(self.variance, np.where(self.flatness < STEPPED / 3, 10 * self.recent, np.inf))
        trust = 3 * CALM**2 / (self.variance * sensitivity**2 + 3 * CALM**2)
        self.values = expected + np.maximum(trust, max(LEAST_TRUST, 1 / (1 + age / 3))) * surprise
        self.surprise = surprise

    def stuck(self, means: np.ndarray, samples: int) -> bool:
        """Whether an output is beyond its limit with no slope to follow, as a chance of 1 is."""
        flat = (means == means[0]).all(axis=0)
        self.flatness = self.flatness + 2 * MEMORY * (flat - self.flatness)
        self.quiet = np.where(self.limits.excess(means).all(axis=0), 0, self.quiet + samples)
        return bool((flat & (self.limits.excess(means[0]) != 0) & (self.limits.excess(self.values) != 0)).any())

    def depths(self, steepness: np.ndarray) -> np.ndarray:
        """How far each output is beyond its limit, where up to 1 is too little to be sure of."""
        return self.limits.excess(self.values) / (np.maximum(FAR * steepness, np.sqrt(self.variance)) + 1e-100)

    def visit(self, centre: np.ndarray, steepness: np.ndarray) -> None:
        if (np.abs(self.limits.excess(self.values)) <= FAR * steepness / 2).all():
            self.last_feasible = centre

    def least_radius(self, steepness: np.ndarray, binding: np.ndarray) -> float:
        """A count or an indicator shows its slope only when a step falls between two probes. A search that sees no
        noise narrows them until none does."""
        excess = np.abs(self.limits.excess(self.values))
        stepped = (self.flatness > STEPPED) & (self.quiet < QUIET) & (binding | (excess > 0))
        if not stepped.any():
            return 0.0
        wanted = STEP_WIDTH * (np.sqrt(self.variance) + excess)[stepped]
        widest = WIDEST if self.last_feasible is None else WIDE
        return float((wanted / np.maximum(steepness[stepped], wanted / widest + TINY)).max())

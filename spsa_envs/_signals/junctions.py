"""Signalled junctions as a controller sees them, and the layout of the observation.

    each lane's queue | each lane's seconds of red | each junction's seconds in its phase | its phase, one-hot |
    for each horizon, each lane's moving vehicles that reach the line by then, and not by the one before |
    any more rows that the simulator has, with an entry for each lane

A "lane" is a queue with one signal. Lanes are listed junction by junction.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gymnasium import spaces

from .._shared.env import Behaviour, float_box

MAX_SECONDS = 3600  # red time and phase age stop counting here
MAX_OBSERVED = 2.0**24
MAX_PHASES = 62  # a lane's phases are the bits of one integer
HORIZONS = (6.0, 10.0, 20.0)  # seconds; they stretch with a decision interval above 10 s
YIELDING, PROTECTED = 1, 2

Cycle = Mapping[int, float]  # the phases of a fixed-time plan in order, each with its seconds


@dataclass(frozen=True, eq=False)
class Junctions:
    interval: int  # seconds between decisions
    phases: np.ndarray  # how many each junction has
    lost: np.ndarray  # each junction's seconds lost in a change
    owner: np.ndarray  # each lane's junction
    rights: np.ndarray  # lane × phase: 0 for red, YIELDING or PROTECTED
    width: np.ndarray  # of each lane, in physical lanes
    headway: float  # seconds between vehicles that leave one physical lane
    onward: Mapping[tuple[int, int], float]  # the share of one lane's vehicles that go on to another
    sees_approaching: bool = True
    more_rows: int = 0

    @cached_property
    def horizons(self) -> tuple[float, ...]:
        return tuple(each * max(1.0, self.interval / 10) for each in HORIZONS) if self.sees_approaching else ()

    @cached_property
    def first_lanes(self) -> np.ndarray:
        return np.searchsorted(self.owner, np.arange(len(self.phases)))

    @cached_property
    def first_phases(self) -> np.ndarray:
        return np.cumsum(self.phases) - self.phases

    def action_space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete(self.phases)

    def observation_space(self) -> spaces.Box:
        lanes = len(self.owner)
        sizes = lanes, lanes + len(self.phases), self.phases.sum(), lanes * (len(self.horizons) + self.more_rows)
        ceiling = np.repeat([MAX_OBSERVED, MAX_SECONDS, 1, MAX_OBSERVED], sizes)
        return float_box(np.zeros(len(ceiling)), ceiling)

    def observation(
        self, queues: np.ndarray, red: np.ndarray, ages: np.ndarray, phases: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        present = np.zeros(self.phases.sum())
        present[self.first_phases + phases] = 1
        return np.concatenate([queues, red, ages, present, rows.ravel()], dtype=np.float32)

    def first_observation(self) -> np.ndarray:
        lanes, zeros = np.zeros(len(self.owner)), 0 * self.phases
        return self.observation(lanes, lanes, zeros, zeros, np.tile(lanes, len(self.horizons) + self.more_rows))

    def present_phases(self, obs: np.ndarray) -> np.ndarray:
        """For rows of observations."""
        one_hot = obs[:, 2 * len(self.owner) + len(self.phases) :][:, : self.phases.sum()]
        return np.column_stack([each.argmax(axis=1) for each in np.split(one_hot, self.first_phases[1:], axis=1)])

    def green_lanes(self, actions: np.ndarray) -> np.ndarray:
        """Which lanes an action turns green; or for rows of actions, each."""
        return self.rights[np.arange(len(self.owner)), actions[..., self.owner]] > 0

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        queues, green = obs[:, : len(self.owner)], self.green_lanes(np.asarray(actions, np.int64))
        shown = queues <= 25
        return "vehicles queued in a lane", queues[shown], "chance of green", green[shown]


def whole_steps(seconds: float, interval: int) -> float:
    return interval * max(1, math.ceil(seconds / interval))

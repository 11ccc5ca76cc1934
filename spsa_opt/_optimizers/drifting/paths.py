"""Where each parameter's optimum is, from a bank of Kalman filters that each assume another kind and pace of drift.

This is the interacting multiple model filter, with a switch that ignores the model that it leaves. Lengths are in
ranges, and time is in visits to the parameter.
"""

import itertools

import numpy as np

from ..._state import Stateful

WALKS = np.geomspace(1e-5, 0.3, 10)  # the sizes of a random walk's steps; the greatest stand for jumps
TURNS = np.geomspace(1e-7, 3e-2, 10)  # and of the changes in a trend's velocity
BLURS = (0.0, 0.003, 0.02, 0.1)  # errors that wider probes would not lessen, as where noise is shared through a seed
BLUR_PRIOR = (0.85, 0.05, 0.05, 0.05)
SWITCH = 0.005  # the chance, at each visit, that the drift changes its kind or pace
FIRST_DOUBT, FINEST = 0.3, 1e-10  # the errors of the start, and of an estimate without noise

_DRIFTS = [(walk, 0.0) for walk in WALKS] + [(0.0, turn) for turn in TURNS]
_WALK, _TURN, _BLUR = np.square([(*drift, blur) for drift, blur in itertools.product(_DRIFTS, BLURS)]).T
_TRENDS = (_TURN > 0).astype(float)
_PRIOR = np.tile(BLUR_PRIOR, len(_DRIFTS)) / len(_DRIFTS)
WEIGHT, PLACE, SPEED, VARIANCE, COVARIANCE, SPEED_VARIANCE = range(6)


class Paths(Stateful):
    saved = ("filters",)

    def __init__(self, start: np.ndarray) -> None:
        self.filters = np.zeros((len(start), 6, len(_PRIOR)))
        self.filters[:, WEIGHT], self.filters[:, VARIANCE] = _PRIOR, FIRST_DOUBT**2
        self.move_to(start)

    def move_to(self, places: np.ndarray) -> None:
        self.filters[:, PLACE], self.filters[:, SPEED] = places[:, None], 0

    def advance(self, axis: int) -> None:
        """Each filter takes in those that switch to it, and then steps on in time."""
        state = self.filters[axis]
        means = state[1:] @ state[WEIGHT]
        off, off_speed = state[PLACE] - means[0], state[SPEED] - means[1]
        spreads = np.array([off * off, off * off_speed, off_speed * off_speed])
        means[2:] += spreads @ state[WEIGHT]
        state[WEIGHT] += SWITCH * (_PRIOR - state[WEIGHT])
        newcomers = SWITCH * _PRIOR / state[WEIGHT]
        state[1:] += newcomers * (means[:, None] - state[1:])
        state[VARIANCE:] += newcomers * (1 - newcomers) * spreads
        _, place, speed, variance, covariance, speed_variance = state
        speed *= _TRENDS
        state[COVARIANCE:] *= _TRENDS
        speed_variance += _TURN
        place += speed
        variance += 2 * covariance + speed_variance + _WALK
        covariance += speed_variance

    def observe(self, axis: int, seen: float, noise: float) -> None:
        """Take one estimate of the optimum, whose variance is `noise`."""
        weight, place, speed, variance, covariance, speed_variance = self.filters[axis]
        error, total = seen - place, variance + _BLUR + noise + FINEST**2
        gain, speed_gain = variance / total, covariance / total
        place += gain * error
        speed += speed_gain * error
        speed_variance -= speed_gain * covariance
        covariance *= 1 - gain
        variance *= 1 - gain
        surprise = error * error / total
        weight *= np.exp((surprise.min() - surprise) / 2) / np.sqrt(total)
        weight /= weight.sum()

    def estimate(self, axis: int) -> tuple[float, float, float, float]:
        """The optimum, its velocity, its variance, and the variance of the blur."""
        weight, place, speed, variance = self.filters[axis, :4]
        mean = float(weight @ place)
        return mean, float(weight @ speed), float(weight @ (variance + (place - mean) ** 2)), float(weight @ _BLUR)

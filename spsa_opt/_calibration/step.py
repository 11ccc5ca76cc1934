"""The step that the surrogate recommends, and how far the surrogate is trusted."""

import numpy as np

from .._state import Stateful
from . import probes
from .kernel import CURVATURE, NOISE, SEED_NOISE
from .misfit import Misfit
from .response import Response
from .subproblem import Subproblem
from .surrogate import Surrogate

# Lengths are as `Surrogate.length` gives them.
FIRST_RADIUS = 0.5
QUIET_REACH, WARY_REACH, NOISY_REACH = 0.03, 0.1, 0.2  # of the design: with no noise, in doubt of it, and with it
MOST_REACH = 0.5
LEAST_SIGNAL, MOST_SIGNAL = 5.0, 10.0  # a probe's effect, in multiples of the noise, beyond which it need not reach
GOOD, BAD = 0.7, 0.1  # shares of the foreseen gain
GROWTH = 2.5  # of the radius, over the length of a good step
RELINEARIZATIONS = 3


class Trust(Stateful):
    """`radius` bounds a step, and `reach` is the length of a probe."""

    saved = ("radius", "reach", "scatter")

    def __init__(self) -> None:
        self.radius, self.reach = FIRST_RADIUS, NOISY_REACH
        self.scatter = 0.0  # the distance between the residuals of two calls at the start

    def gauged(self, effect: float) -> None:
        """Lengthen probes whose effect is lost in the noise, and shorten those that stand far out of it."""
        if not effect:
            self.reach = min(4 * self.reach, 1e6)
        elif self.scatter:
            wanted = self.reach * MOST_SIGNAL * self.scatter / effect
            most = max(1.5 * NOISY_REACH, self.reach, min(wanted / 4, 3 * self.reach))
            self.reach = float(np.clip(wanted, self.reach / 5, most))

    def tried(self, length: float, ratio: float, blind: bool) -> None:
        """After a step that brought `ratio` of its foreseen gain. If `blind`, the fault may be too few probes."""
        if ratio > BAD:
            self.radius = max(self.radius / 2, length * (GROWTH if ratio > GOOD else 1))
        else:
            self.radius = max(self.radius / 4, 0.7 * length) if blind else min(self.radius, length / 2)

    def keep_above_noise(self, surrogate: Surrogate, response: Response) -> None:
        """A probe tells the most where its error from curvature equals that from noise."""
        noise, root = _noise(surrogate), np.sqrt(surrogate.size)
        floor = (noise / surrogate.ratios[CURVATURE]) ** 0.25 / root
        floor = min(floor, max(MOST_REACH, 3 * np.sqrt(noise) / root), 2 * self.reach)
        if self.scatter:
            floor = min(floor, LEAST_SIGNAL * self.scatter / (np.sqrt(response.amplitudes.sum()) * root + 1e-300))
        self.radius = max(self.radius, float(floor) / 2)
        self.reach = max(float(floor), min(0.3 * self.radius, 3 * QUIET_REACH))


def _noise(surrogate: Surrogate) -> float:
    """What is left of it between calls that mostly share their seeds."""
    return float(surrogate.ratios[NOISE] + 0.1 * surrogate.ratios[SEED_NOISE])


def is_blind(surrogate: Surrogate, length: float) -> bool:
    """Whether, over this length, the least known slope errs by more than curvature and noise would make a probe."""
    doubt, squared = surrogate.doubt(), surrogate.size * length**2
    start = np.cos(2.4 * np.arange(surrogate.box.size) + len(surrogate)) * surrogate.moving  # any direction will do
    direction = probes.least_known(start[None], doubt)
    error = float((doubt(direction) * direction).sum()) * squared
    return bool(error > surrogate.ratios[CURVATURE] * squared**2 + _noise(surrogate))


def best_step(surrogate: Surrogate, response: Response, misfit: Misfit, radius: float) -> tuple[np.ndarray, float]:
    """Gauss-Newton on the surrogate, whose curvature bends the step at no cost in calls. Also returns its gain."""
    box, centre, units = surrogate.box.searched, surrogate.centre, surrogate.units.sizes
    region = (box.low - centre) / units, (box.high - centre) / units, radius * np.sqrt(surrogate.size)
    step, values, gain = np.zeros(box.size), response.centre, 0.0
    for _ in range(RELINEARIZATIONS if len(surrogate) > surrogate.size + 1 or misfit.robust else 1):
        slopes = response.slopes(step)
        linear = values - slopes.times(step)
        problem = Subproblem(slopes, linear, misfit.weights(values), misfit.pull, misfit.home, *region)
        if box.has_integers:
            ends = [problem.whole(box.integer, lambda move: (box.rounded(centre + move * units) - centre) / units)]
        else:
            ends = list(step + np.outer([1, 0.5, 0.25, 0.1], problem.solve() - step))
        end = next((end for end in ends if misfit.gain(response.at(end), end) > gain), None)
        if end is None:
            break
        step, values = end, response.at(end)
        gain = misfit.gain(values, step)
    return step * units, gain

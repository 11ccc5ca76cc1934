"""What four calls, at x, at two probes along one axis and at x again, say of the optimum along that axis."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from ..._state import Stateful

WINDOW, FEW = 64, 5  # blocks from which the noise is estimated, and so few that the estimate is doubtful
WILD = 9.0  # variances: a larger residual is more than the usual noise
AGEING = 0.005  # of a curvature: by how much it is expected to change between visits
LOCAL = 0.3  # of a range: the distance over which a curvature may change altogether
RESCALED = 10.0  # a change of the noise's variance by this factor means that the cost's scale may have changed too
FLATTEST, FADING = 0.3, 0.9  # of the curvature of late, since a step on a straight slope would have no end
FARTHEST = 0.5  # of a range, from x to an estimate of the optimum
VAGUE = 0.3  # the relative error of a curvature beyond which probes must widen
TINY = 1e-300


class Reading(NamedTuple):
    offset: float  # of the optimum from x
    variance: float
    vague: bool  # whether the curvature is too uncertain to trust these two


class Noise(Stateful):
    """The variance of one call, from the two calls at x, less what the drift of the cost's level puts between them."""

    saved = ("squares", "count", "rises")

    def __init__(self) -> None:
        self.squares, self.count = np.zeros(WINDOW), 0
        self.rises: list[float] = []  # from the first call to the last, in the latest blocks

    @property
    def usual_rise(self) -> float:
        return statistics.median(self.rises or [0.0])

    def add_rise(self, rise: float) -> float:
        """Returns this block's own estimate of the variance."""
        square = (rise - self.usual_rise) ** 2 / 3  # twice the variance, and about once more from the median
        self.rises = [*self.rises[-2:], rise]
        self.add(square)
        return square

    def add(self, square: float) -> None:
        """The first has nothing to be compared with, so the second replaces it."""
        self.squares[max(0, self.count - 1) % WINDOW] = square
        self.count += 1

    @property
    def caution(self) -> float:
        """A factor on the variance, since the first few estimates may be far too small."""
        return 1 + (FEW / max(1, self.count - 1)) ** 2

    @property
    def variance(self) -> float:
        squares = np.sort(self.squares[: max(1, self.count - 1)])
        return float(np.minimum(squares, 4 * squares[(len(squares) - 1) * 9 // 10]).sum()) / len(squares)


class Parabolas(Stateful):
    """Along an axis, the cost is slope × u + curvature × u². A slope is measured afresh in each block. A curvature
    lasts, so it is a weighted mean, whose variance is the noise over its `information`."""

    saved = ("noise", "curvature", "information", "first_noise", "lately", "surprised")

    def __init__(self, size: int) -> None:
        self.noise = Noise()
        self.curvature, self.information = np.zeros((2, size))
        self.first_noise = np.zeros(size)  # when that mean was begun
        self.lately = np.zeros(size)  # a fading memory of the greatest curvature that was sure
        self.surprised = np.zeros(size, np.bool_)

    def optimum(self, axis: int, u: float, v: float, costs: list[float], relative: bool) -> Reading | None:
        """From probes at the offsets u and v. None if they show nothing, as where costs are rounded."""
        # Calls at x that agree exactly hide their errors, as rounding does. The curvature's residual then shows them.
        hidden = relative or costs[0] == costs[3]
        at_u, at_v, misfit = (costs[1] - costs[0], costs[2] - costs[3], 0.0) if hidden else self._levelled(*costs)
        noise = self.noise.variance
        if not (at_u or at_v or noise):
            return None
        if u == v:  # a parameter with two values: any parabola through both has its least nearer to the better
            curvature, error = (abs(at_u + at_v) / 2 + math.sqrt(noise)) / u**2, 0.0
        else:
            seen = (at_u / u - at_v / v) / (u - v)
            information = (u - v) ** 2 / (1 / u**2 + 1 / v**2 + _centre_share(1 / u, -1 / v))
            if hidden and self.information[axis]:
                self.noise.add((seen - self.curvature.item(axis)) ** 2 * information)
            misfit = max(misfit, self._learn_curvature(axis, seen, information, noise))
            curvature, error = self.curvature.item(axis), math.sqrt(noise / self.information.item(axis))
        noise, error = noise * self.noise.caution, error * math.sqrt(self.noise.caution)
        noise += max(0.0, misfit - WILD * noise)  # a block with a wild cost counts for little
        squares = u * u + v * v
        skew = (u**3 + v**3) / squares
        slope = (u * at_u + v * at_v) / squares - skew * curvature
        slope_error = math.sqrt(noise * (1 + _centre_share(u, v) / squares) / squares + (skew * error) ** 2)
        # Too great a curvature only makes for short steps, so each doubt raises it.
        steepness = (abs(slope) - 2 * slope_error) / (2 * FARTHEST)
        if (safe := max(max(curvature, 0) + error / 2, FLATTEST * self.lately.item(axis), steepness)) < TINY:
            return None
        # If x will surely move, which a bound may prevent, the curvature there may differ.
        if noise and abs(slope) > 4 * slope_error and (u * v < 0 or slope * u < 0):
            change = curvature * FARTHEST * steepness / safe / LOCAL
            self.information[axis] /= 1 + self.information[axis] * change**2 / noise
        return Reading(-slope / (2 * safe), (slope_error / (2 * safe)) ** 2, error > VAGUE * safe)

    def _levelled(self, before: float, at_u: float, at_v: float, after: float) -> tuple[float, float, float]:
        """Each probe's cost less the cost at x at that moment, and the noise that the calls at x suggest."""
        if math.isnan(rise := after - before):
            rise, misfit = self.noise.usual_rise, 0.0
            before = after - rise if math.isnan(before) else before
        else:
            misfit = self.noise.add_rise(rise)
        return at_u - before - rise / 3, at_v - before - 2 * rise / 3, misfit

    def _learn_curvature(self, axis: int, seen: float, information: float, noise: float) -> float:
        """Returns the noise that its residual suggests. One surprise is put down to a wild cost, two to a change."""
        before, held = self.curvature.item(axis), self.information.item(axis)
        held /= 1 + held * (AGEING * before) ** 2 / noise if noise else 1.0
        misfit = (seen - before) ** 2 * held * information / (held + information)
        surprising, repeated = misfit > WILD * noise, self.surprised[axis]
        self.surprised[axis] = surprising
        if surprising and not repeated:
            return misfit
        if surprising or not noise / RESCALED <= self.first_noise[axis] <= noise * RESCALED:
            held, self.first_noise[axis] = 0.0, noise
        self.curvature[axis] = after = before + (seen - before) * information / (held + information)
        self.information[axis] = held + information
        sure = min(before, after) - 2 * math.sqrt(noise / (held + information))
        self.lately[axis] = max(FADING * self.lately.item(axis), sure)
        return misfit


def _centre_share(first: float, second: float) -> float:
    """The variance, in units of the noise, that the two calls at x add to a sum of the probes with these weights."""
    return ((2 * first + second) ** 2 + (first + 2 * second) ** 2) / 9

"""Reads a length from how the cost changes along the same rays, at lengths a quarter apart."""

import enum
import math

import numpy as np

from ...._state import Stateful
from .rung import Rung

RATIO = 4.0  # rung r lies at RATIO ** -r times the first length
DEEPEST, HIGHEST = 14, 6
# The next rung's departure from the parabola through a rung, over the change on that rung. The second is for a first
# length that there is reason to trust.
MISFIT, TRUSTED_MISFIT = 0.25, 0.45
CARRIED = 0.35  # the least share of the next rung's slopes that must carry on to a rung
EXPLODING = 0.02  # the next rung's change over this one's, which is 1/4 on a slope and 1/16 on a parabola
TREND, TRUSTED_TREND = 2.3, 1.2  # the change one rung up, over this one's
NO_GAIN, STRAIGHT = 0.03, 0.04  # of the usual change: the best probe's gain, and the even part
KNEE = 0.62  # of the saturated change: where the first probes belong
CLEAR, AMPLE = 3.0, 20.0  # changes, in deviations of the noise
MOST_TRIES = 4


class Fault(enum.Enum):
    """Why probes are too wide."""

    FAILING = "most of them fail"
    SATURATED = "the cost has stopped following any parabola"
    STEEP = "they lie far up the walls"


class Unmeasured(Exception):
    def __init__(self, rung: int, samples: int) -> None:
        self.rung, self.samples = rung, samples


class Ladder(Stateful):
    """A question that needs more measurements raises `Unmeasured`, and is asked again once they are in."""

    saved = ("rungs", "changes", "tried", "saturates")

    def __init__(self, probes: int) -> None:
        self.rungs, self.changes = np.zeros(0), np.zeros((probes, 0))
        self.tried: list[int] = []
        self.so_far = 0.0  # the rung to go by, if no more can be measured
        self.saturates = False

    def add(self, rung: int, costs: np.ndarray, centre: np.ndarray) -> None:
        worked = ~np.isnan(centre)
        self.tried = [*self.tried, rung]
        self.rungs = np.append(self.rungs, [rung] * worked.sum())
        self.changes = np.hstack([self.changes, (costs - centre)[:, worked]])

    def at(self, rung: int, samples: int = 1) -> Rung:
        changes = self.changes[:, self.rungs == rung]
        if changes.shape[1] < samples and self.tried.count(rung) < MOST_TRIES:
            raise Unmeasured(rung, samples - changes.shape[1])
        return Rung(changes)

    def fault(self, rung: int, samples: int = 1, trusted: bool = False) -> Fault | None:
        inner, outer = self.at(rung + 1, samples), self.at(rung)
        if outer.failing:
            return Fault.FAILING
        parabola = np.append(outer.odd, -outer.odd) / RATIO + np.tile(outer.even, 2) / RATIO**2
        misfit = inner.signal(inner.means - parabola) > (TRUSTED_MISFIT if trusted else MISFIT) * outer.size
        whole = ~np.isnan(inner.odd + outer.odd)
        short, long = inner.odd[whole], outer.odd[whole]
        lost = not trusted and short @ long < CARRIED * RATIO * (short @ short - len(short) * inner.noise**2 / 4)
        if 2 * whole.sum() <= len(whole):  # too many calls have failed to compare the rungs ray by ray
            misfit, lost = inner.size > 2 * TRUSTED_MISFIT * outer.size, False
        if (misfit or lost) and inner.size > outer.size / (1.3 * RATIO):
            return Fault.SATURATED
        no_gain = np.fmin.reduce(inner.means) > -NO_GAIN * inner.size
        return Fault.STEEP if inner.size > 0 and (no_gain or inner.size < EXPLODING * outer.size) else None

    def descend(self, trusted: bool) -> float:
        """The rung for the first probes, which may lie between two. It is 0 unless there is clear reason."""
        self.so_far, last, exploding = 0.0, None, 0
        for rung in range(DEEPEST):
            fault = self.fault(rung, 1, trusted and not rung)
            if fault is Fault.SATURATED:  # or it is only noise
                fault = self.fault(rung, 2, trusted and not rung) if self.at(rung + 1, 2).significant else None
            if fault is None:
                self.saturates = last is Fault.SATURATED
                return self._knee(rung) if self.saturates else self.so_far
            if fault is Fault.SATURATED and not rung and self.grows_beyond(0, trusted):
                return 0.0  # ripples on a larger shape
            last, self.so_far = fault, (rung + 1.0) * (rung > 0 or fault is Fault.SATURATED)
            exploding += exploding == rung and self.at(rung + 1).size < self.at(rung).size / RATIO**2.2
        return exploding * (exploding < DEEPEST)  # the start lies on a kink or a spike, which has no length

    def grows_beyond(self, rung: int, trusted: bool = False) -> bool:
        if trusted:  # the range cuts the next rung short
            return self.at(rung - 1).size > TRUSTED_TREND * self.at(rung).size
        return self.at(rung - 1).size > TREND * max(self.at(rung).size, 2 * self.at(rung + 1).size)

    def _knee(self, rung: int) -> float:
        """Between this rung and its neighbours, where the change is KNEE times that on the rungs above."""
        level = float(np.mean([self.at(above).size for above in (rung - 1, rung - 2) if above >= -1]))
        sizes = np.maximum.accumulate([self.at(rung + 1).size, self.at(rung).size, level]) + 1e-300
        found = float(np.interp(math.log(KNEE * level + 1e-300), np.log(sizes), [rung + 1, rung, rung - 1]))
        return found if math.isfinite(found) else rung

    def noise_grows(self, rung: int) -> bool:
        """Whether the noise is in proportion to the probes' length, as when each seed has slopes of its own."""
        return self.at(rung, 2).noise > RATIO * self.at(rung + 2, 2).noise

    def ascend(self, highest: int, most_straight: int) -> float:
        """For probes that are not too wide: the rung, 0 or above, on which the cost first shows a bend."""
        self.so_far, straight, first = 0.0, 0, self.at(0, 2)
        if first.size < AMPLE * first.noise and self.noise_grows(0):  # then x has an effect, on each seed at least
            return 0.0
        for rung in range(0, -1 - min(highest, HIGHEST), -1):
            here = self.at(rung, 1 if straight else 2)
            noise = self.at(rung + straight).noise
            if here.failing or (straight and self.fault(rung) is Fault.SATURATED):
                break
            if not straight and noise > RATIO**1.5 * first.noise > 0:
                return min(0, rung + 2)
            if straight or (here.significant and (not rung or here.size > CLEAR * noise)):
                self.so_far, bend = rung, here.signal(here.even)
                if straight == most_straight or not bend < STRAIGHT * here.size + CLEAR / 2 * noise:
                    break
                straight += 1
        return self.so_far

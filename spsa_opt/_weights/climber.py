"""One local search over a generic policy's weights, with its probes drawn for whitened observations."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._policies.moments import Moments
from .._policies.network import Network
from .._state import Stateful

# Widths are the spread of the probes' scores. They are tried in this order until a probe beats the start.
LINEAR_WIDTHS, DEEP_WIDTHS = (0.2, 0.4, 0.8, 2.0, 0.02, 6.0), (2.0, 2.0, 2.0, 2.0, 0.6, 0.2, 0.02, 6.0)
GROWN_WIDTHS = (0.5, 0.25, 1.0, 2.0)  # of the linear climber's
WINNERS, RESIZING = 0.25, 1.0  # the share of probes that should beat their centre, and how fast the width follows it
WIDEST_LINEAR, WIDEST_DEEP = 8.0, 2.0  # any wider, and the hidden units forget their places
NARROWEST, REFINE_FROM = 0.75, 0.7  # narrow probes get caught in a rugged cost, so they come last
SHARPNESS = 3.0  # of a new hidden unit, for each deviation of the observations
AVERAGING = 6  # the answer averages about the last sixth of the steps
SPREADS_KEPT = 8
LAST_GAIN = 0.25
FIRST_LOOK = 3  # iterations that it is worth
JUMP = 0.3  # deviations
STALE, RECENT = 4, 3  # times the deviation that the best probe saw, in each of so many iterations


class Climber(Stateful):
    """`z` is the change from the start, as weights on whitened observations. A linear climber moves only W."""

    saved = (
        *("start", "z", "average", "width", "widths", "widest", "age", "tries"),
        *("moments", "recent", "spreads", "directions", "level"),
    )

    def __init__(self, network: Network, start: np.ndarray, deep: bool) -> None:
        self.network, self.places = network, network.places(deep, network.memory and not network.hidden)
        self.rows, self.inputs = len(self.places), self.places.shape[1] - 1
        self.size, self.widths = self.places.size, list(DEEP_WIDTHS if deep else LINEAR_WIDTHS)
        self.widest = WIDEST_DEEP if deep else WIDEST_LINEAR
        self.widest *= 1e12 if network.decoder.open_ended else 1
        self.start, self.z, self.average = start.copy(), np.zeros(self.size), start.copy()
        self.width, self.age, self.tries, self.level = self.widths[0], 0, 0, math.nan
        self.moments = Moments(self.inputs)
        self.recent = np.zeros((RECENT, 2, self.inputs))  # the means and deviations that the latest best probes saw
        self.recent[:, 1] = np.inf
        self.spreads: list[float] = []
        self.directions = np.zeros((0, self.size))

    def grow_from(self, linear: "Climber") -> None:
        """Begin again where a linear climber is, and probe as gently."""
        vars(self).update(vars(Climber(self.network, linear.average, True)))
        self.moments = Moments.pooled([linear.moments])
        self.widths, self.widest = [linear.width * share for share in GROWN_WIDTHS], linear.widest
        self.width = self.widths[0]

    @property
    def theta(self) -> np.ndarray:
        return self.start + self.raw(self.z[None])[0]

    def raw(self, whitened: np.ndarray) -> np.ndarray:
        """Rows of weights on whitened observations, as changes to θ."""
        network, mean, deviation = self.network, self.moments.mean, np.sqrt(self.moments.variance)
        changes = np.zeros((len(whitened), network.size))
        own = whitened.reshape(len(whitened), self.rows, -1)
        weights = own[..., :-1] / _divisor(mean, deviation)
        changes[:, self.places[:, :-1]], changes[:, self.places[:, -1]] = weights, own[..., -1] - weights @ mean
        return (changes / network.gains).reshape(len(whitened), -1)

    def place_hidden_units(self, rng: np.random.Generator) -> None:
        """Each splits the observations near their middle, along a direction of its own."""
        network, whitened = self.network, np.zeros((self.rows, self.network.shape[1]))
        units = slice(network.outputs, network.outputs + network.hidden)
        whitened[units, :-1] = _orthogonal(rng, network.hidden, network.inputs) / math.sqrt(network.inputs)
        whitened[units, -1] = 0.3 * rng.normal(size=network.hidden)
        self.start[self.places[units]], self.z = 0, SHARPNESS * whitened.ravel()

    def propose(self, rng: np.random.Generator, pairs: int) -> np.ndarray:
        """Pairs on either side of θ, then θ."""
        self.directions = _orthogonal(rng, pairs, self.size) * self.width / math.sqrt(self.inputs + 1)
        return self.start + self.raw(self.z + np.concatenate([self.directions, -self.directions, 0 * self.z[None]]))

    def learn(self, costs: np.ndarray, seen: Sequence[Moments], progress: float) -> None:
        known = ~np.isnan(costs)
        ranked = np.where(known, costs, np.inf)
        probes, centre = ranked[:-1], ranked[-1]
        if not (self.age or (probes < centre).any()):
            self.tries += 1
            self._whiten(seen[-1], seen[-1])
            self.width = self.widths[self.tries % len(self.widths)]
            return
        weights = _weights(probes, len(self.directions))
        self._step(probes, weights, progress)
        # On a slope half the probes win. A plateau counts as one, so that it is widened out of.
        winners = 0.5 if known.all() and (probes == centre).all() else min(0.5, np.mean(probes < centre))
        first = min(self.widths[0], self.widths[self.tries % len(self.widths)])
        floor = NARROWEST * first if progress < REFINE_FROM else 1e-9
        self.width = min(max(self.width * math.exp(RESIZING * (winners - WINNERS)), floor), self.widest)
        self._whiten(Moments.pooled([seen[i] for i in np.flatnonzero(weights).tolist()]), seen[int(ranked.argmin())])
        self.average = self.average + min(1.0, AVERAGING / self.age) * (self.theta - self.average)

    def _step(self, costs: np.ndarray, weights: np.ndarray, progress: float) -> None:
        """Ranks give the direction. The length follows what was at stake on this seed, so that rare failures count."""
        finite = costs[np.isfinite(costs)]
        spread = float(np.median(finite) - finite.min()) if len(finite) else 0.0
        spread = spread or (float(np.ptp(finite)) if len(finite) else 0.0)
        self.spreads = [*self.spreads[1 - SPREADS_KEPT :], spread]
        stake = min(2.0, spread / float(np.mean(self.spreads))) if spread else float(len(finite) < len(costs))
        gain = stake * (1 - (1 - LAST_GAIN) * progress)
        self.z = self.z + gain * np.subtract(*weights.reshape(2, -1)) @ self.directions
        self.age += 1

    def _whiten(self, better: Moments, best: Moments) -> None:
        """Follow what the better probes saw, since the worse ones went where θ will not.

        As in ARS, z stays while the statistics drift, which keeps the policy centred on the states that it meets.
        Where the mean jumps or the deviation collapses, θ stays instead.
        """
        old_mean, old, share = self.moments.mean, np.sqrt(self.moments.variance), 1 / (self.age + FIRST_LOOK)
        if better.count:
            self.moments.count, better.count = 1 - share, share
            self.moments.add(better)
        self.recent = np.concatenate([self.recent[1:], [[best.mean, np.sqrt(best.variance)]]])
        mean, new, latest = self.moments.mean, np.sqrt(self.moments.variance), self.recent[:, 1].max(axis=0)
        # What an unstable policy saw would leave the probes far too timid once it is stable. That is not so of an
        # input that varies mostly from seed to seed, such as a goal.
        stale = (STALE * latest < new) & (latest > np.ptp(self.recent[:, 0], axis=0) / 2) & (latest > 1e-6 * new)
        shrink = np.maximum(np.divide(2 * latest, new, out=np.ones(len(new)), where=stale), 0.1)
        mean, new = best.mean + shrink * (mean - best.mean), shrink * new
        self.moments.mean, self.moments.variance = mean, new**2
        jumped = np.maximum(np.abs(mean - old_mean), old - new) > JUMP * old
        z = self.z.reshape(self.rows, -1)
        weights = z[:, :-1] / _divisor(old_mean, old)
        offsets = z[:, -1] + weights @ ((mean - old_mean) * jumped)
        self.z = np.column_stack([np.where(jumped, weights * new, z[:, :-1]), offsets]).ravel()


def _divisor(mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """An input that has not varied says nothing, so its weight stays."""
    return np.where(deviation > 1e-7 * np.abs(mean) + 1e-150, deviation, np.inf)


def _weights(costs: np.ndarray, chosen: int) -> np.ndarray:
    """Falling with rank over the best few, and shared equally in a tie."""
    by_rank = np.maximum(math.log(chosen + 0.5) - np.log(np.arange(1, len(costs) + 1)), 0)
    _, tie, sizes = np.unique(costs, return_inverse=True, return_counts=True)
    return (np.add.reduceat(by_rank, np.cumsum(sizes) - sizes) / sizes)[tie] / by_rank.sum()


def _orthogonal(rng: np.random.Generator, rows: int, size: int) -> np.ndarray:
    """Random rows with entries of mean square 1, at right angles as far as there is room."""
    blocks = [rng.normal(size=(size, min(size, rows - first))) for first in range(0, rows, size)]
    factors = [linalg.qr(block, mode="economic") for block in blocks]
    return math.sqrt(size) * np.concatenate([(q * np.sign(np.diag(r))).T for q, r in factors])

"""An evolution strategy over a generic policy's whitened weights, with mirrored orthogonal probes and ranks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._policies.moments import Moments
from .._policies.network import Network
from .._state import Stateful
from .whitening import Whitening

# Widths are the spread of the probes' scores. They are tried in this order until a probe beats the start.
LINEAR_WIDTHS, DEEP_WIDTHS = (0.4, 0.8, 2.0, 0.15, 0.02, 6.0), (2.0, 2.0, 2.0, 2.0, 0.6, 0.2, 0.02, 6.0)
GROWN_WIDTHS = (0.5, 0.25, 1.0, 2.0)  # as shares of the width that the smaller policy had reached
TRIVIAL, FUSSY_TRIES = 0.01, 10  # a gain under this share of what the first probes changed does not count at first
RESIZING = 0.5  # how fast the width follows the share of pairs on a slope
WIDEST_LINEAR, WIDEST_DEEP = 8.0, 2.0  # any wider, and the hidden units forget their places
REFINE_FROM = 0.7  # of the budget; narrow probes get caught in a rugged cost, so they come last
NARROWEST_OF_MANY = 0.15  # many weights that are refined further end on the edge of a cliff
SHARPNESS = 3.0  # of a new hidden unit, for each deviation of the observations
AVERAGING = 6  # the answer averages about the last sixth of the steps
RESCALE_UNTIL = 0.6  # of the budget; after that, the probes of choices may narrow too
SPREADS_KEPT, LAST_GAIN = 8, 0.25
COVARIANCE_RATE, MOST_CORRELATED = 0.6, 64  # xNES's rate; more weights than this would take too long to learn


class Manner(NamedTuple):
    on_slope: float  # the share of pairs that should lie on a slope; the less, the wider the probes become
    narrowest: float  # as a share of the first width, until the refinement
    follows_inputs: bool = False  # whether weights shrink as their inputs grow
    decay: float = 0.0  # of the way back to the start, in the first generation; it has faded by the refinement


class Strategy(Stateful):
    """It moves only the parts of the network that it is for. `average` is its answer."""

    saved = (
        *("deep", "remembering", "theta", "average", "whitening"),
        *("width", "widths", "widest", "generation", "tries", "spreads", "normals", "transform"),
    )

    def __init__(
        self, network: Network, start: np.ndarray, theta: np.ndarray, deep: bool = False, remembering: bool = False
    ) -> None:
        """It begins at `theta`. `start` is where the whole search began."""
        self.network, self.start, self.deep, self.remembering = network, start, deep, remembering
        self.theta, self.average = theta.copy(), theta.copy()
        self.whitening = Whitening(self.shape[1] - 1)
        self.widths = list(DEEP_WIDTHS if deep else LINEAR_WIDTHS)
        self.width, self.widest = self.widths[0], WIDEST_DEEP if deep else WIDEST_LINEAR
        self.widest *= 1e12 if network.decoder.open_ended else 1
        self.generation = self.tries = 0
        self.spreads: list[float] = []
        size = self.places.size
        self.normals = np.zeros((0, size))
        self.transform = np.eye(size) if size <= MOST_CORRELATED else None

    @property
    def places(self) -> np.ndarray:
        return self.network.places(self.deep, self.remembering)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    def _whitened(self, theta: np.ndarray) -> np.ndarray:
        """The weights that it moves, as a layer for whitened inputs."""
        return self.whitening.whitened((theta * self.network.gains)[self.places])

    def _layers(self, normals: np.ndarray) -> np.ndarray:
        shaped = normals if self.transform is None else normals @ self.transform
        return shaped.reshape(-1, *self.shape) * self.width / math.sqrt(self.shape[1])

    def _changes(self, layers: np.ndarray) -> np.ndarray:
        """Of θ, for layers of whitened weights."""
        changes, places = np.zeros((len(layers), self.network.size)), self.places
        changes[:, places] = self.whitening.raw(layers) / self.network.gains[places]
        return changes

    def successor(self, theta: np.ndarray, deep: bool, remembering: bool, gentle: bool) -> "Strategy":
        """A new strategy that knows the scale of the observations. If `gentle`, it probes as narrowly as this one."""
        new = Strategy(self.network, self.start, theta, deep, remembering)
        new.whitening.inherit(self.whitening)
        if gentle:
            new.widths, new.widest = [self.width * share for share in GROWN_WIDTHS], self.widest
            new.width = new.widths[0]
        return new

    def begin_narrower(self) -> None:
        self.width /= 2
        self.widths = [self.width, *self.widths]

    def set_integral(self, leak: float) -> None:
        """Integrate about the mean observation, unless the integral is in use."""
        network = self.network
        if not self.theta[self.places[:, network.inputs : 2 * network.inputs]].any():
            self.theta[network.set_point], self.theta[-1] = self.whitening.mean[: network.inputs], leak
            self.whitening.forget(network.inputs)

    def _place_hidden_units(self, rng: np.random.Generator) -> None:
        """Each splits the observations near their middle, along a direction of its own."""
        network = self.network
        units = slice(network.outputs, network.outputs + network.hidden)
        layer = np.zeros(self.shape)
        layer[units, :-1] = SHARPNESS * _orthogonal(rng, network.hidden, network.inputs) / network.inputs**0.5
        layer[units, -1] = SHARPNESS * 0.3 * rng.normal(size=network.hidden)
        self.theta[self.places[units]] = self.whitening.raw(layer)[units]

    def propose(self, rng: np.random.Generator, pairs: int) -> np.ndarray:
        """Pairs on either side of θ, then θ."""
        if self.deep and not self.generation and not self.network.is_deep(self.theta):
            self._place_hidden_units(rng)
        self.normals = _orthogonal(rng, pairs, self.places.size)
        changes = self._changes(self._layers(self.normals))
        return self.theta + np.concatenate([changes, -changes, 0 * changes[:1]])

    def learn(self, costs: np.ndarray, seen: Sequence[Moments], progress: float, manner: Manner) -> None:
        """`seen` is what each point's runs saw, and `progress` the share of the budget that is spent."""
        ranked = np.where(np.isnan(costs), np.inf, costs)
        probes, centre = ranked[:-1], ranked[-1]
        if not self.generation and not self._leaves_the_start(probes, centre):
            self.tries += 1
            self.whitening.see(seen[:-1])
            self.width = self.widths[self.tries % len(self.widths)]
            return
        # A success that took several tries is rare, and a step only part of the way to it would lose it.
        weights = _rank_weights(probes, 1 if self.tries and not self.generation else len(self.normals))
        step = self._gain(probes, progress) * self._layers(np.subtract(*weights.reshape(2, -1)) @ self.normals)
        drawn_for, learnt_for = self.whitening.divisor, self.whitening.deviation
        self.whitening.see([Moments.pooled(seen)])
        # The step is no longer than its probes were, in the old whitening or the new: a weight that was drawn for a
        # system at rest would saturate one that moves.
        step[..., :-1] *= np.minimum(1, self.whitening.deviation / drawn_for)
        ranks_only = not self.network.decoder.continuous.any()
        if not (self.deep or ranks_only):
            step -= self._shrinkage(learnt_for, progress, manner)
        self.theta, self.generation = self.theta + self._changes(step)[0], self.generation + 1
        if ranks_only and not self.deep and progress < RESCALE_UNTIL:
            self._rescale()
        else:
            self._adapt_width(probes, centre, progress, manner)
        self.average = self.average + min(1.0, AVERAGING / self.generation) * (self.theta - self.average)
        self._adapt_covariance(weights)

    def _shrinkage(self, learnt_for: np.ndarray, progress: float, manner: Manner) -> np.ndarray:
        """Weights that have grown too large saturate the actions, and then no probe shows the way back."""
        learnt = self._whitened(self.theta - self.start)
        if manner.follows_inputs:  # as in ARS, since a gait's observations grow as it gets faster
            return learnt * np.append(np.maximum(0, 1 - learnt_for / self.whitening.divisor), 0)
        return manner.decay * max(0.0, 1 - progress / REFINE_FROM) * learnt

    def _leaves_the_start(self, probes: np.ndarray, centre: float) -> bool:
        """Doing nothing is often a local optimum, and narrow probes find only trivial gains around it."""
        if not self.tries and np.isfinite(centre):
            self.spreads = [float(np.nan_to_num(np.median(np.abs(probes - centre)), posinf=0))]
        trivial = TRIVIAL * sum(self.spreads) if self.tries < FUSSY_TRIES else 0
        return bool((probes < centre - trivial).any())

    def _gain(self, costs: np.ndarray, progress: float) -> float:
        """Ranks give a step's direction. Its length follows what was at stake, so that rare failures count."""
        finite = costs[np.isfinite(costs)]
        spread = float(np.median(finite) - finite.min()) if len(finite) else 0.0
        spread = spread or (float(np.ptp(finite)) if len(finite) else 0.0)
        self.spreads = [*self.spreads[1 - SPREADS_KEPT :], spread] if self.generation else [spread]
        stake = min(2.0, spread / float(np.mean(self.spreads))) if spread else float(len(finite) < len(costs))
        return stake * (1 - (1 - LAST_GAIN) * progress)

    def _adapt_covariance(self, weights: np.ndarray) -> None:
        """The update of xNES (Glasmachers and others, 2010), which stretches the probes along a valley."""
        if self.transform is None:
            return
        size, utilities = len(self.transform), np.add(*weights.reshape(2, -1)) - 1 / len(self.normals)
        gradient = (self.normals.T * utilities) @ self.normals
        values, vectors = np.linalg.eigh(gradient - np.trace(gradient) / size * np.eye(size))
        rate = COVARIANCE_RATE * (3 + math.log(size)) / size**1.5
        self.transform = (vectors * np.exp(rate / 2 * values)) @ vectors.T @ self.transform

    def _rescale(self) -> None:
        """The scores of choices have no scale. Weights that outgrew their probes would freeze the policy."""
        layer = self._whitened(self.theta)
        layer = layer - layer.mean(axis=0) if len(layer) > 2 else layer  # what all scores share decides nothing
        self.theta[self.places] /= max(1.0, float(np.linalg.norm(layer)) / math.sqrt(len(layer)) / self.width)

    def _adapt_width(self, probes: np.ndarray, centre: float, progress: float, manner: Manner) -> None:
        """A pair lies on a slope if its centre's cost is between its own two, or on a plateau if all are equal.

        Noise alone puts a third of the pairs on a slope, and probes that are too wide none.
        """
        sides = (probes > centre).astype(int) - (probes < centre)
        on_slope = float(np.mean(1 - np.abs(sides.reshape(2, -1).sum(axis=0)) / 2)) * np.isfinite(centre)
        first = min(self.widths[0], self.widths[self.tries % len(self.widths)])
        share = manner.narrowest if progress < REFINE_FROM else NARROWEST_OF_MANY if self.transform is None else 1e-9
        resized = self.width * math.exp(RESIZING * (on_slope - manner.on_slope))
        self.width = min(max(resized, share * first), self.widest)


def _rank_weights(costs: np.ndarray, chosen: int) -> np.ndarray:
    """Falling with rank over the best few, and shared equally in a tie."""
    by_rank = np.maximum(math.log(chosen + 0.5) - np.log(np.arange(1, len(costs) + 1)), 0)
    _, tie, sizes = np.unique(costs, return_inverse=True, return_counts=True)
    return (np.add.reduceat(by_rank, np.cumsum(sizes) - sizes) / sizes)[tie] / by_rank.sum()


def _orthogonal(rng: np.random.Generator, rows: int, size: int) -> np.ndarray:
    """Random rows with entries of mean square 1, at right angles as far as there is room."""
    blocks = [rng.normal(size=(size, min(size, rows - first))) for first in range(0, rows, size)]
    factors = [linalg.qr(block, mode="economic", check_finite=False) for block in blocks]
    return math.sqrt(size) * np.concatenate([(q * np.sign(np.diag(r))).T for q, r in factors])

"""Each named method as a choice of parts. The default gains are the papers'."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._checks import count, positive
from ..._parameters.box import Box
from ..search import Search
from . import estimators as est
from . import perturbations as pert
from .averaging import GrowingWindows, RunningAverage, Single
from .blocking import Blocking
from .composed import Composed, Cyclic, require_small
from .gains import Decay, Gain, GainLike
from .steps import AdaptiveNewton, BetaRecursion, ExplicitNewton, ShermanMorrison, Step

FIXED = ("law", "estimator", "newton")  # keywords that a row of the table fills in

SPALL_A, SPALL_C = (Decay(0.1, 0.9), Decay(0.25, 0.17))  # Sadegh and Spall, with their best Δ = ±0.25 folded into c
SLOW, FAST = Decay(1, 1), Decay(1, 2 / 3)  # Bhatnagar et al., 2001 and 2003
NEWTON_B, NEWTON_C = Decay(1, 0.66), Decay(1, 0.75)  # Bhatnagar and Prashanth
LEAST_UPDATES = 100


def spsa(
    box: Box,
    samples: int,
    *,
    a: GainLike = SPALL_A,
    c: GainLike | None = None,
    perturbation: pert.Law = "bernoulli",
    magnitude: pert.Magnitude = None,
    gradient_averaging: int = 1,
    blocking: bool = False,
    allowed_increase: float = 0.0,
) -> Search:
    law = pert.random_law(perturbation, magnitude)
    if c is None:  # a law with a size of its own gets the paper's c(k) = 1 / k^0.17
        c = SPALL_C if magnitude is None and isinstance(perturbation, str) else Decay(1, 0.17)
    pairs = count("gradient_averaging", gradient_averaging, 1, 10**7 // box.size)
    method = Composed(box, law, est.TwoSided(pairs), Single(), Step(), Gain("a", a), [Gain("c", c)] * pairs, 1, False)
    return _blocked(method, blocking, allowed_increase)


def second_order_spsa(
    box: Box,
    samples: int,
    *,
    a: GainLike | None = None,
    c: GainLike = SPALL_C,
    c2: GainLike | None = None,
    regularization: GainLike | None = None,
    blocking: bool = False,
    allowed_increase: float = 0.0,
) -> Search:
    require_small(box, "Newton methods")
    # A Newton step along one random direction overshoots about N times.
    gain = Gain("a", Decay(1, 0.602, box.size) if a is None else a)
    step = AdaptiveNewton(box.size, None if regularization is None else Gain("regularization", regularization))
    widths = [Gain("c", c), Gain("c2", c if c2 is None else c2)]
    method = Composed(box, pert.bernoulli, est.FourSA(), Single(), step, gain, widths, 1, False)
    return _blocked(method, blocking, allowed_increase)


def _blocked(method: Composed, blocking: bool, allowed_increase: float) -> Search:
    if blocking not in (True, False):
        raise ValueError(f"blocking must be true or false, got {blocking!r}")
    if allowed_increase != 0:
        positive("allowed_increase, unless zero,", allowed_increase)
        if not blocking:
            raise ValueError(f"allowed_increase={allowed_increase} has no effect without blocking=True")
    return Blocking(method, allowed_increase) if blocking else method


def kiefer_wolfowitz(box: Box, samples: int, *, a: GainLike = SPALL_A, c: GainLike = SPALL_C) -> Composed:
    require_small(box, "finite differences")
    return Composed(box, _ones, est.CentralDifferences(), Single(), Step(), Gain("a", a), [Gain("c", c)], 1, False)


def type1(
    box: Box,
    samples: int,
    *,
    law: pert.Perturbation,
    estimator: est.Estimator,
    a: GainLike = SLOW,
    b: GainLike = FAST,
    delta: GainLike = 0.1,
) -> Composed:
    if law is _ones:
        require_small(box, "finite differences")
    windows = GrowingWindows(Gain("a", a), Gain("b", b))  # the step size is inside the window's sum
    recursion = Cyclic if law is pert.coordinate else Composed
    return recursion(box, law, estimator, windows, Step(), Gain("a", 1), [Gain("delta", delta)], 0, True)


def type2(
    box: Box,
    samples: int,
    *,
    law: pert.Perturbation,
    estimator: est.Estimator,
    a: GainLike = SLOW,
    b: GainLike = FAST,
    delta: GainLike = 0.1,
    L: int | None = None,
) -> Composed:
    if law is _ones:
        require_small(box, "finite differences")
    average = RunningAverage(Gain("b", b), _length(L, samples, estimator.simulations(box.size)))
    return Composed(box, law, estimator, average, Step(), Gain("a", a), [Gain("delta", delta)], 0, True)


def second_order(
    box: Box,
    samples: int,
    *,
    estimator: est.Estimator,
    newton: type[ExplicitNewton],
    a: GainLike = SLOW,
    b: GainLike = NEWTON_B,
    c: GainLike = NEWTON_C,
    delta: GainLike = 0.2,
    delta2: GainLike | None = None,
    L: int | None = None,
    eta: float = 0.15,
) -> Composed:
    require_small(box, "Newton methods")
    if positive("eta", eta) >= 1:
        raise ValueError(f"eta must be below 1, got {eta}")
    average = RunningAverage(Gain("b", b), _length(L, samples, estimator.simulations(box.size)), 1)
    widths = [Gain("delta", delta), Gain("delta2", delta if delta2 is None else delta2)]
    step = newton(box.size, Gain("c", c), eta)
    return Composed(box, pert.bernoulli, estimator, average, step, Gain("a", a), widths, 1, True)


def _length(given: int | None, samples: int, simulations: int) -> int:
    """The papers' L = 100, unless the budget would then allow few updates."""
    return count("L", given) if given is not None else min(100, max(1, samples // (simulations * LEAST_UPDATES)))


def _ones(rng: np.random.Generator, n: int, size: int) -> np.ndarray:
    return np.ones(size)


_LAWS: dict[str, Callable[[int], pert.Perturbation]] = {
    "R": lambda simulations: pert.bernoulli,
    "L": lambda simulations: partial(pert.lexicographic, simulations=simulations),
    "H": lambda simulations: partial(pert.hadamard, simulations=simulations),
}

BUILDERS: dict[str, Callable[..., Search]] = {
    "SPSA": spsa,
    **{
        f"SPSA{kind}-{simulations}{letter}": partial(family, law=law(simulations), estimator=estimator)
        for kind, family in ((1, type1), (2, type2))
        for simulations, estimator in ((1, est.OneSided()), (2, est.TwoSided()))
        for letter, law in _LAWS.items()
    },
    "FDSA1": partial(type1, law=_ones, estimator=est.ForwardDifferences()),
    "FDSA1-cyclic": partial(type1, law=pert.coordinate, estimator=est.OneCoordinate()),
    "FDSA2": partial(type2, law=_ones, estimator=est.ForwardDifferences(), L=1),
    "Kiefer-Wolfowitz": kiefer_wolfowitz,
    "Newton-H": partial(second_order, estimator=est.Balanced(), newton=BetaRecursion),
    # The printed c(1) = 1 would divide by zero.
    "Newton-W": partial(second_order, estimator=est.Balanced(), newton=ShermanMorrison, c=Decay(1, 0.75, 1)),
    "3SA": partial(second_order, estimator=est.ThreeSA(), newton=ExplicitNewton),
    "4SA": partial(second_order, estimator=est.FourSA(), newton=ExplicitNewton),
    "2SPSA": second_order_spsa,
}

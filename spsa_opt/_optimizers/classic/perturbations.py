"""Perturbations: functions (rng, n, size) that give Δ(n), for n = 0, 1, ..."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import positive, unknown

Perturbation = Callable[[np.random.Generator, int, int], np.ndarray]


class Distribution(Protocol):
    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...


OwnLaw = Callable[[np.random.Generator, int], ArrayLike] | Distribution
Law = str | OwnLaw
Magnitude = float | Sequence[float] | None

_HALF = np.array(0.5)  # NumPy takes an array sooner than a float

NO_INVERSE_MOMENTS = (
    "has mass at or near zero, so its inverse moments are not finite and the gradient estimate, which divides by Δ, "
    "has no finite variance; use 'bernoulli', 'split-uniform' or 'split-triangular'"
)


def bernoulli(rng: np.random.Generator, n: int, size: int, magnitude: float = 1.0) -> np.ndarray:
    return np.copysign(magnitude, rng.random(size) - _HALF)


def split_uniform(rng: np.random.Generator, n: int, size: int, low: float, high: float) -> np.ndarray:
    return bernoulli(rng, n, size) * rng.uniform(low, high, size)


def split_triangular(rng: np.random.Generator, n: int, size: int, low: float, high: float) -> np.ndarray:
    return bernoulli(rng, n, size) * rng.triangular(low, (low + high) / 2, high, size)


def lexicographic(rng: np.random.Generator, n: int, size: int, simulations: int) -> np.ndarray:
    """Point n of the cycle, from the bits of n. Two simulations need only the half that starts with -1."""
    free = min(size - (simulations == 2), 63)
    delta = np.full(size, -1.0)
    delta[size - free :] += 2 * (n >> np.arange(free)[::-1] & 1)
    return delta


def hadamard(rng: np.random.Generator, n: int, size: int, simulations: int) -> np.ndarray:
    """Row n of Sylvester's matrix, whose entry (n, j) is -1 to the number of bits that n and j share.

    The first column is all ones. It is left out, unless two simulations can then do with a smaller matrix.
    """
    first = 0 if simulations == 2 and size & (size - 1) == 0 else 1
    return 1.0 - 2.0 * (np.bitwise_count(n & np.arange(first, first + size)) & 1)


def coordinate(rng: np.random.Generator, n: int, size: int) -> np.ndarray:
    return np.eye(1, size, n % size)[0]


def random_law(law: Law, magnitude: Magnitude) -> Perturbation:
    """A law by name, a function (rng, size), or a SciPy distribution."""
    if not isinstance(law, str):
        if magnitude is not None or not (callable(law) or hasattr(law, "rvs")):
            raise ValueError(
                "perturbation must be a name, or (without magnitude) a function (rng, size) or a SciPy "
                f"distribution; got {law!r}"
            )
        own = functools.partial(_draw_own, law=law)
        _check_own(own)
        return own
    name = law.lower().replace("_", "-").replace(" ", "-")
    if name in ("gaussian", "normal", "uniform"):
        raise ValueError(f"the {law} law {NO_INVERSE_MOMENTS}")
    if name == "bernoulli":
        return functools.partial(bernoulli, magnitude=positive("magnitude", 1 if magnitude is None else magnitude))
    laws = {"split-uniform": split_uniform, "split-triangular": split_triangular}
    if name not in laws:
        raise ValueError(unknown("perturbation", law, ["bernoulli", *laws]))
    ends: Any = (0.8, 1.2) if magnitude is None else magnitude
    if np.shape(ends) != (2,) or not ends[0] < ends[1] < np.inf:
        raise ValueError(f"the magnitude of {name} must be (low, high) with low < high, got {magnitude!r}")
    if ends[0] <= 0:
        raise ValueError(f"{name} on {tuple(ends)} {NO_INVERSE_MOMENTS} with low above 0")
    return functools.partial(laws[name], low=ends[0], high=ends[1])


def _draw_own(rng: np.random.Generator, n: int, size: int, law: OwnLaw) -> np.ndarray:
    delta = np.asarray(law.rvs(size=size, random_state=rng) if hasattr(law, "rvs") else law(rng, size), float)
    if delta.shape != (size,) or not np.isfinite(delta).all():
        raise ValueError(f"the perturbation must give {size} finite numbers, got shape {delta.shape}")
    if not delta.all():
        raise ValueError(f"the perturbation {NO_INVERSE_MOMENTS}")
    return delta


def _check_own(law: Perturbation) -> None:
    """Judged from a sample: a density at zero puts some of 50,000 draws within a thousandth of the median size."""
    sample = law(np.random.default_rng(0), 0, 50_000)
    if np.abs(sample).min() < 1e-3 * np.median(np.abs(sample)):
        raise ValueError(f"the perturbation {NO_INVERSE_MOMENTS}")
    if abs(sample.mean()) > 6 * sample.std() / np.sqrt(len(sample)):
        raise ValueError(f"the perturbation must be symmetric about zero, but its mean is about {sample.mean():.3g}")

"""The best size m of a Bernoulli perturbation ±m, after Sadegh and Spall."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import count, positive
from ._minimize import minimize
from ._run.controls import INTERRUPTED

MAX_DIMENSION = 200


def estimate_magnitude(
    loss: Callable[[np.ndarray], float],
    optimum: ArrayLike,
    noise_variance: float,
    *,
    a: float = 0.1,
    alpha: float = 0.9,
    gamma: float = 0.17,
    step: float = 0.01,
) -> dict[str, float]:
    """`K1`, `K2` and the `magnitude` (K1 / 2K2)^(1/6) that minimises the asymptotic error K1/m² + K2 m⁴ (Eq. 3.1).

    `loss` is a noise-free model, differenced with `step` at `optimum`. `noise_variance` is that of the difference
    of two measurements. The gains are a/k^alpha and 1/k^gamma. The magnitude is inf if the loss has no third
    derivative (Remark 2). K2 is Spall's bias term as it stands when alpha = 6 gamma; with a smaller alpha, as in
    the paper, the bias fades faster, and the estimate is only a place to start `search_magnitude`.

    >>> found = estimate_magnitude(lambda x: x[0] ** 2 + x[0] ** 3, [0.0], 0.01)
    >>> round(found["magnitude"], 2)
    0.22
    """
    x = np.array(optimum, np.float64, ndmin=1)
    count("the dimension", len(x), 1, MAX_DIMENSION)
    for name, value in (
        ("noise_variance", noise_variance),
        ("a", a),
        ("alpha", alpha),
        ("gamma", gamma),
        ("step", step),
    ):
        positive(name, value)
    axes = step * np.eye(len(x))

    def laplacian(at: np.ndarray, weights: np.ndarray) -> float:
        return (
            float(weights @ [loss(at + e) + loss(at - e) - 2 * centre for centre in [loss(at)] for e in axes]) / step**2
        )

    hessian = np.array(
        [[loss(x + d + e) - loss(x + d - e) - loss(x - d + e) + loss(x - d - e) for d in axes] for e in axes]
    ) / (4 * step**2)
    # Spall 1992, Proposition 2: T(l) = -(a/6) (L_lll + 3 Σ_{i≠l} L_iil), D = (a²σ²/4) (2aH - β₊)⁻¹, d = (aH - β₊/2)⁻¹T.
    weights = 3 - 2 * np.eye(len(x))
    third = np.array([laplacian(x + e, w) - laplacian(x - e, w) for e, w in zip(axes, weights, strict=True)]) / (
        2 * step
    )
    beta = alpha - 2 * gamma if alpha == 1 else 0.0
    pull = a * hessian - beta / 2 * np.eye(len(x))
    rates = np.linalg.eigvalsh(pull)
    if rates.min() <= 0:
        raise ValueError(
            f"the Hessian's least eigenvalue at the optimum must exceed {beta / (2 * a):g}, got "
            f"{np.linalg.eigvalsh(hessian).min():.3g}; check the optimum, or raise a"
        )
    k1 = float(a**2 * noise_variance / 4 * np.sum(1 / (2 * rates)))
    rounding = 1e3 * np.finfo(float).eps * (abs(loss(x)) + np.abs(hessian).max() * step**2) / step**3
    bias = np.linalg.solve(pull, -a / 6 * np.where(np.abs(third) > rounding, third, 0))
    k2 = float(bias @ bias)
    return {"K1": k1, "K2": k2, "magnitude": (k1 / (2 * k2)) ** (1 / 6) if k2 else float("inf")}


def search_magnitude(
    f: Callable[..., float],
    x0: ArrayLike,
    optimum: ArrayLike,
    magnitudes: Sequence[Any],
    *,
    iterations: int,
    tolerance: float,
    runs: int = 100,
    seed: int = 0,
    **options: Any,
) -> dict[str, Any]:
    """The numerical search of Remark 1: run SPSA many times at each magnitude, and judge by both criteria.

    Returns the `squared_errors` (magnitudes × runs), their mean `mse`, the `probability` of a squared error within
    `tolerance`, and the magnitudes `best_by_mse` and `best_by_probability`. `options` go to `minimize`.
    """
    positive("tolerance", tolerance)
    if not len(magnitudes) or np.shape(optimum) != np.shape(x0):
        raise ValueError(f"give one magnitude at least, and an optimum of x0's shape {np.shape(x0)}")
    iterations = count("iterations", iterations)
    budget = 2 * iterations * options.get("gradient_averaging", 1)

    def squared_error(magnitude: Any, run_seed: int) -> float:
        keywords = {"method": "SPSA", "magnitude": magnitude, "maxiter": iterations, "seed": run_seed, **options}
        result = minimize(f, x0, budget=2 * budget + 1, **keywords)
        if result.status == INTERRUPTED:
            raise KeyboardInterrupt
        return float(np.sum((result.x - optimum) ** 2))

    seeds = np.random.default_rng(seed).integers(2**31, size=count("runs", runs, 1, 10**6)).tolist()
    errors = np.array([[squared_error(magnitude, each) for each in seeds] for magnitude in magnitudes])
    mse, probability = errors.mean(axis=1), (errors <= tolerance).mean(axis=1)
    return {
        "squared_errors": errors,
        "mse": mse,
        "probability": probability,
        "best_by_mse": magnitudes[int(mse.argmin())],
        "best_by_probability": magnitudes[int(np.lexsort((mse, -probability))[0])],
    }

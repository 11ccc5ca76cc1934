"""The chain of (queue length, last background state) at feedback instants, without delay."""

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import SuperLU, splu

from ._settings import ABRSettings

MAX_DENSE_STATES = 2000
MAX_ENTRIES = 20_000_000

Interval = tuple[np.ndarray, np.ndarray, np.ndarray]


def interval_matrices(s: ABRSettings, rate: float) -> Interval:
    """Under one rate: the transition matrix over an interval, the mean of those to its observations, and from each
    state the share of the interval that is spent at the longest queue.

    They cover just enough queue lengths for one row to feel neither the empty nor the full buffer; `rows_of`
    extends them to any length. State q·X + x is queue q and background state x.
    """
    phases = len(s.background_rates)
    fastest = max(s.service_rate, s.sources * rate + max(s.background_rates))
    reach = int(special.pdtrik(1 - 1e-11, fastest * s.feedback_interval)) + 2
    size = min(2 * reach + 1, s.buffer + 1)
    if size * phases > MAX_DENSE_STATES:
        raise ValueError(
            f"the exact solver would need {size * phases:,} states for one interval, over its limit of "
            f"{MAX_DENSE_STATES:,}; shorten feedback_interval, use fewer background states, or simulate"
        )
    period, full = np.zeros((size, phases, size, phases)), np.zeros((size, phases))
    for x, background in enumerate(s.background_rates):
        generator = (s.sources * rate + background) * np.eye(size, k=1) + s.service_rate * np.eye(size, k=-1)
        generator -= np.diag(generator.sum(axis=1))
        generator = np.pad(generator * s.period, (0, 1))
        generator[-2, -1] = 1.0  # an extra column integrates the time at the top
        exponential = _trimmed(linalg.expm(generator))
        moves = exponential[:-1, :-1]
        full += np.outer(exponential[:-1, -1], np.array(s.background_transitions)[:, x])
        period[:, :, :, x] = moves[:, None, :] * np.array(s.background_transitions)[None, :, x, None]
    one = period.reshape(size * phases, -1)
    power, total = one, one
    for bit in bin(s.periods)[3:]:  # P^k and P + ... + P^k by doubling
        power, total = _trimmed(power @ power), _trimmed(total + power @ total)
        if bit == "1":
            power = _trimmed(power @ one)
            total = total + power
    return power, total / s.periods, (full.ravel() + (total - power) @ full.ravel()) / s.periods


def _trimmed(matrix: np.ndarray) -> np.ndarray:
    return np.where(matrix > 1e-16, matrix, 0.0)  # keeps the band narrow and denormal numbers out


def rows_of(window: np.ndarray, phases: int, length: int, states: np.ndarray) -> sparse.csr_array:
    """The given rows of a window matrix extended to `length` queue lengths; the other rows are empty."""
    width = len(window)
    if len(states) * width > MAX_ENTRIES:
        raise ValueError(
            "the queue's distribution is too wide for the exact solver; simulate instead, "
            "or lower the target or the rate for the longest queues"
        )
    size = width // phases
    shift = np.clip(states // phases - size // 2, 0, length - size) * phases
    values = window[states - shift]
    row, column = np.nonzero(values)
    shape = (length * phases, length * phases)
    return sparse.csr_array((values[row, column], (states[row], column + shift[row])), shape=shape)


def _factorised(moves: sparse.csr_array) -> SuperLU:
    """I - P with its last column replaced by ones, which makes both systems below regular."""
    n = moves.shape[0]
    pinned = sparse.hstack([(sparse.eye_array(n) - moves).tocsc()[:, :-1], np.ones((n, 1))], format="csc")
    return splu(pinned, permc_spec="NATURAL")


def stationary(moves: sparse.csr_array) -> np.ndarray:
    unit = np.zeros(moves.shape[0])
    unit[-1] = 1.0
    return np.maximum(_factorised(moves).solve(unit, trans="T"), 0.0)


def gain_and_bias(moves: sparse.csr_array, costs: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean cost g and relative values h with g + h = c + Ph, and h zero at the last state."""
    solution = _factorised(moves).solve(costs)
    return float(solution[-1]), np.append(solution[:-1], 0.0)

"""The ARX recursion (Eq. 4.1) and its loss (Eq. 4.2), paid step by step.

M is held as a triangular factor R with RᵀR = M, which stays accurate when M is close to singular.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.kernel import from_action, jitable, uniform

EXACT, RIDGED = range(2)  # factors of M and of M + I
INPUT, OUTPUT, PAID = range(3)  # record, by step
PIVOT_FLOOR = 1e-9  # a singular M costs -2 log(1e-9) = 41.4 for each missing direction


class ARXModel(NamedTuple):
    first: int
    last: int
    period: int
    noise: float
    power_weight: float
    limit: float
    coefficients: np.ndarray


class ARXState(NamedTuple):
    streams: np.ndarray
    time: np.ndarray
    record: np.ndarray  # row t holds step t; PAID is the log-determinant paid out so far
    factors: np.ndarray  # two triangles, each above one row of workspace


@jitable
def start(model: ARXModel, state: ARXState, i: int) -> None:
    for j in range(len(model.coefficients)):
        state.factors[i, RIDGED, j, j] = 1.0


@jitable
def _output(state: ARXState, i: int, t: int) -> float:
    return state.record[i, t, OUTPUT] if t > 0 else 0.0


@jitable
def _add_regressor(state: ARXState, i: int, which: int, t: int) -> None:
    """M += φφᵀ, by Givens rotations."""
    r = state.factors[i, which]
    order = r.shape[1]
    for j in range(order):
        r[order, j] = _output(state, i, t - 1 - j)
    for j in range(order):
        radius = math.sqrt(r[j, j] ** 2 + r[order, j] ** 2)
        if radius > 0.0:
            cos, sin = r[j, j] / radius, r[order, j] / radius
            r[j, j] = radius
            for k in range(j + 1, order):
                r[j, k], r[order, k] = cos * r[j, k] + sin * r[order, k], cos * r[order, k] - sin * r[j, k]


@jitable
def advance(model: ARXModel, state: ARXState, i: int, action: np.ndarray) -> tuple[float, bool]:
    state.time[i] += 1
    t = state.time[i]
    u = from_action(action[0], -model.limit, model.limit)
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(state.streams, i, 0)))
    y = u + model.noise * radius * math.cos(2.0 * math.pi * uniform(state.streams, i, 0))
    for j in range(len(model.coefficients)):
        y += model.coefficients[j] * _output(state, i, t - 1 - j)
    log_det = 0.0
    if t >= model.first:
        _add_regressor(state, i, EXACT, t)
        _add_regressor(state, i, RIDGED, t)
        # Steps pay the growth of log det(M + I), which is finite from the start; the last settles up exactly.
        which = EXACT if t == model.last else RIDGED
        for j in range(len(model.coefficients)):
            log_det += 2.0 * math.log(max(state.factors[i, which, j, j], PIVOT_FLOOR))
    state.record[i, t, INPUT], state.record[i, t, OUTPUT], state.record[i, t, PAID] = u, y, log_det
    # Each repeat of an input pays an equal part of its power, so no step of a non-periodic input is free.
    repeats = (model.last - 1 - (t - 1) % model.period) // model.period + 1
    return model.power_weight * u * u / repeats - (log_det - state.record[i, t - 1, PAID]), t == model.last


@jitable
def observe(model: ARXModel, state: ARXState, i: int, obs: np.ndarray) -> None:
    order, t = len(model.coefficients), state.time[i]
    obs[0] = t
    slot = 1 + order
    for j in range(order):
        obs[1 + j] = _output(state, i, t - j)
        for k in range(j, order):
            obs[slot] = state.factors[i, RIDGED, j, k]
            slot += 1

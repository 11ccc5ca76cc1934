"""A stand-in for Gymnasium's lunar lander: one rigid body on two springy feet, with the same engines and reward.

The state is x, y, the angle, their three rates, the two contacts, the steps at rest, and the ground's 11 heights.
"""

import math

import numba
import numpy as np

DT, MASS, INERTIA, GRAVITY = 0.02, 4.96, 0.93, 10.0
FOOT, STRONGEST_LEG, FRICTION = (0.85, -0.55), 65.0, 0.14
REST, STEPS_TO_SLEEP = 0.01, 25


@numba.njit(cache=True)
def first():
    state, draws = np.zeros(20), np.random.uniform(-1, 1, 14)  # noqa: NPY002
    state[1], state[3], state[4], state[5] = 10.0, 4 * draws[0], 4 * draws[1], -0.45 * draws[0]
    heights = 3.33 * draws[2:]
    heights[3:8] = 0
    for k in range(11):
        state[9 + k] = (heights[k - 1] + heights[k] + heights[k + 1]) / 3
    return state


@numba.njit(cache=True)
def observe(s, obs):
    obs[0], obs[1], obs[2], obs[3] = s[0] / 10, (s[1] - 0.6) / 6.67, s[3] / 5, s[4] / 7.5
    obs[4], obs[5], obs[6], obs[7] = s[2], 0.4 * s[5], s[6], s[7]


@numba.njit(cache=True)
def move(s, choice):
    """One step's cost, and whether the episode ends."""
    before, sin, cos = _potential(s), math.sin(s[2]), math.cos(s[2])
    along, across = np.random.uniform(-1, 1) / 30, np.random.uniform(-1, 1) / 30  # noqa: NPY002
    if choice == 2:
        thrust = 13 * (4 / 30 + 2 * along)
        _push(s, -sin * thrust + cos * 13 * across, cos * thrust + sin * 13 * across, 0.1 * sin, -0.1 * cos)
    elif choice:
        thrust = 0.6 * (3 * across + 0.4 * (choice - 2))
        _push(s, cos * thrust, sin * thrust, -0.4 * sin, 0.4 * cos)
    (right, up, spin), crashed = s[3:6], False
    s[4] -= GRAVITY * DT
    for leg in range(2):
        side = 1 - 2 * leg
        x, y = cos * side * FOOT[0] - sin * FOOT[1], sin * side * FOOT[0] + cos * FOOT[1]
        depth = _ground(s, s[0] + x) - s[1] - y
        s[6 + leg] = depth > 0
        if depth > 0:
            lift = DT * min(max(1000 * depth - 30 * (up + spin * x), 0), STRONGEST_LEG)
            _push(s, min(max(-0.8 * (right - spin * y), -FRICTION * lift), FRICTION * lift), lift, x, y)
        for height in (-0.33, 0.57):
            x, y = cos * side * 0.57 - sin * height, sin * side * 0.57 + cos * height
            crashed |= s[1] + y < _ground(s, s[0] + x) - 0.05
    for k in range(3):
        s[k] += DT * s[3 + k]
    s[8] = s[8] + 1 if not choice and math.hypot(s[3], s[4]) < REST and abs(s[5]) < 3.5 * REST else 0
    if crashed or abs(s[0]) >= 10:
        return 100.0, True
    if s[8] >= STEPS_TO_SLEEP:
        return -100.0, True
    return _potential(s) - before + (0.3 if choice == 2 else 0.03 if choice else 0.0), False


@numba.njit(cache=True)
def _push(s, right, up, x, y):
    s[3], s[4], s[5] = s[3] + right / MASS, s[4] + up / MASS, s[5] + (x * up - y * right) / INERTIA


@numba.njit(cache=True)
def _ground(s, x):
    place = min(max(x / 2 + 5, 0.0), 9.999)
    k = int(place)
    return s[9 + k] + (place - k) * (s[10 + k] - s[9 + k])


@numba.njit(cache=True)
def _potential(s):
    away, speed = math.hypot(s[0] / 10, (s[1] - 0.6) / 6.67), math.hypot(s[3] / 5, s[4] / 7.5)
    return 100 * (away + speed + abs(s[2])) - 10 * (s[6] + s[7])

"""Control tasks compiled together with the generic policy, so that a whole tuning takes a fraction of a second.

The classic tasks follow their textbook equations. The MuJoCo ones use Gymnasium's models without its Python, some with
coarser time steps. They are for fitting only: every published figure comes from the real envs.
"""

import ctypes
import functools
import math
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import lander
import numba
import numpy as np

from spsa_opt._policies.moments import Moments
from spsa_opt._simulators.simulator import OPENING, Runs, Simulator

PENDULUM, CAR, ACROBOT, OVEN, MOTOR, CHEETAH, HOPPER, WALKER, SWIMMER, LANDER = range(10)


class Task(NamedTuple):
    kind: int
    observations: int
    actions: int  # a negative number is so many discrete choices
    steps: int
    budget: int
    model: tuple[str, float, int] | None = None  # a Gymnasium id, a time step, and how many make one env step


TASKS = {
    "pendulum": Task(PENDULUM, 3, 1, 200, 500_000),
    "car": Task(CAR, 2, 1, 999, 250_000),
    "acrobot": Task(ACROBOT, 6, -3, 500, 250_000),
    "oven": Task(OVEN, 1, 1, 100, 100_000),
    "motor": Task(MOTOR, 4, 1, 200, 40_000),
    "lander": Task(LANDER, 8, -4, 1000, 500_000),
    "cheetah": Task(CHEETAH, 17, 6, 1000, 1_000_000, ("HalfCheetah-v5", 0.01, 5)),
    "hopper": Task(HOPPER, 11, 3, 1000, 1_000_000, ("Hopper-v5", 0.008, 1)),
    "walker": Task(WALKER, 17, 6, 1000, 1_000_000, ("Walker2d-v5", 0.008, 1)),
    "swimmer": Task(SWIMMER, 8, 2, 1000, 500_000, ("Swimmer-v5", 0.04, 1)),
}


class StandIn(gym.Env):
    """It has only the spaces. `Compiled` runs it."""

    def __init__(self, task):
        self.task, self.episodic, self.episode_step_limit = task, True, task.steps
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (task.observations,), np.float64)
        discrete = task.actions < 0
        self.action_space = gym.spaces.Discrete(-task.actions) if discrete else gym.spaces.Box(-1, 1, (task.actions,))

    def reset(self, *, seed=None, options=None):
        return np.zeros(self.task.observations), {}


@functools.cache
def _physics(model):
    """MuJoCo's step and reset as C functions, their two arguments, and views of its state."""
    import mujoco

    library = ctypes.CDLL(str(next(Path(mujoco.__file__).parent.glob("libmujoco*"))))
    env = gym.make(model[0] if model else "Swimmer-v5").unwrapped
    for function in (library.mj_step, library.mj_resetData):
        function.argtypes, function.restype = [ctypes.c_size_t] * 2, None
    if model:
        env.model.opt.timestep, env.model.opt.integrator = model[1], mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    data, addresses = env.data, (env.model._address, env.data._address)  # noqa: SLF001
    return (library.mj_step, library.mj_resetData, *addresses, data.qpos, data.qvel, data.ctrl), env


class Compiled(Simulator):
    def __init__(self, task, network):
        self.task, self.network = task, network

    def run(self, thetas, seeds, steps, warmup=0):
        task, network = self.task, self.network
        runs = Runs(np.zeros((len(thetas), 1)), np.zeros(len(thetas), np.int64))
        weights, offsets, _, recall, set_point, kept = network.layers(np.array(thetas))
        recall = np.zeros((len(thetas), network.outputs, 0)) if recall is None else recall
        layers = [np.ascontiguousarray(each) for each in (weights, offsets, recall, set_point, kept)]
        timing = task.model[1:] if task.model else (0.0, 0)
        found = _episodes(task.kind, np.array(seeds), steps, *layers, *timing, *_physics(task.model)[0])
        runs.values[:, 0], runs.steps[:], runs.last_costs, runs.earned = *found[:2], found[2].tolist(), found[3]
        runs.opening_costs = found[5].tolist()
        for length, (mean, square) in zip(runs.steps.tolist(), found[4], strict=True):
            seen = Moments(network.inputs + network.recalled)
            seen.count, seen.mean[: len(mean)] = float(length), mean / length
            seen.variance[: len(mean)] = np.maximum(square / length - (mean / length) ** 2, 0)
            runs.moments.append(seen)
        return runs


@numba.njit(cache=True)
def _episodes(kind, seeds, steps, weights, offsets, recall, set_point, kept, dt, skip, step, reset, m, d, q, v, ctrl):
    runs, inputs, outputs, recalled = len(seeds), weights.shape[2], recall.shape[1], recall.shape[2]
    costs, lengths, last, earned = np.zeros(runs), np.zeros(runs, np.int64), np.zeros(runs), False
    sums, rows = np.zeros((runs, 2, inputs + recalled)), np.zeros(weights.shape[1])
    opening = np.zeros(runs)
    hidden = (len(rows) - outputs) // (1 + outputs)
    for run in range(runs):
        np.random.seed(seeds[run])  # noqa: NPY002
        x, previous, action, state = np.zeros(inputs + recalled), np.zeros(inputs), np.zeros(outputs), _first(kind)
        if skip:
            reset(m, d)
            noise = 0.005 if kind in (HOPPER, WALKER) else 0.1
            q += np.random.uniform(-noise, noise, len(q))  # noqa: NPY002
            v += np.random.uniform(-noise, noise, len(v))  # noqa: NPY002
        for t in range(steps):
            _observe(kind, state, q, v, x[:inputs])
            for k in range(inputs if recalled else 0):
                x[inputs + k] = kept[run, 0] * x[inputs + k] + x[k] - set_point[run, k]
                x[2 * inputs + k], previous[k] = x[k] - previous[k] if t else 0.0, x[k]
            for k in range(outputs if recalled else 0):
                x[3 * inputs + k] = action[k]
            for k in range(len(x)):
                sums[run, 0, k] += x[k]
                sums[run, 1, k] += x[k] ** 2
            for i in range(len(rows)):
                total = offsets[run, i]
                for k in range(inputs):
                    total += weights[run, i, k] * x[k]
                rows[i] = math.tanh(total) if outputs <= i < outputs + hidden else total
            for i in range(outputs):
                for j in range(hidden):
                    rows[i] += rows[outputs + j] * rows[outputs + hidden * (1 + i) + j]
                for k in range(recalled):
                    rows[i] += recall[run, i, k] * x[inputs + k]
            for i in range(outputs):
                action[i] = i == rows[:outputs].argmax() if kind in (ACROBOT, LANDER) else min(max(rows[i], -1.0), 1.0)
            if skip:
                ctrl[:], before = action, q[0]
                for _ in range(skip):
                    step(m, d)
                cost, ended = _gait(kind, (q[0] - before) / (dt * skip), action, q)
            else:
                cost, ended = _move(kind, state, action)
            costs[run], lengths[run], last[run], earned = costs[run] + cost, t + 1, cost, earned or cost < 0
            opening[run] += cost * (t < steps // OPENING)
            if ended:
                break
    return costs, lengths, last, earned, sums, opening


@numba.njit(cache=True)
def _first(kind):
    if kind == LANDER:
        return lander.first()
    s = np.random.uniform(-1, 1, 4)  # noqa: NPY002
    if kind == PENDULUM:
        s[0] *= math.pi
    elif kind == CAR:
        s[0], s[1] = 0.1 * s[0] - 0.5, 0
    elif kind == ACROBOT:
        s *= 0.1
    elif kind == MOTOR:
        s *= np.array([0, 0.46, 0, 0])
    else:
        s[0] = 0
    return s


@numba.njit(cache=True)
def _observe(kind, s, q, v, obs):
    if kind == PENDULUM:
        obs[0], obs[1], obs[2] = math.cos(s[0]), math.sin(s[0]), s[1]
    elif kind == ACROBOT:
        obs[0], obs[1], obs[2], obs[3] = math.cos(s[0]), math.sin(s[0]), math.cos(s[1]), math.sin(s[1])
        obs[4], obs[5] = s[2], s[3]
    elif kind == LANDER:
        lander.observe(s, obs)
    elif kind in (CAR, OVEN, MOTOR):
        for k in range(len(obs)):
            obs[k] = s[k]
    else:
        positions = len(obs) - len(v)
        for k in range(positions):
            obs[k] = q[len(q) - positions + k]
        for k in range(len(v)):
            obs[positions + k] = min(max(v[k], -10.0), 10.0) if kind in (HOPPER, WALKER) else v[k]


@numba.njit(cache=True)
def _gait(kind, speed, action, q):
    effort = action @ action
    if kind in (CHEETAH, SWIMMER):
        return (0.1 if kind == CHEETAH else 1e-4) * effort - speed, False
    upright = q[1] > 0.7 and abs(q[2]) < 0.2 if kind == HOPPER else 0.8 < q[1] < 2 and abs(q[2]) < 1
    return 1e-3 * effort - speed - upright, not upright


@numba.njit(cache=True)
def _move(kind, s, action):
    """One step's cost, and whether the episode ends."""
    if kind == LANDER:
        return lander.move(s, action.argmax())
    u = action[0]
    if kind == PENDULUM:
        cost = ((s[0] + math.pi) % (2 * math.pi) - math.pi) ** 2 + 0.1 * s[1] ** 2 + 0.004 * u**2
        s[1] = min(max(s[1] + 0.05 * (15 * math.sin(s[0]) + 6 * u), -8), 8)
        s[0] += 0.05 * s[1]
        return cost, False
    if kind == CAR:
        s[1] = min(max(s[1] + 0.0015 * u - 0.0025 * math.cos(3 * s[0]), -0.07), 0.07)
        s[0] += s[1]
        if s[0] < -1.2:
            s[0], s[1] = -1.2, 0
        return 0.1 * u**2 - 100 * (s[0] >= 0.45), s[0] >= 0.45
    if kind == OVEN:  # s[1] is the unseen load
        s[0] = 0.9 * s[0] + 0.2 * (u + 0.6 * s[1]) + 0.01 * np.random.normal()  # noqa: NPY002
        return s[0] ** 2 + 0.001 * u**2, False
    if kind == MOTOR:  # a current should follow the reference s[1], against a constant voltage
        s[0] = 0.92 * s[0] + 1.5 * (u - 0.27)
        s[1] = min(max(s[1] + 0.03 * np.random.normal(), -0.46), 0.46)  # noqa: NPY002
        s[2], s[3] = 0.9 * s[0], u
        return (10.0, True) if abs(s[0]) > 1 else (abs(s[0] - s[1]) / 2, False)
    torque = action[2] - action[0]
    first = _acrobot_rates(s, torque)
    second = _acrobot_rates(s + 0.1 * first, torque)
    third = _acrobot_rates(s + 0.1 * second, torque)
    s += 0.2 / 6 * (first + 2 * second + 2 * third + _acrobot_rates(s + 0.2 * third, torque))
    s[2], s[3] = min(max(s[2], -4 * math.pi), 4 * math.pi), min(max(s[3], -9 * math.pi), 9 * math.pi)
    reached = -math.cos(s[0]) - math.cos(s[0] + s[1]) > 1
    return 1.0 - reached, reached


@numba.njit(cache=True)
def _acrobot_rates(s, torque):
    cos, sin = math.cos(s[1]), math.sin(s[1])
    d1, d2, phi2 = 3.5 + cos, 1.25 + 0.5 * cos, 4.9 * math.sin(s[0] + s[1])
    phi1 = -0.5 * s[3] ** 2 * sin - s[2] * s[3] * sin + 14.7 * math.sin(s[0]) + phi2
    second = (torque + d2 / d1 * phi1 - 0.5 * s[2] ** 2 * sin - phi2) / (1.25 - d2**2 / d1)
    return np.array([s[2], s[3], -(d2 * second + phi1) / d1, second])

"""Compiles a system's kernel and rules into the loops behind `step`, the vector env and `rollout`."""

import functools
import importlib
from typing import Any

import numpy as np
from numpy import ndarray

from .jit import Entry, compiled
from .kernel import GAMMA, jitable, mix

Fields = Any  # a named tuple whose fields only its own system knows


@jitable
def _no_tally(model: Fields, state: Fields, i: int, k: int) -> tuple[float, float]:
    return 0.0, 1.0


@jitable
def _inside(rows: ndarray, edges: ndarray) -> bool:
    inside = True
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            inside &= (edges[0, j] <= rows[i, j]) & (rows[i, j] <= edges[1, j])
    return inside


@functools.cache
def reset_loop(kernel: str) -> Entry:
    module = importlib.import_module(kernel)
    start, observe = module.start, module.observe

    def reset(model: Fields, state: Fields, rows: ndarray, keys: ndarray, obs: ndarray, done: ndarray) -> None:
        for k in range(len(rows)):
            i = rows[k]
            for stream in range(state.streams.shape[1]):
                state.streams[i, stream] = mix(keys[k] + GAMMA * np.uint64(stream + 1))
            start(model, state, i)
            observe(model, state, i, obs[i])
            done[i] = False

    return compiled(reset, start, observe)


@functools.cache
def step_loop(kernel: str) -> Entry:
    module = importlib.import_module(kernel)
    advance, observe, tally = module.advance, module.observe, getattr(module, "tally", _no_tally)

    def step(
        model: Fields, state: Fields, actions: ndarray, edges: ndarray, obs: ndarray, results: ndarray, done: ndarray
    ) -> bool:
        """Row 0 of `results` gets the rewards, and the others `info`. Nothing moves if an action is past `edges`."""
        if not _inside(actions, edges):
            return False
        for i in range(len(done)):
            if not done[i]:
                for k in range(1, len(results)):
                    results[k, i] = tally(model, state, i, k - 1)[0]
                cost, done[i] = advance(model, state, i, actions[i])
                results[0, i] = -cost
                observe(model, state, i, obs[i])
                for k in range(1, len(results)):
                    total, divisor = tally(model, state, i, k - 1)
                    results[k, i] = (total - results[k, i]) / divisor
        return True

    return compiled(step, advance, observe, tally)


@functools.cache
def rollout_loop(kernel: str, decide: Entry, observes: bool) -> Entry:
    module = importlib.import_module(kernel)
    advance, observe = module.advance, module.observe

    def rollout(
        model: Fields,
        state: Fields,
        constants: Fields,
        thetas: ndarray,
        edges: ndarray,
        actions: ndarray,
        obs: ndarray,
        costs: ndarray,
        taken: ndarray,
        done: ndarray,
    ) -> bool:
        """Nothing moves if a θ is past `edges`."""
        if not _inside(thetas, edges):
            return False
        for i in range(len(done)):
            theta, seen, action, n = thetas[i], obs[i], actions[i], 0
            while n < costs.shape[1] and not done[i]:
                if observes or n == 0:
                    decide(constants, theta, seen, action)
                costs[i, n], done[i] = advance(model, state, i, action)
                if observes:
                    observe(model, state, i, seen)
                n += 1
            if n > 0 and not observes:
                observe(model, state, i, seen)
            taken[i] = n
        return True

    return compiled(rollout, advance, observe, decide)


@functools.cache
def act_once(decide: Entry) -> Entry:
    def act(constants: Fields, theta: ndarray, obs: ndarray, action: ndarray) -> None:
        decide(constants, theta, obs, action)

    return compiled(act, decide)

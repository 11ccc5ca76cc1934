"""Event simulation of an open network of single-server FIFO nodes.

Waiting is charged as it accrues (queue length × time), so a node's state is a count. No queue has a
capacity, and no customer can be dropped.
"""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import exponential, from_action, jitable, uniform

ARRIVALS, SERVICE, ROUTING = range(3)  # each node's streams
TO_ARRIVAL, TO_DEPARTURE, SCALE, WAITED = range(4)  # clocks, by node
PRESENT, SERVED, ENTERED, LEFT = range(4)  # counts, by node
PRODUCT, QUADRATIC, SUM = range(3)  # shapes


class QueueModel(NamedTuple):
    shape: int
    uniform_service: bool
    charge_service: bool
    low: float
    high: float
    nodes: np.ndarray  # rows of the four columns below, then the routing distribution
    target: np.ndarray


MEAN_GAP, MEAN_SCALE, WEIGHT, ROUTES = range(4)


class QueueState(NamedTuple):
    streams: np.ndarray
    clocks: np.ndarray  # times count down, so that precision does not fade in a long run
    counts: np.ndarray
    applied: np.ndarray  # the last action


@jitable
def start(model: QueueModel, state: QueueState, i: int) -> None:
    for node in range(len(model.nodes)):
        state.clocks[i, node, TO_DEPARTURE] = np.inf
        state.clocks[i, node, TO_ARRIVAL] = np.inf
        if model.nodes[node, MEAN_GAP] < np.inf:
            _schedule_arrival(model, state, i, node)


@jitable
def _schedule_arrival(model: QueueModel, state: QueueState, i: int, node: int) -> None:
    gap = exponential(state.streams, i, 3 * node + ARRIVALS)
    state.clocks[i, node, TO_ARRIVAL] = gap * model.nodes[node, MEAN_GAP]


@jitable
def _start_service(model: QueueModel, state: QueueState, i: int, node: int) -> None:
    draw = uniform(state.streams, i, 3 * node + SERVICE)
    work = draw if model.uniform_service else -np.log(1.0 - draw)
    state.clocks[i, node, TO_DEPARTURE] = work * state.clocks[i, node, SCALE]


@jitable
def _join(model: QueueModel, state: QueueState, i: int, node: int) -> None:
    state.counts[i, node, PRESENT] += 1
    if state.counts[i, node, PRESENT] == 1:
        _start_service(model, state, i, node)


@jitable
def _apply(model: QueueModel, state: QueueState, i: int, action: np.ndarray) -> None:
    per_node = len(action) // len(model.nodes)
    for node in range(len(model.nodes)):
        product, total = 1.0, 0.0
        for j in range(node * per_node, (node + 1) * per_node):
            state.applied[i, j] = action[j]
            off = abs(from_action(action[j], model.low, model.high) - model.target[j])
            product = min(max(product, 1e-200) * off, 1e100)  # clear of denormal numbers and of overflow
            total += off if model.shape == SUM else off * off
        stretch = 1.0 + (product if model.shape == PRODUCT else total)
        state.clocks[i, node, SCALE] = stretch * model.nodes[node, MEAN_SCALE]


@jitable
def advance(model: QueueModel, state: QueueState, i: int, action: np.ndarray) -> tuple[float, bool]:
    changed = state.clocks[i, 0, SCALE] == 0.0  # no action since the reset
    for j in range(len(action)):
        changed |= action[j] != state.applied[i, j]
    if changed:
        _apply(model, state, i, action)
    nodes = len(model.nodes)
    cost, completions = 0.0, 0
    while completions < nodes:
        wait, event = np.inf, 0
        for node in range(nodes):
            arrival, departure = state.clocks[i, node, TO_ARRIVAL], state.clocks[i, node, TO_DEPARTURE]
            soonest = min(arrival, departure)
            # Arithmetic stands in for a branch, which the processor could not predict.
            event += (soonest < wait) * (2 * node + (departure < arrival) - event)
            wait = min(wait, soonest)
        for node in range(nodes):
            state.clocks[i, node, TO_ARRIVAL] -= wait
            state.clocks[i, node, TO_DEPARTURE] -= wait
            present = state.counts[i, node, PRESENT]
            if present > 1 or model.charge_service:
                waiting = max(present - 1, 0)
                state.clocks[i, node, WAITED] += wait * waiting
                cost += wait * (present if model.charge_service else waiting) * model.nodes[node, WEIGHT]
        # Indexing by the event would stall the processor until it is known. A branch for each lets it run ahead.
        for node in range(nodes):
            if event == 2 * node:
                state.counts[i, node, ENTERED] += 1
                _schedule_arrival(model, state, i, node)
                _join(model, state, i, node)
            elif event == 2 * node + 1:
                completions += 1
                _depart(model, state, i, node)
    return cost, False


@jitable
def _depart(model: QueueModel, state: QueueState, i: int, node: int) -> None:
    state.counts[i, node, SERVED] += 1
    state.counts[i, node, PRESENT] -= 1
    state.clocks[i, node, TO_DEPARTURE] = np.inf
    if state.counts[i, node, PRESENT] > 0:
        _start_service(model, state, i, node)
    draw = uniform(state.streams, i, 3 * node + ROUTING)
    for other in range(len(model.nodes)):
        if draw < model.nodes[node, ROUTES + other]:
            _join(model, state, i, other)
            return
    state.counts[i, node, LEFT] += 1


MAX_OBSERVED = 2.0**24


@jitable
def observe(model: QueueModel, state: QueueState, i: int, obs: np.ndarray) -> None:
    for node in range(len(obs)):
        obs[node] = min(state.counts[i, node, PRESENT], MAX_OBSERVED)

"""Queue-based traffic, in ticks of one second.

A lane is a FIFO ring of vehicles, each with the time at which it reaches the stop line. It leaves once that time
has come, its signal is green, a headway has passed and its next lane has room. Signalled lanes come first
in every array, junction by junction.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.kernel import exponential, jitable, uniform
from .._signals.junctions import MAX_OBSERVED, MAX_SECONDS
from .._signals.rules import grades

JUNCTION, PHASES, FIRST_SLOT, CAPACITY = range(4)  # model.lanes; PHASES has a bit for each phase that is green
HEADWAY, WEIGHT = range(2)  # model.lane_values
FIRST_LANE, END_LANE, PHASE_COUNT, FIRST_PHASE, LOST_TIME = range(5)  # model.junctions
START, INTERVAL, VEHICLES, FIRST_LEG = range(4)  # model.flows, sorted by START
LANE, TRAVEL = range(2)  # model.legs; a route's legs are consecutive and end with LANE = -1

HEAD, COUNT, STOPPED, BACKLOG, RED, GREEN_AT, FIRST_FLOW, LAST_FLOW, OPEN = range(9)  # state.lanes
READY, LEG = range(2)  # state.slots
PHASE, AGE = range(2)  # state.signals
SENT, HELD, NEXT_FLOW, ACTIVE, DUE = range(5)  # state.flows; ACTIVE and DUE are lists of flows
NOW, STARTED, ACTIVE_COUNT, RELEASED, FINISHED, WAITED, TRAVELLED, OUTSIDE = range(8)  # state.totals

WEIGHTED, GRADED, WAITING = range(3)  # costs


class TrafficModel(NamedTuple):
    interval: int
    signalled: int
    poisson: bool
    cost: int
    queue_weight: float
    travel_spread: float
    lanes: np.ndarray
    lane_values: np.ndarray
    junctions: np.ndarray
    flows: np.ndarray
    legs: np.ndarray
    entries: np.ndarray  # lanes where a route starts
    initial_theta: np.ndarray


class TrafficState(NamedTuple):
    streams: np.ndarray  # one for each lane's travel times, then one for each flow's arrivals
    lanes: np.ndarray
    slots: np.ndarray
    signals: np.ndarray
    flows: np.ndarray
    times: np.ndarray  # when each lane may next discharge, then when each flow next releases
    totals: np.ndarray
    theta: np.ndarray  # the thresholds that grade the graded cost


@jitable
def start(model: TrafficModel, state: TrafficState, i: int) -> None:
    for j in range(len(model.initial_theta)):
        state.theta[i, j] = model.initial_theta[j]


@jitable
def advance(model: TrafficModel, state: TrafficState, i: int, action: np.ndarray) -> tuple[float, bool]:
    totals = state.totals[i]
    begin, waited = totals[NOW], totals[WAITED]
    open_lanes = _switch(model, state, i, action, begin)
    due = _due_flows(model, state, i, begin + model.interval)
    for now in range(begin, begin + model.interval):
        for k in range(open_lanes):
            lane = state.lanes[i, k, OPEN]
            if state.lanes[i, lane, COUNT] > 0:
                _discharge(model, state, i, lane, begin, now)
        for k in range(due):
            _release(model, state, i, state.flows[i, k, DUE], now)
        if totals[OUTSIDE] > 0:
            for lane in model.entries:
                _admit(model, state, i, lane, now)
        totals[WAITED] += totals[OUTSIDE]
        totals[TRAVELLED] += totals[RELEASED] - totals[FINISHED]
    totals[NOW] += model.interval
    _count_stopped(model, state, i, begin, totals[NOW])
    cost = (totals[WAITED] - waited) / model.interval if model.cost == WAITING else _lane_cost(model, state, i)
    drained = totals[STARTED] == len(model.flows) and totals[ACTIVE_COUNT] == 0
    return cost, drained and totals[RELEASED] == totals[FINISHED]


@jitable
def _switch(model: TrafficModel, state: TrafficState, i: int, action: np.ndarray, now: int) -> int:
    """Set the signals and list the lanes that may move in this step."""
    lanes, signals, count = state.lanes[i], state.signals[i], 0
    for j in range(len(model.junctions)):
        old, new = signals[j, PHASE], action[j]
        signals[j, PHASE] = new
        signals[j, AGE] = min(MAX_SECONDS, model.interval + (signals[j, AGE] if new == old else 0))
        for lane in range(model.junctions[j, FIRST_LANE], model.junctions[j, END_LANE]):
            if model.lanes[lane, PHASES] >> new & 1:
                if not model.lanes[lane, PHASES] >> old & 1:
                    lanes[lane, GREEN_AT] = now + model.junctions[j, LOST_TIME]
                lanes[lane, RED] = 0
                lanes[count, OPEN] = lane
                count += 1
            else:
                lanes[lane, RED] = min(MAX_SECONDS, lanes[lane, RED] + model.interval)
    for lane in range(model.signalled, len(lanes)):
        lanes[count, OPEN] = lane
        count += 1
    return count


@jitable
def _due_flows(model: TrafficModel, state: TrafficState, i: int, end: int) -> int:
    """Bring in the flows that have started, drop the spent ones, and list those with a vehicle before `end`."""
    totals, flows, offset = state.totals[i], state.flows[i], len(model.lanes)
    while totals[STARTED] < len(flows) and model.flows[totals[STARTED], START] < end:
        flow = totals[STARTED]
        _schedule(model, state, i, flow)
        flows[totals[ACTIVE_COUNT], ACTIVE] = flow
        totals[STARTED] += 1
        totals[ACTIVE_COUNT] += 1
    kept = due = 0
    for k in range(totals[ACTIVE_COUNT]):
        flow = flows[k, ACTIVE]
        if state.times[i, offset + flow] < np.inf:
            flows[kept, ACTIVE] = flow
            kept += 1
        if state.times[i, offset + flow] < end:
            flows[due, DUE] = flow
            due += 1
    totals[ACTIVE_COUNT] = kept
    return due


@jitable
def _schedule(model: TrafficModel, state: TrafficState, i: int, flow: int) -> None:
    slot, sent = len(model.lanes) + flow, state.flows[i, flow, SENT]
    if sent >= model.flows[flow, VEHICLES]:
        state.times[i, slot] = np.inf
    elif model.poisson:
        state.times[i, slot] += model.flows[flow, INTERVAL] * exponential(state.streams, i, slot)
    else:
        state.times[i, slot] = model.flows[flow, START] + sent * model.flows[flow, INTERVAL]


@jitable
def _release(model: TrafficModel, state: TrafficState, i: int, flow: int, now: int) -> None:
    """New vehicles wait outside, as a count for each flow, so that any backlog fits."""
    while state.times[i, len(model.lanes) + flow] < now + 1:
        lane = model.legs[int(model.flows[flow, FIRST_LEG]), LANE]
        if state.flows[i, flow, HELD] == 0:
            _append_flow(state, i, lane, flow, state.lanes[i, lane, BACKLOG] == 0)
        state.flows[i, flow, SENT] += 1
        state.flows[i, flow, HELD] += 1
        state.lanes[i, lane, BACKLOG] += 1
        state.totals[i, RELEASED] += 1
        state.totals[i, OUTSIDE] += 1
        _schedule(model, state, i, flow)


@jitable
def _append_flow(state: TrafficState, i: int, lane: int, flow: int, only: bool) -> None:
    if only:
        state.lanes[i, lane, FIRST_FLOW] = flow
    else:
        state.flows[i, state.lanes[i, lane, LAST_FLOW], NEXT_FLOW] = flow
    state.lanes[i, lane, LAST_FLOW] = flow


@jitable
def _admit(model: TrafficModel, state: TrafficState, i: int, lane: int, now: int) -> None:
    """The flows held at a lane take turns to fill its free room."""
    own = state.lanes[i, lane]
    while own[BACKLOG] > 0 and own[COUNT] < model.lanes[lane, CAPACITY]:
        flow = own[FIRST_FLOW]
        _enter(model, state, i, int(model.flows[flow, FIRST_LEG]), now)
        own[FIRST_FLOW] = state.flows[i, flow, NEXT_FLOW]
        own[BACKLOG] -= 1
        state.totals[i, OUTSIDE] -= 1
        state.flows[i, flow, HELD] -= 1
        if state.flows[i, flow, HELD] > 0:
            _append_flow(state, i, lane, flow, own[LAST_FLOW] == flow)


@jitable
def slot_at(model: TrafficModel, state: TrafficState, i: int, lane: int, position: int) -> int:
    place = state.lanes[i, lane, HEAD] + position
    capacity = model.lanes[lane, CAPACITY]
    return model.lanes[lane, FIRST_SLOT] + (place - capacity if place >= capacity else place)


@jitable
def _enter(model: TrafficModel, state: TrafficState, i: int, leg: int, now: int) -> None:
    lane = model.legs[leg, LANE]
    count = state.lanes[i, lane, COUNT]
    pace = 1.0 + model.travel_spread * uniform(state.streams, i, lane)
    ready = now + max(1, math.ceil(1e-3 * model.legs[leg, TRAVEL] * pace))
    if count > 0:  # no overtaking
        ready = max(ready, state.slots[i, slot_at(model, state, i, lane, count - 1), READY])
    slot = slot_at(model, state, i, lane, count)
    state.slots[i, slot, READY], state.slots[i, slot, LEG] = ready, leg
    state.lanes[i, lane, COUNT] += 1


@jitable
def _discharge(model: TrafficModel, state: TrafficState, i: int, lane: int, begin: int, now: int) -> None:
    own = state.lanes[i, lane]
    while own[COUNT] > 0:
        slot = model.lanes[lane, FIRST_SLOT] + own[HEAD]
        ready = state.slots[i, slot, READY]
        if max(ready, own[GREEN_AT], state.times[i, lane]) >= now + 1:
            return
        leg = state.slots[i, slot, LEG] + 1
        following = model.legs[leg, LANE]
        if following < 0:
            state.totals[i, FINISHED] += 1
        elif state.lanes[i, following, COUNT] < model.lanes[following, CAPACITY]:
            _enter(model, state, i, leg, now)
        else:
            return  # spillback
        state.totals[i, WAITED] += now - max(ready, begin)
        state.times[i, lane] = max(state.times[i, lane], now) + model.lane_values[lane, HEADWAY]
        own[HEAD] = own[HEAD] + 1 if own[HEAD] + 1 < model.lanes[lane, CAPACITY] else 0
        own[COUNT] -= 1
        own[STOPPED] = max(0, own[STOPPED] - 1)


@jitable
def _count_stopped(model: TrafficModel, state: TrafficState, i: int, begin: int, end: int) -> None:
    """Find who has reached the stop line, and charge this step's wait of those still there."""
    for lane in range(len(model.lanes)):
        own = state.lanes[i, lane]
        state.totals[i, WAITED] += own[STOPPED] * (end - begin)
        while own[STOPPED] < own[COUNT]:
            ready = state.slots[i, slot_at(model, state, i, lane, own[STOPPED]), READY]
            if ready > end:
                break
            state.totals[i, WAITED] += end - ready
            own[STOPPED] += 1


@jitable
def _lane_cost(model: TrafficModel, state: TrafficState, i: int) -> float:
    """Eq. 31, on vehicles and minutes of red, or on the grades of Eq. 33."""
    cost = 0.0
    for lane in range(len(model.lanes)):
        own = state.lanes[i, lane]
        queue, red = float(own[STOPPED] + own[BACKLOG]), own[RED] * (1 / 60)
        if model.cost == GRADED:
            queue_grade, time_grade = grades(state.theta[i], queue, own[RED])
            queue, red = 0.2 * queue_grade, 1.0 if time_grade == 3 else 0.33 * time_grade
        cost += model.lane_values[lane, WEIGHT] * (model.queue_weight * queue + (1 - model.queue_weight) * red)
    return cost


@jitable
def observe(model: TrafficModel, state: TrafficState, i: int, obs: np.ndarray) -> None:
    n, junctions = model.signalled, len(model.junctions)
    for lane in range(n):
        obs[lane] = min(MAX_OBSERVED, state.lanes[i, lane, STOPPED] + state.lanes[i, lane, BACKLOG])
        obs[n + lane] = state.lanes[i, lane, RED]
    for j in range(junctions):
        obs[2 * n + j] = state.signals[i, j, AGE]
        for phase in range(model.junctions[j, PHASE_COUNT]):
            obs[2 * n + junctions + model.junctions[j, FIRST_PHASE] + phase] = phase == state.signals[i, j, PHASE]

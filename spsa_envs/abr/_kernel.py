"""ABR dynamics, by uniformization.

Candidate events come at a rate that no action can change, and a uniform mark makes each one a departure, a
background arrival, an arrival from one source, or nothing. Each of these owns a fixed slice of the mark's
range, so it is an independent Poisson stream that two runs with one seed share whatever their rates.
"""

from typing import NamedTuple

import numpy as np

from .._shared.kernel import from_action, jitable, uniform

CLOCK, MARKS, BACKGROUND = range(3)  # streams
QUEUE, STEPS, BACKGROUND_STATE, LOST, IN_BAND, IDLE = range(6)  # counts
SUM_QUEUE, SUM_SQUARES, SUM_COST = range(3)  # sums
TRACE = 256  # observations kept for the picture


class ABRModel(NamedTuple):
    periods: int
    slices: int  # a period is cut so that each slice's event count fits a short table
    buffer: int
    reward_throughput: bool
    interval: float
    event_rate: float
    service_rate: float
    background_peak: float
    rate_low: float
    rate_high: float
    free_low: float
    free_high: float
    band_low: float
    band_high: float
    reach: float  # where the observed distance from the target saturates
    count_cdf: np.ndarray
    count_guide: np.ndarray  # where to start the search in count_cdf, by a uniform's leading digits
    background_rates: np.ndarray
    background_cdf: np.ndarray
    lags: np.ndarray


class ABRState(NamedTuple):
    streams: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    commands: np.ndarray  # recent rates, newest first
    felt: np.ndarray  # each source's rate as the node now feels it
    accepted: np.ndarray  # packets, by source
    trace: np.ndarray


@jitable
def start(model: ABRModel, state: ABRState, i: int) -> None:
    for age in range(state.commands.shape[1]):
        state.commands[i, age] = model.rate_low


@jitable
def advance(model: ABRModel, state: ABRState, i: int, action: np.ndarray) -> tuple[float, bool]:
    for age in range(state.commands.shape[1] - 1, 0, -1):
        state.commands[i, age] = state.commands[i, age - 1]
    state.commands[i, 0] = from_action(action[0], model.rate_low, model.rate_high)
    queue, background = state.counts[i, QUEUE], state.counts[i, BACKGROUND_STATE]
    cost, accepted = 0.0, _accepted(state, i)
    for period in range(model.periods):
        draw, previous, background = uniform(state.streams, i, BACKGROUND), background, 0
        for j in range(len(model.background_rates) - 1):
            background += draw >= model.background_cdf[previous, j]
        for source in range(len(model.lags)):
            behind = model.lags[source] - period
            age = 0 if behind <= 0 else (behind + model.periods - 1) // model.periods
            state.felt[i, source] = state.commands[i, age]
        for _ in range(model.slices):
            queue = _run_slice(model, state, i, queue, model.background_rates[background])
        cost += max(model.free_low - queue, queue - model.free_high, 0.0)
        state.counts[i, IN_BAND] += (model.band_low <= queue) & (queue <= model.band_high)
        state.counts[i, IDLE] += queue == 0
        state.sums[i, SUM_QUEUE] += queue
        state.sums[i, SUM_SQUARES] += queue * queue
        slot = (state.counts[i, STEPS] * model.periods + period) & (TRACE - 1)
        state.trace[i, slot, 0], state.trace[i, slot, 1] = queue, state.commands[i, 0]
    state.counts[i, QUEUE], state.counts[i, BACKGROUND_STATE] = queue, background
    state.counts[i, STEPS] += 1
    if model.reward_throughput:
        cost = model.periods * ((accepted - _accepted(state, i)) / model.interval)
    state.sums[i, SUM_COST] += cost
    return cost / model.periods, False


@jitable
def _accepted(state: ABRState, i: int) -> float:
    total = 0
    for source in range(state.accepted.shape[1]):
        total += state.accepted[i, source]
    return float(total)


@jitable
def tally(model: ABRModel, state: ABRState, i: int, k: int) -> tuple[float, float]:
    """`queue`, then `throughput`."""
    return (state.sums[i, SUM_QUEUE], float(model.periods)) if k == 0 else (_accepted(state, i), model.interval)


@jitable
def _run_slice(model: ABRModel, state: ABRState, i: int, queue: int, background_rate: float) -> int:
    draw = uniform(state.streams, i, CLOCK)
    events = model.count_guide[int(draw * len(model.count_guide))]
    while draw >= model.count_cdf[events]:
        events += 1
    # Sums of comparisons stand in for branches, which the processor could not predict.
    for _ in range(events):
        mark = uniform(state.streams, i, MARKS) * model.event_rate - model.service_rate
        room = queue < model.buffer
        departure = (mark < 0.0) & (queue > 0)
        arrival = (mark >= 0.0) & (mark < background_rate)
        mark -= model.background_peak
        for source in range(len(model.lags)):
            sent = (mark >= 0.0) & (mark < state.felt[i, source])
            state.accepted[i, source] += sent & room
            arrival |= sent
            mark -= model.rate_high
        state.counts[i, LOST] += arrival & (not room)
        queue += np.int64(arrival & room) - np.int64(departure)  # type: ignore[assignment]
    return queue


@jitable
def observe(model: ABRModel, state: ABRState, i: int, obs: np.ndarray) -> None:
    queue = state.counts[i, QUEUE]
    obs[0] = queue
    obs[1] = min(model.reach, max(-model.reach, queue - 0.5 * (model.free_low + model.free_high)))
    obs[2] = model.background_rates[state.counts[i, BACKGROUND_STATE]]
    for age in range(len(obs) - 3):
        obs[3 + age] = state.commands[i, age]

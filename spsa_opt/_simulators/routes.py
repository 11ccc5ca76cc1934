"""Picks the quickest simulator that an env's offers allow. Every route gives the same costs."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from gymnasium import spaces

from .._policies.acting import Together
from .._policies.choice import Choice
from .._policies.masks import takes_mask
from .._policies.memory import has_memory
from .._workers import process_pool
from ..protocols import Act, Point
from .batched import Batched, Lockstep
from .offers import accepts
from .player import AsPolicy, Task
from .serial import Serial
from .simulator import Simulator
from .spread import Spread
from .system import System


def for_policy(
    system: System,
    choice: Choice,
    present: Callable[[np.ndarray], Point] = np.copy,
    *,
    executor: Executor | None = None,
    workers: int = 1,
    keys: tuple[str, ...] = (),
    watch: bool = False,
    measured: bool = False,
    live: bool = False,
) -> Simulator:
    """`keys`, `watch` and `measured` are as in `Task`. `live` says that `advance` will be used."""
    offers, episodic = system.offers, system.timing.episodic
    selector = offers.selectors.get(choice.name) if choice.kind == "env" and not keys else None
    if selector is not None and executor is None and not measured:
        first = offers.batch(1)
        if first is not None and accepts(first.rollout, selector):
            return Batched(first, offers.batch, selector, episodic, workers)
    together = offers.vector and not (keys or measured or live or executor) and _has_arrays(system)
    if together and choice.network is not None and not system.masked:
        vector = functools.partial(system.vector, time_limit=False)
        return Lockstep(vector, functools.partial(Together, choice.network), episodic, watch)
    if selector is not None and not (offers.rolls_out and accepts(system.env.unwrapped.rollout, selector)):  # type: ignore[attr-defined]
        selector = None
    task = Task(
        choice.name if choice.kind == "env" else choice.policy, episodic, present, selector, keys, watch, measured
    )
    if executor is not None:
        return Spread(system, task, executor)
    return Serial(system, task) if workers == 1 or live else Spread(system, task, process_pool(workers), workers)


def for_controller(system: System, controller: Act, workers: int = 1, measured: bool = False) -> Simulator:
    """Its runs ignore their θ. A controller with `act_on_batch` is stepped in lockstep where copies can live,
    unless it has memory or needs masks."""
    episodic, on_batch = system.timing.episodic, getattr(controller, "act_on_batch", None)
    alone = on_batch is None or has_memory(controller) or (takes_mask(controller) and system.masked)
    if not alone and system.why_no_copies is None:
        return Lockstep(functools.partial(system.vector, time_limit=episodic), lambda _: on_batch, episodic)
    task = Task(AsPolicy(controller, system.env.action_space), episodic, measured=measured)
    return Serial(system, task) if workers == 1 else Spread(system, task, process_pool(workers), workers)


def _has_arrays(system: System) -> bool:
    return isinstance(system.env.observation_space, spaces.Box) and system.env.action_space.shape is not None

"""`tune`: an environment's policy."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ._checks import count, flag
from ._optimizers.core import Core
from ._optimizers.methods import build_core, build_search, canonical
from ._outcome import complete
from ._parameters.box import Box
from ._parameters.constraints import Constraints
from ._parameters.limits import Limits
from ._policies.choice import Choice, search_box
from ._policies.member import outer_note
from ._policies.network import Network
from ._run.checkpoints import Checkpoints
from ._run.controls import Controls
from ._run.loop import Loop
from ._run.result import Result
from ._simulators import routes
from ._simulators.identity import describe
from ._simulators.leaks import LEAK_NOTE
from ._simulators.measurers import EnvMeasurer, EpisodeMeasurer, LiveMeasurer, WindowMeasurer
from ._simulators.simulator import Simulator
from ._simulators.system import System
from ._simulators.timing import pilot_length
from ._simulators.wrappers import outside_normalization
from ._weights.search import WeightSearch
from ._workers import worker_count
from .protocols import Bounds, EnvLike, Point, Policy, Range, Seed, Selection, Settings


def tune(
    env: EnvLike,
    *,
    budget: int,
    method: str = "auto",
    seed: Seed = None,
    settings: Settings | None = None,
    policy: Policy | str | None = None,
    x0: Point | None = None,
    bounds: "Bounds | None" = None,
    integers: Selection | None = None,
    log: Selection | None = None,
    constraints: "Constraints | None" = None,
    limits: Mapping[str, Range] | None = None,
    episodic: bool | None = None,
    window: int | None = None,
    crn: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Result], object] | None = None,
    time_limit: float | None = None,
    patience: int | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Tune a policy's θ for the least cost (minus reward), in at most `budget` env steps over all simulations.

    >>> result = tune("spsa/ABR-v0", budget=300_000, seed=0)
    >>> result.x.round(0), bool(result.fun < 1.9)
    (array([3., 2., 1., 0., 0.]), True)

    The result's `controller` acts alone, and can be saved.

    Args:
        env: a Gymnasium id, an env or a function that makes one. `settings` are the keywords for an id or function.
        policy: the name of one of the env's own policies; "linear", "mlp" or "memory", which fit any env; "auto", for
            the env's best or else a choice among those three; or a function `policy(theta, obs)`, which needs `x0`.
            A policy that keeps state needs a `reset()` method. The default is the env's `policy`, or else "linear".
        episodic: True to minimise an episode's total cost, False for the long-run cost per step. The default is
            `env.unwrapped.episodic`; without that, an env is episodic if it has a time limit or its episodes end.
        window: steps in one measurement of a continuing env, for the methods that measure from a reset (auto, SPSA
            and Kiefer-Wolfowitz). The default grows with the budget, and auto begins with shorter ones.
        limits: ranges for the means of entries of the steps' `info`, such as {"queue": (None, 8)}.
        workers: cores to use, or -1 for all. The result is the same as on one.

    The other arguments are those of `minimize`.
    """
    budget = count("budget", budget)
    controls = Controls(callback, time_limit, patience, tol, maxiter, checkpoint)
    if executor is not None and workers is not None:
        raise ValueError(f"give workers={workers} or an executor, not both")
    # What a pilot run finds depends on the budget and on the wrappers' state, so a checkpoint's findings stand.
    stored = None if checkpoint is None else Checkpoints(checkpoint).read()
    begun = {} if stored is None else stored["run"]
    normalization = [(np.array(mean), np.array(deviation)) for mean, deviation in begun.get("normalization", [])]
    stated = begun.get("episodic") if episodic is None else episodic
    with contextlib.closing(System(env, settings, policy, stated, pilot_length(budget), normalization)) as system:
        if episodic is None and "unended_after" in begun:
            system.timing = dataclasses.replace(system.timing, unended_after=begun["unended_after"])
        if system.choice.network is not None:
            x0 = begun.get("x0") if x0 is None else x0  # a release may have begun it from another start
            if x0 is not None:
                system.choice = system.choice.fitting(x0)
            elif options or canonical(method) != "auto" or any(e is not None for e in (bounds, constraints, limits)):
                system.choice = system.choice.without_memory()
        box = search_box(system.choice.policy, x0, bounds, integers, log=log, constraints=constraints)
        options = {**options, "crn": crn, "window": window, "limits": limits}
        cores = worker_count(workers)
        with prepared(system, box, method, budget, seed, options, controls, executor, cores, begun or None) as loop:
            return loop.run()


@contextlib.contextmanager
def prepared(
    system: System,
    box: Box,
    method: str,
    budget: int,
    seed: Seed,
    options: Mapping[str, Any],
    controls: Controls,
    executor: Executor | None = None,
    workers: int = 1,
    begun: Mapping[str, Any] | None = None,
) -> Iterator[Loop]:
    """Everything checked and nothing run. `options` may hold `crn`, `window` and `limits` beside the method's own.

    `begun` is the label of the run that the checkpoint holds, if there is one.
    """
    options = dict(options)
    crn, window = flag("crn", options.pop("crn", True)), options.pop("window", None)
    limits = Limits.given(options.pop("limits", None))
    keys = () if limits is None else limits.names
    if dataclasses.is_dataclass(known := getattr(system.env.unwrapped, "settings", None)):
        for key in options.keys() & vars(known).keys():
            raise TypeError(f"{key!r} is a setting of the env, not an option of the method; pass settings={{...}}")
    live = not system.timing.episodic and build_search(method, box, budget, options, limits).long_lived
    if window is not None and (live or system.timing.episodic):
        raise ValueError(f"window has no effect on {method} on this env; see `window` in the docs of tune")
    may_whiten = limits is None and (begun is None or "whitened" in begun)
    network = _network_to_whiten(system.choice, box, method, options) if may_whiten else None
    simulator = routes.for_policy(
        system,
        system.choice,
        box.presented,
        executor=executor,
        workers=workers,
        keys=keys,
        watch=bool(network),
        live=live,
    )
    with contextlib.closing(simulator):
        if live and controls.checkpoint is not None and not simulator.restorable:
            raise ValueError(
                f"{method} keeps its simulations alive, and a checkpoint can hold those only for an unwrapped env with "
                "get_state and set_state; use method='auto', or leave out checkpoint"
            )
        measurer = _measurer(system, simulator, budget, keys, box.size, live, window)
        if isinstance(measurer, LiveMeasurer):
            measurer.checkpointed = controls.checkpoint is not None
        if isinstance(measurer, EpisodeMeasurer) and begun is None:
            measurer.gauge(system.env)
        if network is None:
            if window is None and isinstance(measurer, WindowMeasurer):
                measurer.grows = canonical(method) == "auto"
            core = build_core(method, box, measurer.affordable(), seed, crn, False, options, limits)
            core.search.cheap = system.offers.quick  # not by the route taken, which must not change the answer
        else:
            if window is None and isinstance(measurer, WindowMeasurer):
                measurer.shorten()
            search = WeightSearch(network, box.start, measurer, system.choice.may_simplify)
            label = {"method": "auto", "options": {}, "whitened": True}
            core = Core(search, box, measurer.affordable(), seed, crn, False, label)
        if controls.checkpoint is not None:
            found = {"normalization": system.normalization, "unended_after": system.timing.unended_after}
            found = found if begun is None else {key: begun[key] for key in found if key in begun}
            core.label |= {"kind": "tune", "window": window, **describe(system), **found}

        def finish(result: Result) -> None:
            complete(result, system, box)
            if not simulator.trustworthy:
                result.success = False
                warnings.warn(LEAK_NOTE, stacklevel=4)

        yield Loop(core, measurer, budget, controls, finish)


def _measurer(
    system: System, simulator: Simulator, budget: int, keys: tuple[str, ...], size: int, live: bool, window: int | None
) -> EnvMeasurer:
    measurer: EnvMeasurer
    if system.timing.episodic:
        measurer = EpisodeMeasurer(simulator, system.timing, budget, keys)
    else:
        measurer = (LiveMeasurer if live else WindowMeasurer)(simulator, system.timing, budget, keys, size)
        measurer.window = measurer.window if window is None else count("window", window)
    measurer.spent, outer = system.pilot_spent, outside_normalization(system.source.env)
    measurer.remarks = system.notes() + ([outer_note(outer)] if outer else [])
    return measurer


def _network_to_whiten(choice: Choice, box: Box, method: str, options: Mapping[str, Any]) -> Network | None:
    """Gains, bounds and the like are in θ's own units, so with any of them θ is searched as it stands."""
    free = box.searched is box and not box.has_integers and np.isinf([box.low, box.high]).all()
    return choice.network if free and not options and canonical(method) == "auto" else None

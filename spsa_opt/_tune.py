"""`tune`: an environment's policy."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from ._checks import count
from ._optimizers.methods import build_core, build_search
from ._parameters.box import Box
from ._run.loop import Controls, Loop
from ._run.result import Result
from ._simulators.identity import describe
from ._simulators.measurer import Measurer
from ._simulators.measurers import EpisodeMeasurer, LiveMeasurer, WindowMeasurer
from ._simulators.simulations import Simulations
from ._simulators.system import PILOT_STEPS, System


def tune(
    env: Any,
    *,
    budget: int,
    method: str = "auto",
    seed: Any = None,
    settings: Mapping[str, Any] | None = None,
    policy: Any = None,
    x0: Any = None,
    bounds: Any = None,
    integers: Any = None,
    episodic: bool | None = None,
    window: int | None = None,
    crn: bool = True,
    executor: Executor | None = None,
    callback: Callable[[Result], Any] | None = None,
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

    Args:
        env: a Gymnasium id, an env or a function that makes one. `settings` are the keywords for an id or function.
        policy: `policy(theta, obs)` gives an action; it needs `x0`. The default is the env's own policy, or else
            `LinearPolicy`, which "linear" also names.
        episodic: True to minimise an episode's total cost, False for the long-run cost per step. The default is
            `env.unwrapped.episodic`; without that, an env is episodic if it has a time limit or its episodes end.
        window: steps in one measurement of a continuing env, for the methods that measure from a reset (auto, SPSA
            and Kiefer-Wolfowitz). The default grows with the budget.

    The other arguments are those of `minimize`.
    """
    budget = count("budget", budget)
    controls = Controls(callback, time_limit, patience, tol, maxiter, checkpoint)
    system = System(env, settings, policy, episodic, min(PILOT_STEPS, budget // 5))
    box = system.box(x0, bounds, integers)
    options = {**options, "crn": crn, "window": window}
    return prepare(system, box, method, budget, seed, options, controls, executor).run()


def prepare(
    system: System,
    box: Box,
    method: str,
    budget: int,
    seed: Any,
    options: Mapping[str, Any],
    controls: Controls,
    executor: Executor | None = None,
) -> Loop:
    """Everything checked and nothing run. `options` may hold `crn` and `window` beside the method's own."""
    options = dict(options)
    crn, window = bool(options.pop("crn", True)), options.pop("window", None)
    if dataclasses.is_dataclass(known := getattr(system.core, "settings", None)):
        for key in options.keys() & vars(known).keys():
            raise TypeError(f"{key!r} is a setting of the env, not an option of the method; pass settings={{...}}")
    simulations = Simulations(system, box.presented, executor)
    measurer: Measurer
    if system.episodic:
        measurer = EpisodeMeasurer(simulations, budget)
    elif build_search(method, box, budget, options).long_lived:
        measurer = LiveMeasurer(simulations, budget)
        if controls.checkpoint is not None and not simulations.batched:
            raise ValueError(
                f"{method} keeps its simulations alive, and a checkpoint can hold those only for an unwrapped spsa/ "
                "env with its own policy and no executor; use method='auto', or leave out checkpoint"
            )
    else:
        measurer = WindowMeasurer(simulations, budget, box.size, None if window is None else count("window", window))
    if window is not None and not isinstance(measurer, WindowMeasurer):
        raise ValueError(f"window has no effect on {method} on this env; see `window` in the docs of tune")
    measurer.spent = system.pilot_spent
    optimizer = build_core(method, box, measurer.affordable(), seed, crn, False, options)
    if controls.checkpoint is not None:
        optimizer.label |= {"kind": "tune", "window": window, **describe(system)}
    return Loop(optimizer, measurer, budget, controls)

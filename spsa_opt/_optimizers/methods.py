"""The methods by name."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import count, flag, unknown
from .._parameters.box import Box
from .._parameters.choices import Choices
from .._parameters.constraints import Constraints
from .._parameters.known import Known, Results, read_known
from .._parameters.limits import Limits
from ..protocols import Bounds, Point, Range, Seed, Selection
from .ask_tell import Optimizer
from .auto.search import Auto
from .classic import table
from .core import Core, usable
from .drifting.reach import Reach
from .drifting.tracker import Tracker
from .limited.search import Limited
from .mapped import Mapped
from .mixed.limited import LimitedChoices
from .mixed.search import Mixed
from .search import Search

# A builder takes the box and the budget in cost samples. Its keywords are the method's options.
BUILDERS: dict[str, Callable[..., Search]] = {"auto": Auto, **table.BUILDERS}
METHODS = tuple(BUILDERS)
_BY_CASE = {name.lower(): name for name in METHODS} | {"kw": "Kiefer-Wolfowitz"}
SHARED_OPTIONS = ("crn", "batch", "bounds", "integers", "log", "constraints", "limits", "budget", "seed")
STUDY_OPTIONS = ("known", "choices", "drifting", "max_step")
UNSET = {"batch": None, "drifting": False, "max_step": None}  # left out of a run's label, as in older checkpoints
MAX_BATCH, MAX_ASKED = 100_000, 10**8  # points, and numbers, in one ask
ENDLESS = 10**15  # calls


class _Default(int):
    """Tells a budget that was not given from one that was."""


DEFAULT_BUDGET = _Default(2000)


def find_method(name: object) -> str | None:
    return _BY_CASE.get(str(name).strip().lower())


def canonical(name: object) -> str:
    method = find_method(name)
    if method is None:
        raise ValueError(unknown("method", name, METHODS))
    return method


def build_search(
    method: str,
    box: Box,
    samples: int,
    options: Mapping[str, Any],
    limits: Limits | None = None,
    known: Known | None = None,
) -> Search:
    """A search whose points are in the user's units."""
    method, options = canonical(method), dict(options)
    drifting, max_step = flag("drifting", options.pop("drifting", False)), options.pop("max_step", None)
    if max_step is not None and not drifting:
        raise ValueError("max_step has no effect without drifting=True; to keep calls near x0, narrow the bounds")
    if (batch := options.pop("batch", None)) is not None and count("batch", batch) == 1:
        batch = None  # one worker is kept busy by any iteration
    if batch is not None:
        batch = count("batch", batch, 2 if limits is None else 3, max(3, min(MAX_BATCH, MAX_ASKED // box.size)))
    options = _checked(method, options, batch, limits is not None)
    if drifting:
        search = _tracker(method, box, limits, max_step, batch)
    elif not box.unordered.any():
        search = BUILDERS[method](box.searched, samples, **options)
    elif method != "auto":
        name = box.names[box.unordered.argmax()]
        raise ValueError(f"{method} follows slopes, and the choices of {name} have no order; use method='auto'")
    elif limits is None:
        search = Mixed(box.searched, box.unordered, batch)
    else:
        return _told(LimitedChoices(box, limits, samples, batch), known)
    search = _told(search if box.searched is box else Mapped(search, box), known)
    return search if limits is None else Limited(search, box, limits, batch)


def _told(search: Search, known: Known | None) -> Search:
    if known is not None:
        search.know(*known)
    return search


def _checked(method: str, options: dict[str, Any], batch: int | None, limited: bool) -> dict[str, Any]:
    """The keywords for the method's builder."""
    parameters = inspect.signature(BUILDERS[method]).parameters
    known = {p.name: p.default for p in parameters.values() if p.kind is p.KEYWORD_ONLY and p.name not in table.FIXED}
    if batch is not None:
        options |= _batch_option(method, known, batch, limited, options)
    for key in options:
        if key not in known:
            raise TypeError(unknown(f"{method} option", key, [*known, *SHARED_OPTIONS, *STUDY_OPTIONS]))
    return {key: flag(key, value) if isinstance(known[key], bool) else value for key, value in options.items()}


def _tracker(method: str, box: Box, limits: Limits | None, max_step: object, batch: int | None) -> Search:
    if method != "auto":
        raise ValueError(f"drifting=True is for 'auto'; {method} follows a drift if its gains are constants")
    if limits is not None:
        raise ValueError("drifting=True takes no limits, which need an end to settle on; add a penalty to the cost")
    for name in list(box.labels.lists)[:1]:
        raise ValueError(f"drifting=True takes small steps, and the choices of {name} have no order; fix its value")
    return Tracker(box.searched, None if max_step is None else Reach(max_step, box), batch)


def _batch_option(
    method: str, known: Mapping[str, object], batch: int, limited: bool, options: Mapping[str, object]
) -> dict[str, int]:
    """The option by which a method asks for `batch` points at a time. Limits add one point of their own."""
    if "batch" in known:
        return {"batch": batch - limited}
    if "gradient_averaging" not in known:
        raise ValueError(f"{method} sets its own number of points, so it takes no batch; use 'auto' or 'SPSA'")
    if "gradient_averaging" in options:
        raise ValueError(f"batch sets the gradient_averaging of {method}; give one of the two")
    if (batch - limited) % 2:
        parity = "odd with limits, which add a point" if limited else "even"
        raise ValueError(f"{method} measures pairs, so batch must be {parity}, got {batch}")
    return {"gradient_averaging": batch // 2}


def build_core(
    method: str,
    box: Box,
    samples: int,
    seed: Seed,
    crn: bool,
    maximize: bool,
    options: Mapping[str, Any],
    limits: Limits | None = None,
    known: Results | None = None,
) -> Core:
    options = {key: value for key, value in options.items() if key not in UNSET or value is not UNSET[key]}
    label: dict[str, Any] = {"method": canonical(method), "options": options}
    if (results := read_known(known, box, limits)) is not None:
        label["known"] = results.describe()
        costs = np.where(usable(results.costs), results.costs, np.nan)
        results = Known(results.points, -costs if flag("maximize", maximize) else costs)
    search = build_search(method, box, samples, options, limits, results)
    core = Core(search, box, samples, seed, crn, maximize, label, limits)
    core.known = 0 if results is None else int(np.count_nonzero(~np.isnan(results.costs)))
    core.drifts = flag("drifting", options.get("drifting", False))
    return core


def optimizer(
    method: str,
    x0: Point,
    *,
    bounds: "Bounds | None" = None,
    budget: int = DEFAULT_BUDGET,
    seed: Seed = None,
    integers: Selection | None = None,
    log: Selection | None = None,
    constraints: "Constraints | None" = None,
    limits: Mapping[str, Range] | None = None,
    maximize: bool = False,
    crn: bool = True,
    batch: int | None = None,
    choices: Choices | None = None,
    known: Results | None = None,
    drifting: bool = False,
    max_step: Point | None = None,
    **options: Any,
) -> Optimizer:
    """An ask/tell optimizer, for rigs and outside simulators. The arguments are those of `minimize`.
    With `drifting=True` and no budget, it is never `done`.

    >>> opt = optimizer("auto", [0.9, 0.9], bounds=[(0, 1)] * 2, budget=300, seed=0)
    >>> while not opt.done:
    ...     points = opt.ask()
    ...     opt.tell([((x - 0.25) ** 2).sum() for x in points])
    >>> opt.x.round(2)
    array([0.25, 0.25])
    """
    box = Box(x0, bounds, integers, log=log, constraints=constraints, choices=choices)
    options |= {"batch": batch, "drifting": drifting, "max_step": max_step}
    if flag("drifting", drifting) and budget is DEFAULT_BUDGET:
        budget = ENDLESS
    built = build_core(method, box, count("budget", budget), seed, crn, maximize, options, Limits.given(limits), known)
    if built.done:
        raise ValueError(f"a budget of {budget} does not pay for one iteration of {method}; raise it")
    for hint in box.hints:
        warnings.warn(hint, stacklevel=2)
    return Optimizer(built)

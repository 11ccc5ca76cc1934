"""The methods by name."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._checks import count, unknown
from .._parameters.box import Box
from .ask_tell import Optimizer
from .auto.guard import Auto
from .classic import table
from .core import Core
from .search import Search

# A builder takes the box and the budget in cost samples. Its keywords are the method's options.
BUILDERS: dict[str, Callable[..., Search]] = {"auto": Auto, **table.BUILDERS}
METHODS = tuple(BUILDERS)
_BY_CASE = {name.lower(): name for name in METHODS} | {"kw": "Kiefer-Wolfowitz"}


def find_method(name: Any) -> str | None:
    return _BY_CASE.get(str(name).strip().lower())


def canonical(name: Any) -> str:
    method = find_method(name)
    if method is None:
        raise ValueError(unknown("method", name, METHODS))
    return method


def build_search(method: str, box: Box, samples: int, options: Mapping[str, Any]) -> Search:
    builder = BUILDERS[canonical(method)]
    if options:
        parameters = inspect.signature(builder).parameters.values()
        known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in table.FIXED]
        for key in options.keys() - set(known):
            raise TypeError(unknown(f"{canonical(method)} option", key, [*known, "crn"]))
    return builder(box, samples, **options)


def build_core(
    method: str, box: Box, samples: int, seed: Any, crn: bool, maximize: bool, options: Mapping[str, Any]
) -> Core:
    label = {"method": canonical(method), "options": dict(options)}
    return Core(build_search(method, box, samples, options), box, samples, seed, crn, maximize, label)


def optimizer(
    method: str,
    x0: Any,
    *,
    bounds: Any = None,
    budget: int = 2000,
    seed: Any = None,
    integers: Any = None,
    maximize: bool = False,
    crn: bool = True,
    **options: Any,
) -> Optimizer:
    """An ask/tell optimizer, for rigs and outside simulators. The arguments are those of `minimize`.

    >>> opt = optimizer("auto", [0.9, 0.9], bounds=[(0, 1)] * 2, budget=300, seed=0)
    >>> while not opt.done:
    ...     points = opt.ask()
    ...     opt.tell([((x - 0.25) ** 2).sum() for x in points])
    >>> opt.x.round(2)
    array([0.25, 0.25])
    """
    box = Box(x0, bounds, integers)
    built = build_core(method, box, count("budget", budget), seed, crn, maximize, options)
    if built.done:
        raise ValueError(f"a budget of {budget} does not pay for one iteration of {method}; raise it")
    return Optimizer(built)

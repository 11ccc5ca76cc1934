"""Which stage of `auto` follows which. A stage that does not suit the problem ends before its first call."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..stages.course import Transitions
from ..stages.selection import Selection
from ..stages.stage import Outcome, Stage
from .coordinate import CoordinateSearch
from .evolution import Evolution
from .knowledge import FINAL_SHARE, Knowledge
from .quasi_newton import QuasiNewton
from .restart import Restart
from .scale.stage import Scale
from .spsa.stage import SPSA
from .surrogate.stage import Surrogate

CONVERGED, STALLED, JAGGED, OUT_OF_DEPTH, OUT_OF_RANGE, OUT_OF_BUDGET, KEPT, REPLACED = Outcome

STAGES: dict[str, Callable[[Knowledge], Stage[Any]]] = {
    "scale": Scale,
    "surrogate": Surrogate,
    "selection": partial(Selection, share=0.05, most_seeds=8),
    "quasi-Newton": QuasiNewton,
    "coordinate search": CoordinateSearch,
    "SPSA": SPSA,
    "restart": Restart,
    "evolution": Evolution,
    "restart selection": partial(Selection, share=0.03, margin=3.5, most_seeds=36),
    "final selection": partial(Selection, share=FINAL_SHARE, margin=1.5),
}

TRANSITIONS: Transitions = {
    "scale": {CONVERGED: "surrogate"},
    "surrogate": {
        CONVERGED: "quasi-Newton",
        JAGGED: "coordinate search",
        OUT_OF_DEPTH: "selection",
        OUT_OF_RANGE: "scale",
        OUT_OF_BUDGET: "final selection",
    },
    "selection": {KEPT: "quasi-Newton", REPLACED: "quasi-Newton"},
    "quasi-Newton": {
        CONVERGED: "coordinate search",
        STALLED: "restart",
        JAGGED: "coordinate search",
        OUT_OF_DEPTH: "SPSA",
    },
    "coordinate search": {CONVERGED: "restart", OUT_OF_DEPTH: "SPSA"},
    "SPSA": {CONVERGED: "restart", STALLED: "scale", OUT_OF_RANGE: "scale", OUT_OF_BUDGET: "final selection"},
    "restart": {CONVERGED: "evolution", OUT_OF_BUDGET: "SPSA"},
    "evolution": {CONVERGED: "restart selection"},
    "restart selection": {KEPT: "quasi-Newton", REPLACED: "restart"},
    "final selection": {KEPT: "SPSA", REPLACED: "SPSA"},
}
AFTER_A_CHECK = "scale"  # when the guard finds that the costs so far have misled

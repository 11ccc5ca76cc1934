"""SPSA for noisy simulators, and a fair comparison with deep RL.

>>> import spsa_opt
>>> result = spsa_opt.tune("spsa/ABR-v0", budget=300_000, seed=0)
>>> spsa_opt.evaluate("spsa/ABR-v0", result.x, seed=1).mean < 1.8
True
"""

from ._classic.gains import Decay
from ._compare.api import compare
from ._compare.comparison import Comparison
from ._core import Optimizer
from ._evaluate import Score, evaluate
from ._linear import LinearPolicy
from ._magnitude import estimate_magnitude, search_magnitude
from ._methods import METHODS, optimizer
from ._minimize import minimize
from ._run.result import Result
from ._tune import tune

__all__ = [
    "METHODS",
    "Comparison",
    "Decay",
    "LinearPolicy",
    "Optimizer",
    "Result",
    "Score",
    "compare",
    "estimate_magnitude",
    "evaluate",
    "minimize",
    "optimizer",
    "search_magnitude",
    "tune",
]

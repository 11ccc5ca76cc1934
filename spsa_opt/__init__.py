"""SPSA for noisy simulators, and a fair comparison with deep RL.

>>> import spsa_opt
>>> result = spsa_opt.tune("spsa/ABR-v0", budget=300_000, seed=0)
>>> spsa_opt.evaluate("spsa/ABR-v0", result.x, seed=1).mean < 1.8
True
"""

from . import protocols
from ._calibrate import calibrate
from ._calibration.result import Calibration
from ._check_env import check_env
from ._compare.api import compare
from ._compare.comparison import Comparison
from ._evaluate import evaluate
from ._load import load_controller
from ._magnitude import estimate_magnitude, search_magnitude
from ._minimize import minimize
from ._optimizers.ask_tell import Optimizer
from ._optimizers.classic.gains import Decay
from ._optimizers.methods import METHODS, optimizer
from ._optimizers.score import Score
from ._optimizers.trials import Trial
from ._policies.controller import Controller
from ._policies.generic import LinearPolicy
from ._run.result import Result
from ._tune import tune

__all__ = [
    "METHODS",
    "Calibration",
    "Comparison",
    "Controller",
    "Decay",
    "LinearPolicy",
    "Optimizer",
    "Result",
    "Score",
    "Trial",
    "calibrate",
    "check_env",
    "compare",
    "estimate_magnitude",
    "evaluate",
    "load_controller",
    "minimize",
    "optimizer",
    "protocols",
    "search_magnitude",
    "tune",
]

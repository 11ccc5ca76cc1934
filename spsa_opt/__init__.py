"""SPSA for noisy simulators, and a fair comparison with deep RL.

>>> import spsa_opt
>>> result = spsa_opt.tune("spsa/ABR-v0", budget=300_000, seed=0)
>>> round(spsa_opt.evaluate("spsa/ABR-v0", result.x, seed=1).mean, 1) <= 1.8
True
"""

from ._classic.gains import Decay
from ._core import Optimizer
from ._evaluate import Score, evaluate
from ._linear import LinearPolicy
from ._methods import METHODS, optimizer
from ._minimize import minimize
from ._run.result import Result
from ._tune import tune

"""The bridge to stable-baselines3. Importing this loads torch."""

try:
    import sb3_contrib  # noqa: F401  (and with it stable-baselines3)
except ModuleNotFoundError as error:
    from .._algorithms import NEEDS_RL

    raise ModuleNotFoundError(NEEDS_RL, name=error.name) from None

from ._agent import load
from ._vec_env import SB3VecEnv

__all__ = ["SB3VecEnv", "load"]

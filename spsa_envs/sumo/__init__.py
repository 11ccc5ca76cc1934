"""Signal control in SUMO. It needs the `sumo` extra."""

from ._env import SumoEnv

__all__ = ["SumoEnv"]

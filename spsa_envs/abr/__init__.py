"""The available-bit-rate node."""

from ._env import ABREnv

__all__ = ["ABREnv"]

_make_vector = ABREnv._make_vector

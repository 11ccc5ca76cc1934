"""The available-bit-rate node."""

from .._shared.env import vector_maker
from ._env import ABREnv

__all__ = ["ABREnv"]

_make_vector = vector_maker(ABREnv)

"""Signal control on a road network."""

from .._shared.env import vector_maker
from ._env import TrafficEnv

__all__ = ["TrafficEnv"]

_make_vector = vector_maker(TrafficEnv)

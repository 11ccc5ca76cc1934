"""Signal control on a road network."""

from ._env import TrafficEnv

__all__ = ["TrafficEnv"]

_make_vector = TrafficEnv._make_vector

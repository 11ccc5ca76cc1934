"""Signal control on a road network."""

from ._env import TrafficEnv, TrafficEnvV1, vector_maker

__all__ = ["TrafficEnv", "TrafficEnvV1"]

_make_vector = vector_maker(TrafficEnv)
_make_vector_v1 = vector_maker(TrafficEnvV1)

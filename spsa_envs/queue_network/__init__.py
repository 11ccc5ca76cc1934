"""The open queue network."""

from .._shared.env import vector_maker
from ._env import QueueNetworkEnv

__all__ = ["QueueNetworkEnv"]

_make_vector = vector_maker(QueueNetworkEnv)

"""The open queue network."""

from ._env import QueueNetworkEnv

__all__ = ["QueueNetworkEnv"]

_make_vector = QueueNetworkEnv._make_vector

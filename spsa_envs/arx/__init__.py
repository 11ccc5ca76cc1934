"""The ARX input-design experiment."""

from .._shared.env import vector_maker
from ._env import ARXEnv

__all__ = ["ARXEnv"]

_make_vector = vector_maker(ARXEnv)

"""The ARX input-design experiment."""

from ._env import ARXEnv

__all__ = ["ARXEnv"]

_make_vector = ARXEnv._make_vector

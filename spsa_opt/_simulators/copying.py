"""Copies of an env as it now is, for this process or another."""

import contextlib
import copy
import io
import pickle
import sys
from collections.abc import Iterator
from typing import Any

import cloudpickle
from gymnasium.utils import EzPickle

from ..protocols import Env
from .wrappers import layers


class CannotCopy(ValueError):
    def __str__(self) -> str:
        return f"this needs copies of the env, which cannot be copied ({self.args[0]}); pass a factory that makes it"


class _Pickler(cloudpickle.Pickler):
    """`EzPickle` keeps only the constructor's arguments, and so forgets whatever was set afterwards."""

    def reducer_override(self, obj: object) -> Any:
        if not isinstance(obj, EzPickle):
            return super().reducer_override(obj)
        attributes = vars(obj)
        if _is_picklable(attributes, obj):
            return object.__new__, (type(obj),), attributes, None, None, _set_attributes
        # It wraps something foreign, as a Box2D world is. Its constructor remakes that, and the rest is laid over it.
        kept = {name: value for name, value in attributes.items() if _is_picklable(value, obj)}
        return _construct, (type(obj), obj.__getstate__()), kept, None, None, _set_attributes


def _is_picklable(value: object, owner: object) -> bool:
    class Trial(cloudpickle.Pickler):
        def persistent_id(self, obj: object) -> int | None:
            return 0 if obj is owner else None

    try:
        Trial(io.BytesIO()).dump(value)
    except Exception:
        return False
    return True


def _construct(kind: type[EzPickle], state: dict[str, Any]) -> EzPickle:
    made = object.__new__(kind)
    made.__setstate__(state)
    return made


def _set_attributes(obj: object, attributes: dict[str, Any]) -> None:
    vars(obj).update(attributes)


def dumps(thing: object) -> bytes:
    data = io.BytesIO()
    try:
        _Pickler(data).dump(thing)
    except Exception as error:
        raise CannotCopy(error) from None
    return data.getvalue()


@contextlib.contextmanager
def by_value(packages: list[str]) -> Iterator[None]:
    """What these define is pickled whole, and not by name."""
    with contextlib.ExitStack() as undo:
        for module in (sys.modules[name] for name in packages):
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def loads(data: bytes) -> Any:
    """Only ever of what `dumps` made in this run; never of a file."""
    return pickle.loads(data)


def duplicate(env: Env) -> Env:
    if any(isinstance(layer, EzPickle) for layer in (env.unwrapped, *layers(env))):
        return loads(dumps(env))
    try:
        return copy.deepcopy(env)
    except Exception as error:
        raise CannotCopy(error) from None

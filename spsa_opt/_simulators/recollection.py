"""A policy's memory in JSON's types, so that a checkpoint of live simulations can hold it without pickle."""

import inspect
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from ..protocols import Restorable

SEQUENCES = {"list": list, "tuple": tuple, "deque": deque}


def recorded(policy: object) -> Any:
    """What its `get_state` gives, or else its attributes."""
    if isinstance(policy, Restorable):
        return _encoded(dict(policy.get_state()))
    return _encoded(policy, top=True)


def restore(policy: object, record: Any) -> None:
    if isinstance(policy, Restorable):
        policy.set_state(_decoded(record, None))
    else:
        _decoded(record, policy)


def _encoded(value: Any, top: bool = False) -> list[Any]:
    """A kind, and what that kind needs."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiub":
        return ["array" if isinstance(value, np.ndarray) else "scalar", value.tolist(), value.dtype.str]
    if value is None or isinstance(value, bool | int | float | str):
        return ["plain", value]
    if type(value) in SEQUENCES.values():
        return [type(value).__name__, [_encoded(each) for each in value], getattr(value, "maxlen", None)]
    if isinstance(value, dict):
        return ["dict", [[_encoded(key), _encoded(each)] for key, each in value.items()]]
    if isinstance(value, np.random.Generator):
        return ["generator", _encoded(value.bit_generator.state)]
    if not top and (inspect.isroutine(value) or isinstance(value, type | gym.Space | gym.Env)):
        return ["fixed"]
    if hasattr(value, "__dict__") and not inspect.isroutine(value):
        return ["object", {name: _encoded(each) for name, each in vars(value).items()}]
    raise ValueError(
        f"a checkpoint cannot hold the policy's memory, which is in a {type(value).__name__}; give the policy "
        "get_state() and set_state(state), or use method='auto'"
    )


def _decoded(record: list[Any], present: Any) -> Any:
    """`present` is what a freshly reset policy has in this place. Objects are filled in, and never built."""
    kind, content = record[0], record[1:]
    if kind in ("array", "scalar"):
        array = np.array(*content)
        return array if kind == "array" else array[()]
    if kind in SEQUENCES:
        now = list(present) if isinstance(present, list | tuple | deque) else []
        entries = [_decoded(each, now[i] if i < len(now) else None) for i, each in enumerate(content[0])]
        return deque(entries, content[1]) if kind == "deque" else SEQUENCES[kind](entries)
    if kind == "dict":
        pairs = [(_decoded(key, None), each) for key, each in content[0]]
        return {key: _decoded(each, present.get(key) if isinstance(present, dict) else None) for key, each in pairs}
    if kind == "plain":
        return content[0]
    if present is None:
        raise ValueError("the checkpoint holds a part of the policy's memory that reset() does not create")
    if kind == "generator":
        present.bit_generator.state = _decoded(content[0], None)
    elif kind == "object":
        vars(present).update({name: _decoded(each, vars(present).get(name)) for name, each in content[0].items()})
    return present

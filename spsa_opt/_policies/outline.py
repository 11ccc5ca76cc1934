"""Spaces as JSON, so that a saved controller knows what it was made for."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from .._files import plain

Outline = dict[str, Any]
MAX_ENTRIES = 10**7


def outline(space: spaces.Space[Any]) -> Outline:
    if isinstance(space, spaces.Box):
        edges = {"low": _brief(space.low), "high": _brief(space.high)}
        return {"type": "Box", "shape": list(space.shape), "dtype": str(space.dtype), **edges}
    if isinstance(space, spaces.Discrete):
        return {"type": "Discrete", "n": int(space.n), "start": int(space.start)}
    if isinstance(space, spaces.MultiDiscrete):
        sizes = {"nvec": space.nvec.tolist(), "start": _brief(space.start)}
        return {"type": "MultiDiscrete", "dtype": str(space.dtype), **sizes}
    if isinstance(space, spaces.MultiBinary):
        return {"type": "MultiBinary", "shape": list(space.shape)}
    if isinstance(space, spaces.Tuple):
        return {"type": "Tuple", "parts": [outline(part) for part in space.spaces]}
    if isinstance(space, spaces.Dict):  # as pairs, since the order matters and a key need not be text
        return {"type": "Dict", "parts": [[plain(key), outline(part)] for key, part in space.spaces.items()]}
    if isinstance(space, spaces.OneOf):
        return {"type": "OneOf", "parts": [outline(part) for part in space.spaces]}
    if isinstance(space, spaces.Text):
        return {
            "type": "Text",
            "n": space.max_length,
            "least": space.min_length,
            "letters": "".join(space.character_list),
        }
    return {"type": type(space).__name__}


def _brief(values: np.ndarray) -> object:
    return plain(values.flat[0] if values.size and (values == values.flat[0]).all() else values)


def _entries(found: Outline) -> int:
    """Over all its parts."""
    parts = [part[1] if found["type"] == "Dict" else part for part in found.get("parts", ())]
    own = math.prod(abs(int(n)) for n in found.get("shape", ())), abs(int(found.get("n", 0)))
    return max(*own, int(np.abs(np.array(found.get("nvec", 0), float)).sum())) + sum(map(_entries, parts))


def space_of(found: Outline) -> spaces.Space[Any]:
    if _entries(found) > MAX_ENTRIES:
        raise ValueError(f"a space in it has over {MAX_ENTRIES:,} entries")
    kind, shape = found["type"], tuple(map(int, found.get("shape", ())))
    if kind == "Box":
        dtype = np.dtype(found["dtype"])
        low, high = (np.full(shape, np.array(found[edge], dtype), dtype) for edge in ("low", "high"))
        return spaces.Box(low, high, shape, dtype.type)
    if kind == "Discrete":
        return spaces.Discrete(int(found["n"]), start=int(found["start"]))
    if kind == "MultiDiscrete":
        start = np.full(np.shape(found["nvec"]), found["start"])
        return spaces.MultiDiscrete(found["nvec"], np.dtype(found["dtype"]).type, start=start)
    if kind == "MultiBinary":
        return spaces.MultiBinary(shape)
    if kind == "Text":
        return spaces.Text(int(found["n"]), min_length=int(found["least"]), charset=found["letters"])
    if kind in ("Tuple", "OneOf"):
        return (spaces.Tuple if kind == "Tuple" else spaces.OneOf)(map(space_of, found["parts"]))
    if kind == "Dict":
        return spaces.Dict([(key, space_of(part)) for key, part in found["parts"]])
    return type(str(kind), (spaces.Space,), {})()  # of a kind whose insides are not recorded


def without(found: object, keys: set[str]) -> object:
    """An outline less some of its details, at every depth."""
    if isinstance(found, dict):
        return {key: without(value, keys) for key, value in found.items() if key not in keys}
    return [without(entry, keys) for entry in found] if isinstance(found, list) else found

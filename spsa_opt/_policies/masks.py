"""Action masks, in the forms of Gymnasium and of sb3-contrib. A true entry allows its option."""

import inspect
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ..protocols import Action, Mask, Observation

KEY = "action_mask"  # in `info`, or in a Dict observation


def takes_mask(function: Callable[..., object]) -> bool:
    """Whether a policy or controller has a parameter named `mask`."""
    try:
        return "mask" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def mask_in(obs: Observation) -> Mask | None:
    return obs.get(KEY) if isinstance(obs, dict) else None


def has_choices(space: spaces.Space[Action]) -> bool:
    return any(_counts(leaf) for leaf, _ in _leaves(space, None))


def flat_mask(space: spaces.Space[Action], mask: Mask) -> np.ndarray:
    """An entry for each option, choice after choice. A choice with no option left is unrestricted."""
    return np.concatenate([choice for leaf, part in _leaves(space, mask) for choice in _by_choice(leaf, part)])


def restricted(space: spaces.Space[Action], scores: np.ndarray, mask: Mask) -> np.ndarray:
    """Scores as `decoder(space)` takes them, changed so that no forbidden option can win."""
    scores, first = scores.copy(), 0
    for leaf, part in _leaves(space, mask):
        if isinstance(leaf, spaces.Box):
            first += leaf.low.size
        for allowed in _by_choice(leaf, part):
            if len(allowed) != 2:
                scores[first : first + len(allowed)][~allowed] = -np.inf
            elif not allowed.all():  # the sign of one score chooses
                scores[first] = 1 if allowed[1] else -1
            first += 1 if len(allowed) == 2 else len(allowed)
    return scores


def allows(space: spaces.Space[Action], mask: Mask, action: Action) -> bool:
    for (leaf, part), (_, taken) in zip(_leaves(space, mask), _leaves(space, action), strict=True):
        options = np.ravel(np.asarray(taken) - getattr(leaf, "start", 0)).tolist()
        if not all(allowed[int(option)] for allowed, option in zip(_by_choice(leaf, part), options, strict=False)):
            return False
    return True


def _leaves(space: spaces.Space[Action], value: Any) -> Iterator[tuple[spaces.Space[Action], Any]]:
    """Each part of a nested space with its part of a mask or an action. None stands for every part."""
    if not isinstance(space, spaces.Dict | spaces.Tuple):
        yield space, value
    elif isinstance(space, spaces.Dict) and (value is None or isinstance(value, Mapping)):
        for key, part in space.spaces.items():
            yield from _leaves(part, None if value is None else value.get(key))
    elif isinstance(space, spaces.Tuple) and (value is None or len(value) == len(space)):
        for index, part in enumerate(space.spaces):
            yield from _leaves(part, None if value is None else value[index])
    else:
        raise ValueError(f"the action mask must have a part for each part of {space}, got {reprlib.repr(value)}")


def _counts(space: spaces.Space[Action]) -> list[int]:
    if isinstance(space, spaces.Discrete):
        return [int(space.n)]
    if isinstance(space, spaces.MultiDiscrete):
        return space.nvec.ravel().tolist()
    return [2] * int(np.prod(space.shape)) if isinstance(space, spaces.MultiBinary) else []


def _by_choice(space: spaces.Space[Action], mask: Mask | None) -> list[np.ndarray]:
    counts = _counts(space)
    if mask is None or not counts:
        return [np.ones(count, np.bool_) for count in counts]
    flat = _flattened(mask)
    if isinstance(space, spaces.MultiBinary) and len(flat) == len(counts):
        if flat.dtype != np.bool_ and (flat == 2).any():  # Gymnasium's form: 0 or 1 fixes an entry, and 2 frees it
            flat = np.column_stack([flat != 1, flat != 0]).ravel()
        else:  # which entries may be switched on
            flat = np.column_stack([np.ones(len(flat)), flat]).ravel()
    if len(flat) != sum(counts):
        raise ValueError(f"the action mask must have {sum(counts)} entries, one for each option, got {len(flat)}")
    choices = [flat != 0] if len(counts) == 1 else np.split(flat != 0, np.cumsum(counts)[:-1])
    return [allowed if allowed.any() else ~allowed for allowed in choices]


def _flattened(mask: Mask) -> np.ndarray:
    if isinstance(mask, list | tuple) and len(mask) and not np.isscalar(mask[0]):
        return np.concatenate([_flattened(part) for part in mask])
    return np.ravel(mask)

"""From a vector of scores to an action, in any of Gymnasium's fixed-size spaces."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from ..protocols import Action


@dataclass(frozen=True)
class Decoder:
    """`decode` takes a score for each entry of `continuous`, which says whether its size matters or only its rank.

    For a space of arrays it also takes rows of scores, and gives rows of actions.
    """

    continuous: np.ndarray
    decode: Callable[[np.ndarray], Action]
    decode_one: Callable[[float], Action] | None = None  # the same without NumPy's overhead, if there is one score


def decoder(space: spaces.Space[Action]) -> Decoder:
    if isinstance(space, spaces.Box):
        return _box(space)
    if isinstance(space, spaces.Discrete):
        return _discrete(int(space.n), int(space.start))
    if isinstance(space, spaces.MultiDiscrete):
        return _multi_discrete(space)
    if isinstance(space, spaces.MultiBinary):
        shape = space.shape
        return _ranked(
            int(np.prod(shape)), lambda scores: (scores > 0).astype(np.int8).reshape(scores.shape[:-1] + shape)
        )
    if isinstance(space, spaces.Tuple):
        return _joined([decoder(part) for part in space.spaces], tuple)
    if isinstance(space, spaces.Dict):
        keys = list(space.spaces)
        return _joined([decoder(space[key]) for key in keys], lambda parts: dict(zip(keys, parts, strict=True)))
    raise ValueError(f"a generic policy needs actions of a fixed size, got {space}; pass policy=")


def _ranked(size: int, decode: Callable[[np.ndarray], Action]) -> Decoder:
    return Decoder(np.zeros(size, np.bool_), decode)


def _box(space: spaces.Box) -> Decoder:
    """[-1, 1] is stretched over each bounded range."""
    least, most, shape, dtype = (
        space.low.ravel().astype(float),
        space.high.ravel().astype(float),
        space.shape,
        space.dtype,
    )
    bounded = np.isfinite(least) & np.isfinite(most)
    low, high = np.where(bounded, least, -1), np.where(bounded, most, 1)
    middle, half, centred = low / 2 + high / 2, high / 2 - low / 2, np.array_equal(low, -high)

    def decode(scores: np.ndarray) -> np.ndarray:
        action = np.minimum(np.maximum(half * scores if centred else middle + half * scores, least), most).astype(dtype)
        return action if len(shape) == 1 else action.reshape(scores.shape[:-1] + shape)

    if shape != (1,):
        return Decoder(np.ones(len(least), np.bool_), decode)
    centre, reach, floor, ceiling = (each.item() for each in (middle, half, least, most))
    return Decoder(
        np.ones(1, np.bool_), decode, lambda s: np.array([min(max(centre + reach * s, floor), ceiling)], dtype)
    )


def _discrete(choices: int, start: int) -> Decoder:
    """The highest score or, between two choices, the sign of one."""

    def decode(scores: np.ndarray) -> int | np.ndarray:
        if scores.ndim == 1:
            return start + int(scores[0] > 0 if choices == 2 else scores.argmax())
        return start + (scores[:, 0] > 0 if choices == 2 else scores.argmax(axis=1))

    if choices != 2:
        return _ranked(choices, decode)
    return Decoder(np.zeros(1, np.bool_), decode, lambda score: start + 1 if score > 0 else start)


def _multi_discrete(space: spaces.MultiDiscrete) -> Decoder:
    """Each entry as a Discrete of its own."""
    choices = space.nvec.ravel().astype(np.int64)
    sizes = np.where(choices == 2, 1, choices)
    total, columns = int(sizes.sum()), np.arange(max(2, choices.max()))
    # A table of each entry's scores, padded from two more: zero, which a lone score must beat, and minus infinity.
    table = np.where(columns < choices[:, None], (np.cumsum(sizes) - choices)[:, None] + columns, total + 1)
    table[choices == 2, 0] = total

    def decode(scores: np.ndarray) -> np.ndarray:
        padded = np.empty((*scores.shape[:-1], total + 2))
        padded[..., :total], padded[..., total:] = scores, (0, -np.inf)
        chosen = padded[..., table].argmax(axis=-1).reshape(scores.shape[:-1] + space.shape)
        return (chosen + space.start).astype(space.dtype)

    return _ranked(total, decode)


def _joined(parts: list[Decoder], assemble: Callable[[list[Action]], Action]) -> Decoder:
    ends = np.cumsum([len(part.continuous) for part in parts]).tolist()
    pieces = list(zip(parts, [0, *ends], ends, strict=False))
    return Decoder(
        np.concatenate([part.continuous for part in parts]),
        lambda scores: assemble([part.decode(scores[..., first:end]) for part, first, end in pieces]),
    )

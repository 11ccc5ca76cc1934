"""From a vector of scores to an action, in any of Gymnasium's fixed-size spaces."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from ..protocols import Action

VAST = 1e30  # a bound beyond this, like the limit of a wide integer type, stands for no bound
MAX_TABLE = 10**7  # choices × the options of the widest


@dataclass(frozen=True)
class Decoder:
    """`decode` takes a score for each entry of `continuous`, which says whether its size matters or only its rank.

    For a space of arrays it also takes rows of scores, and gives rows of actions.
    """

    continuous: np.ndarray
    decode: Callable[[np.ndarray], Action]
    decode_one: Callable[[float], Action] | None = None  # the same without NumPy's overhead, if there is one score
    origin: np.ndarray | float = 0.0  # the scores nearest to zero at which the action responds to them
    open_ended: bool = False  # whether some action lacks a bound, so that nothing tells its scale


def decoder(space: spaces.Space[Action], rounds: bool = True) -> Decoder:
    """Unless it `rounds`, an integer Box is read as version 1 controllers read it: cut, and bounded by its type."""
    if isinstance(space, spaces.Box):
        return _box(space, rounds)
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
        return _joined([decoder(part, rounds) for part in space.spaces], tuple)
    if isinstance(space, spaces.Dict):
        keys = list(space.spaces)
        return _joined([decoder(space[key], rounds) for key in keys], lambda parts: dict(zip(keys, parts, strict=True)))
    raise ValueError(f"a generic policy needs actions of a fixed size, got {space}; pass policy=")


def _ranked(size: int, decode: Callable[[np.ndarray], Action]) -> Decoder:
    return Decoder(np.zeros(size, np.bool_), decode)


def _box(space: spaces.Box, rounds: bool) -> Decoder:
    """[-1, 1] is stretched over each bounded range. On an open range the score is the action."""
    shape, dtype = space.shape, np.dtype(space.dtype)
    least, most = space.low.ravel().astype(float), space.high.ravel().astype(float)
    whole = rounds and dtype.kind in "iub"
    bounded = np.isfinite(least) & np.isfinite(most)
    if rounds:
        vast = float(min(np.iinfo(dtype.name).max, 2**62)) if dtype.kind in "iu" and dtype.itemsize >= 4 else VAST
        bounded = (least > -vast) & (most < vast)
    if whole:
        least, most = np.maximum(least, -(2.0**62)), np.minimum(most, 2.0**62)  # a float above that may overflow
    low, high = np.where(bounded, least, -1), np.where(bounded, most, 1)
    middle, half, centred = low / 2 + high / 2, high / 2 - low / 2, np.array_equal(low, -high)

    def decode(scores: np.ndarray) -> np.ndarray:
        action = np.minimum(np.maximum(half * scores if centred else middle + half * scores, least), most)
        action = (np.rint(action) if whole else action).astype(dtype)
        return action if len(shape) == 1 else action.reshape(scores.shape[:-1] + shape)

    def decode_one(score: float) -> np.ndarray:
        return np.array([min(max(centre + reach * score, floor), ceiling)], dtype)

    if single := shape == (1,) and not whole:
        centre, reach, floor, ceiling = (each.item() for each in (middle, half, least, most))
    origin = np.where(bounded, 0, np.clip(0, least, most))
    return Decoder(np.ones(len(least), np.bool_), decode, decode_one if single else None, origin, not bounded.all())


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
    total, columns = int(sizes.sum()), _columns(choices)
    # A table of each entry's scores, padded from two more: zero, which a lone score must beat, and minus infinity.
    table = np.where(columns < choices[:, None], (np.cumsum(sizes) - choices)[:, None] + columns, total + 1)
    table[choices == 2, 0] = total

    def decode(scores: np.ndarray) -> np.ndarray:
        padded = np.empty((*scores.shape[:-1], total + 2))
        padded[..., :total], padded[..., total:] = scores, (0, -np.inf)
        chosen = padded[..., table].argmax(axis=-1).reshape(scores.shape[:-1] + space.shape)
        return (chosen + space.start).astype(space.dtype)

    return _ranked(total, decode)


def _columns(choices: np.ndarray) -> np.ndarray:
    if len(choices) * int(choices.max()) > MAX_TABLE:
        raise ValueError(f"{len(choices):,} choices of up to {choices.max():,} options are over {MAX_TABLE:,} in all")
    return np.arange(max(2, choices.max()))


def option_counts(space: spaces.Space[Action]) -> np.ndarray:
    """How many options each choice of an action has."""
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return np.ravel(space.n if isinstance(space, spaces.Discrete) else space.nvec).astype(np.int64)
    raise ValueError(f"option_features needs Discrete or MultiDiscrete actions, got {space}")


def option_decoder(space: spaces.Space[Action]) -> Decoder:
    """From a score for every option, even where a choice has only two."""
    counts = option_counts(space)
    total, columns = int(counts.sum()), _columns(counts)
    table = (np.cumsum(counts) - counts)[:, None] + np.minimum(columns, counts[:, None] - 1)  # the last one repeats

    def decode(scores: np.ndarray) -> Action:
        chosen = scores[..., table].argmax(axis=-1).reshape(scores.shape[:-1] + (space.shape or ()))
        action = (chosen + space.start).astype(space.dtype)  # type: ignore[attr-defined]
        return action if action.ndim else int(action)

    return _ranked(total, decode)


def _joined(parts: list[Decoder], assemble: Callable[[list[Action]], Action]) -> Decoder:
    ends = np.cumsum([len(part.continuous) for part in parts]).tolist()
    pieces = list(zip(parts, [0, *ends], ends, strict=False))
    return Decoder(
        np.concatenate([part.continuous for part in parts]),
        lambda scores: assemble([part.decode(scores[..., first:end]) for part, first, end in pieces]),
        origin=np.concatenate([np.broadcast_to(part.origin, part.continuous.shape) for part in parts]),
        open_ended=any(part.open_ended for part in parts),
    )

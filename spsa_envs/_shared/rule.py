"""A policy's rule, written once: compiled inside an env, and plain Python in a saved controller."""

import reprlib
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]

MAX_SIZE = 10_000_000  # of θ, an observation or an action


class Sizes(NamedTuple):
    parameters: int
    observations: int
    actions: int


class Rule(NamedTuple):
    """`decide(constants, theta, obs, action)` is a jitable that writes the action.

    Compiled, it sees a float32 `obs`, and in plain Python the same numbers as float64. For both to give the same
    action, never combine two entries of `obs` before one has met a float64.
    """

    name: str
    decide: Callable[..., None]
    constants: type  #: a named tuple, each field annotated as bool, int, float, Integers or Reals
    fits: Callable[[Any, Sizes], bool]  #: whether constants that were read from a file make sense
    discrete: bool = False  #: whether actions are int64, or float32
    observes: bool = True  #: if not, a rollout decides only once


def describe(rule: Rule, constants: NamedTuple, sizes: Sizes) -> dict[str, object]:
    values = {name: np.asarray(value).tolist() for name, value in constants._asdict().items()}
    return {"rule": rule.name, **sizes._asdict(), "constants": values}


class PlainPolicy:
    """`policy(theta, obs)` from a description, with no env and no Numba."""

    def __init__(self, rules: Iterable[Rule], description: Mapping[str, object]) -> None:
        by_name = {rule.name: rule for rule in rules}
        given = checks.table("the policy's description", description, ["rule", *Sizes._fields, "constants"])
        self._rule = rule = by_name[checks.choice("the policy's rule", given["rule"], list(by_name))]
        self._sizes = Sizes(*(checks.integer(f"the policy's {key}", given[key], 1, MAX_SIZE) for key in Sizes._fields))
        kinds = typing.get_type_hints(rule.constants)
        values = checks.table("the policy's constants", given["constants"], list(kinds))
        self._constants = rule.constants(*(_constant(key, values[key], kind) for key, kind in kinds.items()))
        try:
            if rule.fits(self._constants, self._sizes):
                self(np.zeros(self._sizes.parameters), np.zeros(self._sizes.observations))
                return
        except (ArithmeticError, LookupError, TypeError, ValueError):
            pass
        raise ValueError(
            f"the constants of the {rule.name!r} policy, {reprlib.repr(values)}, do not fit each other "
            f"or its {self._sizes}; save the controller again"
        )

    def describe(self) -> dict[str, object]:
        return describe(self._rule, self._constants, self._sizes)

    def __call__(self, theta: ArrayLike, obs: ArrayLike) -> np.ndarray:
        theta = np.array(theta, np.float64, ndmin=1)
        if theta.shape != (self._sizes.parameters,) or not np.isfinite(theta).all():
            raise ValueError(f"θ must be {self._sizes.parameters} finite numbers, got {reprlib.repr(theta.tolist())}")
        seen = checks.observation(obs, self._sizes.observations).astype(np.float64)
        action = np.zeros(self._sizes.actions, np.int64 if self._rule.discrete else np.float32)
        self._rule.decide(self._constants, theta, seen, action)
        return action


def _constant(name: str, value: object, kind: object) -> object:
    try:
        values = np.array(value)
    except ValueError:  # ragged
        values = np.array(None)
    whole, array = kind in (int, Integers), kind in (Integers, Reals)
    allowed = "b" if kind is bool else "i" if whole and values.size else "if"
    if values.dtype.kind not in allowed or (values.ndim > 0) != array or not np.isfinite(values).all():
        wanted = ("a list of " if array else "a ") + ("whole" if whole else "finite") + " number" + "s" * array
        raise ValueError(
            f"the policy's {name} must be {'true or false' if kind is bool else wanted}, got {reprlib.repr(value)}"
        )
    values = values.astype(bool if kind is bool else np.int64 if whole else np.float64)
    return values if array else values.item()

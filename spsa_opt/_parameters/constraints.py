"""SciPy's forms of constraints, read into one: low ≤ c(x) ≤ high, with the linear rows first."""

import hashlib
import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from .._checks import unknown

Constraint: TypeAlias = "optimize.LinearConstraint | optimize.NonlinearConstraint | optimize.Bounds | Mapping[str, Any]"
Constraints: TypeAlias = "Constraint | Sequence[Constraint]"

MAX_ENTRIES = 10**7  # constraints × parameters
TIGHTENING_PASSES = 5


class Curve(NamedTuple):
    """A nonlinear constraint, as functions of a flat row."""

    values: Callable[[np.ndarray], ArrayLike]
    jacobian: Callable[[np.ndarray], np.ndarray] | None
    rows: int


def require_few(rows: int, size: int) -> None:
    if rows * size > MAX_ENTRIES:
        raise ValueError(f"{rows:,} constraints × {size:,} parameters is over the limit of {MAX_ENTRIES:,}")


class ConstraintRows:
    """`present` puts a flat row in the form that the user's functions take."""

    def __init__(self, given: Constraints, start: np.ndarray, present: Callable[[np.ndarray], object]) -> None:
        self.size = len(start)
        self.curves: list[Curve] = []
        matrices: list[np.ndarray] = [np.zeros((0, self.size))]
        linear: list[np.ndarray] = [np.zeros((0, 3))]
        nonlinear: list[np.ndarray] = []
        count = 0  # of the rows so far
        listed = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping | str) else [given]
        for number, each in enumerate(listed):
            if isinstance(each, optimize.LinearConstraint | optimize.Bounds):
                matrix = sparse.eye(self.size) if isinstance(each, optimize.Bounds) else each.A
                if matrix.shape[1] != self.size:
                    raise ValueError(
                        f"constraint {number} has {matrix.shape[1]} columns; give one for each of the {self.size} "
                        "parameters"
                    )
                require_few(count := count + matrix.shape[0], self.size)
                matrices.append(np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, np.float64))
                if not np.isfinite(matrices[-1]).all():
                    raise ValueError(f"constraint {number} has a coefficient that is NaN or infinite")
                linear.append(_sides(number, each.lb, each.ub, matrix.shape[0]))
            else:
                curve, low, high = _curve(number, each, start, present)
                require_few(count := count + curve.rows, self.size)
                self.curves.append(curve)
                nonlinear.append(_sides(number, low, high, curve.rows))
        self.matrix = np.concatenate(matrices)
        self.low, self.high, self.numbers = np.concatenate(linear + nonlinear).T
        self.equal = self.low == self.high

    def values(self, points: np.ndarray) -> np.ndarray:
        """At a point, or at each of several."""
        linear = points @ self.matrix.T
        return np.concatenate([linear, *(_each(curve, points) for curve in self.curves)], -1) if self.curves else linear

    def jacobian(self, points: np.ndarray, values: np.ndarray, nudges: np.ndarray) -> np.ndarray:
        """Rows × parameters, at a point or at each of several. `nudges` are the steps of finite differences, with 0
        for a parameter that stays as it is."""
        if not self.curves:
            return self.matrix
        first = len(self.matrix)
        found = np.zeros((*values.shape, self.size))
        found[..., :first, :] = self.matrix
        for block, x, here, nudge in zip(
            found.reshape(-1, *found.shape[-2:]), *map(np.atleast_2d, (points, values, nudges)), strict=True
        ):
            row = first
            for curve in self.curves:
                rows, row = slice(row, row + curve.rows), row + curve.rows
                block[rows] = curve.jacobian(x) if curve.jacobian else _differences(curve, x, here[rows], nudge)
        return np.where(np.isfinite(found), found, 0)

    def tighten(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds that the linear rows imply, which give the search its scale: shares that sum to 1 are below 1."""
        count = len(self.matrix)
        rows, most = np.concatenate([self.matrix, -self.matrix]), np.append(self.high[:count], -self.low[:count])
        rows, most = rows[np.isfinite(most)], most[np.isfinite(most), None]
        # A bound that rounding put on a slanted face would let points rest there with no margin.
        most = most + 1e-9 * np.abs(most) * (np.count_nonzero(rows, axis=1) > 1)[:, None]
        for _ in range(TIGHTENING_PASSES if len(rows) else 0):
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                least = np.where(rows == 0, 0, rows * np.where(rows > 0, low, high))
                endless = ~(np.abs(least) < 1e15)  # a sum would lose the other terms
                least[endless] = 0
                implied = (most - (least.sum(axis=1, keepdims=True) - least)) / rows
            known = endless.sum(axis=1, keepdims=True) == endless
            high = np.maximum(np.minimum(high, np.where(known & (rows > 0), implied, np.inf).min(axis=0)), low)
            low = np.minimum(np.maximum(low, np.where(known & (rows < 0), implied, -np.inf).max(axis=0)), high)
        return low, high

    def describe(self, x: np.ndarray) -> str:
        """Tells these constraints from others. A function is known by its value at x."""
        numbers = np.concatenate([self.matrix.ravel(), self.low, self.high, self.values(x).astype(np.float32)])
        return f"{len(self.low)} rows, {hashlib.sha256(numbers.tobytes()).hexdigest()[:12]}"


def _each(curve: Curve, points: np.ndarray) -> np.ndarray:
    values = np.array([curve.values(x) for x in points.reshape(-1, points.shape[-1])], np.float64)
    return np.minimum(np.maximum(values.reshape(*points.shape[:-1], curve.rows), -1e150), 1e150)


def _differences(curve: Curve, x: np.ndarray, here: np.ndarray, nudges: np.ndarray) -> np.ndarray:
    slopes = np.zeros((curve.rows, len(x)))
    for first in range(0, len(x), 256):  # so that the nudged points take little memory
        index = first + np.flatnonzero(nudges[first : first + 256])
        nudged = x[None].repeat(len(index), axis=0)
        nudged[np.arange(len(index)), index] += nudges[index]
        slopes[:, index] = (_each(curve, nudged) - here).T / nudges[index]
    return slopes


def _sides(number: int, low: Any, high: Any, rows: int) -> np.ndarray:
    try:
        ends = [-np.inf if low is None else low, np.inf if high is None else high, number]
        sides = np.stack([np.broadcast_to(np.ravel(np.asarray(end, np.float64)), rows) for end in ends], axis=1)
    except (TypeError, ValueError):
        raise ValueError(f"constraint {number} has {rows} values, which its lb and ub do not fit") from None
    if not (sides[:, 0] <= sides[:, 1]).all():
        raise ValueError(f"the lb and ub of constraint {number} are reversed or NaN; an open end is np.inf or -np.inf")
    return sides


def _unpacked(args: Any, fun: Any) -> Sequence[object]:
    """SciPy unpacks any iterable. A number, a text, a dict, or an array that `fun` takes whole, is one argument."""
    if isinstance(args, tuple | list):
        return args
    if isinstance(args, str | Mapping) or not np.iterable(args):
        return (args,)
    entries = tuple(args)
    try:
        inspect.signature(fun).bind(None, *entries)
    except TypeError:
        return (args,)
    except ValueError:  # a builtin without a signature
        pass
    return entries


def _curve(
    number: int, given: object, start: np.ndarray, present: Callable[[np.ndarray], object]
) -> tuple[Curve, object, object]:
    args: Sequence[object]
    if isinstance(given, optimize.NonlinearConstraint):
        fun, jac, args, low, high = given.fun, given.jac, (), given.lb, given.ub
    elif isinstance(given, Mapping):
        for key in given.keys() - {"type", "fun", "jac", "args"}:
            raise ValueError(unknown(f"key of constraint {number}", key, ["type", "fun", "jac", "args"]))
        if (kind := str(given.get("type")).lower()) not in ("eq", "ineq"):
            raise ValueError(f"the type of constraint {number} must be 'eq' or 'ineq', got {given.get('type')!r}")
        fun, jac, low, high = given.get("fun"), given.get("jac"), 0, 0 if kind == "eq" else np.inf
        args = _unpacked(given.get("args", ()), fun)
    else:
        raise TypeError(
            f"constraint {number} must be SciPy's LinearConstraint or NonlinearConstraint, or a dict such as "
            f"{{'type': 'ineq', 'fun': g}} for g(x) >= 0; got {reprlib.repr(given)}"
        )
    if not callable(fun):
        raise TypeError(f"the fun of constraint {number} must be a function, got {reprlib.repr(fun)}")
    try:
        first = fun(present(start), *args)
    except (KeyError, IndexError, TypeError, AttributeError, ValueError) as error:
        try:  # it may be written for the flat vector, as SciPy's are
            first, present = fun(start.copy(), *args), np.copy
        except Exception:
            raise error from None
    if np.asarray(first).dtype.kind not in "fiu":
        raise TypeError(
            f"constraint {number} must return numbers, got {reprlib.repr(first)}; for a <= b, return b - a with "
            "type 'ineq'"
        )
    rows = math.prod(np.shape(first))

    def values(x: np.ndarray) -> ArrayLike:
        return fun(present(x), *args)

    def jacobian(x: np.ndarray) -> np.ndarray:
        found = jac(present(x), *args)
        return np.asarray(found.toarray() if sparse.issparse(found) else found, np.float64).reshape(rows, len(x))

    return Curve(values, jacobian if callable(jac) else None, rows), low, high

"""The measurements as the user gives them, and how a simulator's outputs lie beside them in a flat row."""

import hashlib
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._checks import unknown
from .._parameters.layout import Part

MAX_OUTPUTS = 1_000_000

Outputs: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


class Observations:
    """`values` has NaN in the gaps. `fitted` and `held` are masks that share out the rest."""

    def __init__(
        self,
        observed: Outputs,
        sigma: Outputs | None = None,
        holdout: Outputs | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.as_dict, self._names = _is_named(observed), names
        self.parts: dict[str, Part] = {}
        arrays, self.size = [], 0
        for key, value in self._entries(observed).items():
            arrays.append(array := _numbers(self._label("observed", key), value, MAX_OUTPUTS - self.size))
            self.parts[key] = Part(slice(self.size, self.size + array.size), array.shape)
            self.size += array.size
        self.values = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
        if names is not None and len(names) != self.size:
            raise ValueError(f"names needs one for each of the {self.size:,} entries of observed, got {len(names):,}")
        for index in np.flatnonzero(np.isinf(self.values))[:1]:
            raise ValueError(f"observed has an infinite value at {self.name(index)}; write NaN for a gap")
        known = ~np.isnan(self.values)
        if not known.any():
            raise ValueError(f"observed needs at least one number, got {reprlib.repr(observed)}")
        self.sigma = self._spread("sigma", 1.0 if sigma is None else sigma, 1.0)
        self.has_sigma = sigma is not None
        for index in np.flatnonzero(known & ~((self.sigma > 0) & np.isfinite(self.sigma)))[:1]:
            raise ValueError(f"sigma must be positive and finite, got {self.sigma[index]:g} at {self.name(index)}")
        self.held = self._held(holdout, known)
        self.fitted = known & ~self.held
        if not self.fitted.any():
            raise ValueError("holdout leaves no observation to fit; keep fewer out")

    def _entries(self, given: Any) -> dict[str, Any]:
        return {key: given[key] for key in given.keys()} if self.as_dict else {"y": given}  # noqa: SIM118

    def _label(self, what: str, key: str) -> str:
        return f"{what}[{key!r}]" if self.as_dict else what

    def _spread(self, what: str, given: Any, default: float) -> np.ndarray:
        """One value for all, one for each of a dict's entries, or one for each observation."""
        flat = np.full(self.size, default)
        if _is_named(given):
            given = {key: given[key] for key in given.keys()}  # noqa: SIM118
            for key in given.keys() - (self.parts.keys() if self.as_dict else set()):
                raise ValueError(unknown(f"output in {what}", key, map(str, self.parts if self.as_dict else ())))
        else:
            given = dict.fromkeys(self.parts, given)
        for key, value in given.items():
            array, (place, shape) = _numbers(self._label(what, key), value, MAX_OUTPUTS), self.parts[key]
            try:
                flat[place] = np.broadcast_to(array, shape).ravel()
            except ValueError:
                raise ValueError(f"{self._label(what, key)} has shape {array.shape}, and observed {shape}") from None
        return flat

    def _held(self, holdout: Any, known: np.ndarray) -> np.ndarray:
        if holdout is None:
            return np.zeros(self.size, np.bool_)
        if isinstance(holdout, numbers.Real):
            return drawn(known, holdout)
        mask = self._spread("holdout", holdout, 0.0)
        if not np.isin(mask, (0, 1)).all():
            raise ValueError(f"holdout takes a share or a mask shaped as observed, got {reprlib.repr(holdout)}")
        return known & (mask == 1)

    def name(self, index: int) -> str:
        if self._names is not None:
            return self._names[index]
        key, (place, shape) = next((key, part) for key, part in self.parts.items() if index < part.place.stop)
        return f"{key}[{','.join(map(str, np.unravel_index(index - place.start, shape)))}]" if shape else str(key)

    def flat(self, outputs: Any) -> np.ndarray:
        """What the simulator returned. None, or one value that is not finite, is a failed run."""
        if outputs is None or (isinstance(outputs, float | np.floating) and not math.isfinite(outputs)):
            return np.full(self.size, np.nan)
        if _is_named(outputs) != self.as_dict:
            form = f"a dict with the keys {reprlib.repr(list(self.parts))}" if self.as_dict else "an array"
            raise ValueError(f"the function must return {form}, as observed is; got {reprlib.repr(outputs)}")
        flat = np.empty(self.size)
        for key, (place, shape) in self.parts.items():
            if self.as_dict and key not in outputs:
                raise ValueError(f"the function returned no {key!r}; it has {reprlib.repr(list(outputs.keys()))}")
            label, value = self._label("the function's result", key), outputs[key] if self.as_dict else outputs
            array = np.full(shape, np.nan) if value is None else _numbers(label, value, MAX_OUTPUTS)
            if [n for n in array.shape if n != 1] != [n for n in shape if n != 1]:
                raise ValueError(
                    f"{label} has shape {array.shape}, and observed {shape}; return one value for each observation, "
                    "or None for a failed run"
                )
            flat[place] = array.ravel()
        return flat

    def shaped(self, flat: np.ndarray) -> Any:
        parts = {key: flat[place].reshape(shape) for key, (place, shape) in self.parts.items()}
        return parts if self.as_dict else parts["y"]

    def residuals(self, flat: np.ndarray, mask: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (flat[mask] - self.values[mask]) / self.sigma[mask]

    def slopes(self, given: Any, parameters: int) -> sparse.csr_array | None:
        """A guess at the outputs' slopes, as those of the fitted residuals. None if it says nothing."""
        if given is None:
            return None
        if isinstance(given, Mapping):
            for key in given.keys() - self.parts.keys():
                raise ValueError(unknown("output in slopes", key, map(str, self.parts)))
            sizes = {key: math.prod(part.shape) for key, part in self.parts.items()}
            blocks = [_matrix(f"slopes[{key!r}]", given.get(key), rows, parameters) for key, rows in sizes.items()]
            matrix = sparse.vstack(blocks, "csr")
        else:
            matrix = _matrix("slopes", given, self.size, parameters)
        matrix = sparse.csr_array(matrix[np.flatnonzero(self.fitted)].multiply(1 / self.sigma[self.fitted, None]))
        if not np.isfinite(matrix.data).all():
            raise ValueError("slopes has NaN or infinite entries; write 0 where a slope is unknown")
        return matrix if matrix.data.any() else None

    def digest(self) -> str:
        """Tells these data from others, for a checkpoint."""
        arrays = self.fitted, self.held, np.nan_to_num(self.values), np.nan_to_num(self.sigma)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def drawn(among: np.ndarray, share: Any) -> np.ndarray:
    """A random share of a mask, and at least one. It is the same in every run, so that their scores compare."""
    if isinstance(share, bool) or not isinstance(share, numbers.Real) or not 0 <= float(share) < 1:
        raise ValueError(f"holdout must be a share from 0 to below 1, such as 0.2, got {reprlib.repr(share)}")
    indices, mask = np.flatnonzero(among), np.zeros(len(among), np.bool_)
    mask[np.random.default_rng(0).permutation(indices)[: max(bool(share), round(float(share) * len(indices)))]] = True
    return mask


def _is_named(value: object) -> bool:
    """A dict, or a table with named columns."""
    return isinstance(value, Mapping) or (hasattr(value, "columns") and hasattr(value, "keys"))


def _numbers(what: str, value: Any, most: int) -> np.ndarray:
    if math.prod(getattr(value, "shape", [len(value)] if isinstance(value, Sequence) else [])) <= most:
        try:
            if value is None or isinstance(value, str) or np.iscomplexobj(value):
                raise TypeError
            array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{what} must be real numbers in an array, got {reprlib.repr(value)}") from None
        if array.size <= most:
            return array
    raise ValueError(f"{what} has too many entries; the limit is {MAX_OUTPUTS:,} in all")


def _matrix(what: str, given: Any, rows: int, columns: int) -> sparse.csr_array:
    if given is None:
        return sparse.csr_array((rows, columns))
    if not sparse.issparse(given):
        given = _numbers(what, given, 2**62)
        in_order = given.size == rows * columns and (given.ndim != 2 or 1 in (rows, columns))
        given = given.reshape(rows, columns) if in_order else given
    if given.shape != (rows, columns):
        raise ValueError(f"{what} must be outputs × parameters, {rows:,} × {columns:,}, got shape {given.shape}")
    return sparse.csr_array(given, dtype=np.float64)

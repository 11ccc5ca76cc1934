"""The points that meet the constraints, and the way to a near one from any point within the bounds."""

from collections.abc import Callable

import numpy as np

from .choices import Grids
from .constraints import MAX_ENTRIES, ConstraintRows
from .steps import shortest_step, whole_step

# Shares of the size of a constraint's terms. Aiming inside keeps an inequality true in any order of summation.
MARGIN, TOLERANCE = 1e-11, 1e-12
NUDGE = 1e-7  # of a parameter's scale, for finite differences
NEAR_A_BOUND = 0.1  # of a parameter's scale
FEW_ROWS, QUICK_STEPS = 30, 8
NEWTON_STEPS, WHOLE_STEPS, BISECTIONS, OTHER_STARTS = 30, 5, 12, 200


class Region:
    """`scale(x)` gives each parameter's unit of distance at x. Every answer depends on its question alone."""

    def __init__(
        self,
        rows: ConstraintRows,
        bounds: tuple[np.ndarray, np.ndarray],
        integer: np.ndarray,
        grids: Grids,
        scale: Callable[[np.ndarray], np.ndarray],
        start: np.ndarray,
    ) -> None:
        self.rows, (self.low, self.high), self.integer, self.scale = rows, bounds, integer, scale
        self.grids, self.continuous = grids, ~integer & ~grids.mask
        values = rows.values(start)
        self.slopes = np.abs(self._jacobian(start, values, scale(start)))
        ends = np.where(np.isfinite(rows.low), rows.low, np.where(np.isfinite(rows.high), rows.high, 0))
        self.sizes = np.abs(ends) + 1e-3 * self.slopes @ scale(start)
        self.sizes[self.sizes == 0] = 1
        # A curve's slope at the start may not last.
        self.largest = np.where(np.arange(len(values)) < len(rows.matrix), np.inf, 1e3 * self.sizes)
        self.exact = ~rows.equal  # the rows that hold with no tolerance
        found = self._first_point(start)
        if found is None or not self._has_room(found):  # such as an equality written as two inequalities
            self.exact = np.zeros_like(self.exact)
            found = self._first_point(start)
        if found is None:
            worst = rows.numbers[self._violations(start, values).argmax()]
            raise ValueError(
                f"found no point that meets the constraints and the bounds{' in whole numbers' * bool(integer.any())}"
                f" (x0 violates constraint {worst:.0f}); check that they agree, or give an x0 that meets them"
            )
        self.anchor = found

    def _has_room(self, x: np.ndarray) -> bool:
        """Whether the linear inequalities can all hold with a margin."""
        count, scale = len(self.rows.matrix), self.scale(x)
        low, high = (side[:count] for side in self._sides(x, self.rows.values(x)))
        unit, rows = np.where(scale > 0, scale, 1), self.rows.matrix * scale
        moving = rows.any(axis=1)
        room = (self.low - x) / unit, (self.high - x) / unit
        return shortest_step(rows[moving], low[moving], high[moving], *room) is not None

    def _first_point(self, start: np.ndarray) -> np.ndarray | None:
        """Newton's method fails where a constraint is flat or curves away, so other starts follow, ever farther off."""
        rng = np.random.default_rng(0)
        for reach in np.append(0, np.geomspace(0.01, 3, OTHER_STARTS if self.rows.curves else 0)):
            x = np.clip(start + reach * self.scale(start) * rng.uniform(-1, 1, len(start)), self.low, self.high)
            if (found := self._near(x)) is not None and (found := self._whole(found)) is not None:
                return found
        return None

    def relaxed(self, points: np.ndarray) -> np.ndarray:
        """Near points that meet the constraints, with integers left as fractions."""
        found, pending = self._together(points)
        for i in pending:
            found[i] = self._retreating(self._near, points[i])
        return found

    def rounded(self, points: np.ndarray) -> np.ndarray:
        """From relaxed points to ones with whole integers, and on their grids."""
        found = self.grids.nearest(np.where(self.integer, np.rint(points), points))
        for i in np.flatnonzero((self._violations(found, self.rows.values(found)) > 0).any(axis=1)):
            found[i] = self._retreating(self._whole, points[i])
        return found

    def _together(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method on all points at once, taking each row that is ever violated as an equality. That is right
        for most, and several times quicker than `_near`. Also returns the indices of the others."""
        rows, found = self.rows, points.copy()
        index, values = np.arange(len(points)), rows.values(points)
        violated = self._violations(points, values) > 0
        if not violated.any() or len(rows.low) > FEW_ROWS or violated.size * points.shape[1] > MAX_ENTRIES:
            return found, index[violated.any(axis=1)]
        x, weights, eye = points, self._weights(points, self.scale(points)), np.eye(len(rows.low))
        sides, pushes, pending = np.zeros(values.shape), np.zeros(values.shape), np.ones(len(points), np.bool_)
        for _ in range(QUICK_STEPS):
            sides = np.where(violated, np.sign(values - np.minimum(values, rows.high)) * 2 - 1, sides)  # 1 if above
            live = violated.any(axis=1)
            pending[index[~live]] = (pushes * sides > 0)[~live][:, ~rows.equal].any(axis=1)  # a row that pulls
            found[index[~live]] = x[~live]
            live &= np.isfinite(values).all(axis=1)
            if not live.any():
                break
            if not live.all():
                index, x, weights, values, sides, pushes = (a[live] for a in (index, x, weights, values, sides, pushes))
            active = (sides != 0) | rows.equal
            slopes = self._jacobian(x, values, self.scale(x)) * weights[:, None] * active[..., None]
            lengths = np.sqrt(np.square(slopes).sum(axis=2)) + 1e-100
            slopes, wanted = slopes / lengths[..., None], np.where(sides > 0, *self._sides(x, values)[::-1])
            wanted = np.clip(np.where(active, wanted, 0) / lengths, -1e3, 1e3)
            push = np.linalg.solve(slopes @ slopes.mT + 1e-13 * eye, wanted[..., None])
            step, pushes = (slopes.mT @ push)[..., 0], pushes + push[..., 0]
            step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
            x = np.minimum(np.maximum(x + weights * step, self.low), self.high)
            weights, values = weights * (x > self.low) * (x < self.high), rows.values(x)
            violated = self._violations(x, values) > 0
        return found, np.flatnonzero(pending)

    def _retreating(self, repair: Callable[[np.ndarray], np.ndarray | None], x: np.ndarray) -> np.ndarray:
        """What cannot be repaired is drawn towards the start until it can."""
        if (found := repair(x)) is not None:
            return found
        best, inner, outer = self.anchor, self.anchor, x
        for _ in range(BISECTIONS):
            middle = inner / 2 + outer / 2
            if (found := repair(middle)) is None:
                outer = middle
            else:
                best, inner = found, middle
        return best

    def _size(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self.sizes + np.abs(x) @ self.slopes.T, self.largest)

    def _violations(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """In shares of each row's size, and above 0 only where the row is violated. NaN is a violation."""
        beyond = np.maximum(self.rows.low - values, values - self.rows.high) / self._size(x)
        return np.fmin(beyond - TOLERANCE * ~self.exact, np.inf)

    def holds(self, x: np.ndarray) -> bool:
        return not (self._violations(x, self.rows.values(x)) > 0).any()

    def _sides(self, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most by which each row may change."""
        size = self._size(x)
        margin = np.where(self.exact, MARGIN * size, -TOLERANCE / 4 * size * ~self.rows.equal)
        margin = np.minimum(margin, (self.rows.high - self.rows.low) / 4)
        return self.rows.low + margin - values, self.rows.high - margin - values

    def _jacobian(self, x: np.ndarray, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        nudges = np.minimum(NUDGE * scale + 1e-12 * np.abs(x), self.high / 2 - self.low / 2) * (scale > 0)
        return self.rows.jacobian(x, values, np.where(x + nudges > self.high, -nudges, nudges))

    def _weights(self, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """A parameter gives way less the nearer it is to a bound. So the map is smooth there, and what the search
        has put on a bound stays on it: for shares, this is close to dividing by their sum."""
        room = np.minimum(np.minimum(x - self.low, self.high - x), scale)
        return scale * np.sqrt(room / (room + NEAR_A_BOUND * scale + 1e-300))

    def _near(self, x: np.ndarray, movable: np.ndarray | bool = True) -> np.ndarray | None:
        scale = self.scale(x) * movable
        found = self._newton(x, self._weights(x, scale))
        return self._newton(x, scale) if found is None else found

    def _newton(self, x: np.ndarray, scale: np.ndarray) -> np.ndarray | None:
        unit = np.where(scale > 0, scale, 1)
        for _ in range(NEWTON_STEPS if self.rows.curves else 4):
            values = self.rows.values(x)
            violations = self._violations(x, values)
            if not (violations > 0).any():
                return x
            if (violations == np.inf).any():
                return None
            rows = self._jacobian(x, values, self.scale(x) * (scale > 0)) * scale
            moving = rows.any(axis=1) | (violations > 0)
            low, high = self._sides(x, values)
            step = shortest_step(rows[moving], low[moving], high[moving], (self.low - x) / unit, (self.high - x) / unit)
            if step is None or not np.isfinite(step).all():
                return None
            if self.rows.curves:  # a tangent is not trusted far
                step /= max(1, float(np.abs(step).max()))
            x = np.minimum(np.maximum(x + scale * step, self.low), self.high)
        return None

    def _whole(self, wanted: np.ndarray) -> np.ndarray | None:
        if not self.grids:
            return self._with_integers(wanted) if self.integer.any() else wanted
        return next((x for x in map(self._with_integers, self.grids.around(wanted)) if x is not None), None)

    def _with_integers(self, wanted: np.ndarray) -> np.ndarray | None:
        """Round; let the other parameters make up for it; else move integers, one at a time or all at once."""
        x = np.where(self.integer, np.rint(wanted), wanted)
        moves = (self._by_units, *[self._by_program] * (WHOLE_STEPS if self.rows.curves else 1))
        for repair in (None, *moves * bool(self.integer.any())):
            if repair is not None:
                x = repair(x, wanted)
            if self.holds(x):
                return x
            if self.continuous.any() and (found := self._near(x, self.continuous)) is not None:
                return found
        return None

    def _by_units(self, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Take the unit steps that lessen the violation, least departure first: for a sum, the largest remainders."""
        x, index = x.copy(), np.tile(np.flatnonzero(self.integer), 2)
        signs = np.repeat([1.0, -1.0], len(index) // 2)
        for _ in range(len(index)):
            values = self.rows.values(x)
            now = np.maximum(self._violations(x, values), 0).sum()
            if not 0 < now < np.inf:
                break
            after = values + signs[:, None] * self._jacobian(x, values, self.scale(x)).T[index]
            helps = np.maximum(self._violations(x, after), 0).sum(axis=1) < now * (1 - 1e-9)
            helps &= (x[index] + signs >= self.low[index]) & (x[index] + signs <= self.high[index])
            if not helps.any():
                break
            best = np.where(helps, signs * (x - wanted)[index], np.inf).argmin()
            x[index[best]] += signs[best]
        return x

    def _by_program(self, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        values, scale = self.rows.values(x), self.scale(x)
        if not np.isfinite(values).all():
            return x
        sides, free = (self.rows.low - values, self.rows.high - values), ~self.grids.mask
        room = np.where(free, self.low - x, 0), np.where(free, self.high - x, 0)
        weights = scale.max() / np.where(scale > 0, scale, np.inf)
        step = whole_step(self._jacobian(x, values, scale), sides, room, self.integer, wanted - x, weights)
        return x if step is None else np.clip(x + step * free, self.low, self.high)

"""`max_step`: how far from x a call may be."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import positive
from ..._parameters.box import Box

MOST_STEPS = 100  # across a range
TRIES, MARGIN = 40, 1 - 1e-9


class Reach:
    """An ellipsoid around x in the user's units, with a radius for each parameter."""

    def __init__(self, max_step: Any, box: Box) -> None:
        self.box, self.radii = box, np.full(box.size, np.inf)
        if isinstance(max_step, Mapping):
            for name, radius in max_step.items():
                self.radii[box.layout.part(name, "max_step").place] = positive(f"max_step[{name!r}]", radius)
        elif np.ndim(max_step) == 0:
            self.radii[:] = positive("max_step", max_step)
        elif np.size(max_step) == box.size:
            self.radii[:] = [positive("each max_step", radius) for radius in np.ravel(max_step)]
        else:
            raise ValueError(f"max_step needs one number, or one for each of the {box.size} parameters, or a dict")
        steps = (box.integer & (box.low < box.high)).astype(float)
        for i, grid in box.grids.values.items():
            steps[i] = np.diff(grid).max(initial=0)
        for i in np.flatnonzero(steps > self.radii)[:1]:
            raise ValueError(
                f"{box.names[i]} moves in steps of {steps[i]:g}, so a max_step of {self.radii[i]:g} would hold it "
                "still; give max_step as a dict by name"
            )

    def units(self) -> np.ndarray:
        """The searched box's ranges, unless the radii show that far shorter lengths matter."""
        box = self.box
        return np.where(box.log | box.listed, box.scale, np.minimum(box.scale, MOST_STEPS * self.radii))

    def shorten(self, centre: np.ndarray, target: np.ndarray) -> np.ndarray:
        """A point on the way to the target that is within reach of the centre. All three are in the searched box."""
        box, origin, share = self.box, self._placed(centre), 1.0
        for attempt in range(TRIES):
            point = box.searched.feasible(centre + share * (target - centre))
            if (distance := float(np.linalg.norm((self._placed(point) - origin) / self.radii))) <= 1:
                return point
            share *= min(MARGIN / distance, 0.8 if attempt else 1)
        return centre

    def _placed(self, point: np.ndarray) -> np.ndarray:
        return self.box.feasible(self.box.decode(point))

"""Puts a calibration together from the shared core and loop."""

import hashlib
import reprlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import count, flag, unknown
from .._optimizers.core import Core
from .._parameters.box import Box
from .._run.controls import Controls
from .._run.loop import Loop
from .._run.remarks import on_bounds
from .._run.result import Result
from .._simulators.measurer import Measurer
from ..protocols import Calibratable, Point, Seed
from . import verdict
from .measurer import OutputsMeasurer
from .misfit import LOSSES
from .observations import Observations
from .result import Calibration
from .search import LeastSquares
from .surrogate import Surrogate
from .units import Units

LEAST_BUDGET = 3  # the start, one more point, and the answer
MAX_BATCH = 1024


@dataclass
class Fit:
    """What is fitted to what, and with how many calls."""

    f: Callable[..., object]
    observations: Observations
    box: Box
    budget: int
    seed: Seed = None
    loss: str = "squares"
    slopes: Any = None
    args: tuple[object, ...] = ()
    crn: bool = True
    batch: int | None = None
    scale: Point | None = None
    open_bounds: bool = True  # whether the best x might lie beyond them

    def __post_init__(self) -> None:
        self.budget, self.crn = count("budget", self.budget, LEAST_BUDGET), flag("crn", self.crn)
        self.batch = None if self.batch is None else count("batch", self.batch, 1, MAX_BATCH)
        if self.loss not in LOSSES:
            raise ValueError(unknown("loss", self.loss, LOSSES))
        if self.box.region is not None or self.box.listed.any():
            raise ValueError("a calibration takes bounds, but no constraints or choices; build them into the simulator")

    def _scale(self) -> np.ndarray | None:
        if self.scale is None:
            return None
        box, given = self.box, self.scale
        if isinstance(given, Mapping):
            if given.keys() != box.layout.parts.keys():
                raise ValueError(f"scale, as a dict, needs the keys of x0, got {reprlib.repr(list(given))}")
            parts = (np.broadcast_to(given[key], part.shape) for key, part in box.layout.parts.items())
            given = np.concatenate([part.ravel() for part in parts])
        sizes = np.ravel(np.asarray(given, float))
        if len(sizes) not in (1, box.size) or not (np.isfinite(sizes) & (sizes > 0)).all():
            raise ValueError(f"scale needs one positive number, or one for each parameter, got {reprlib.repr(given)}")
        return np.where(box.log, np.log1p(sizes / np.where(box.log, box.start, 1)), sizes)

    def run(self, executor: Executor | None, controls: Controls, label: Mapping[str, Any]) -> Calibration:
        """`label` tells this simulator from others, for a checkpoint."""
        observations, box, batch = self.observations, self.box, None if self.batch == 1 else self.batch
        measurer = OutputsMeasurer(self.f, self.args, box, self.budget, executor, observations, self.loss)
        guess, seeded = observations.slopes(self.slopes, box.size), measurer.seeded
        surrogate = Surrogate(
            box, Units(box, self._scale()), int(observations.fitted.sum()), guess, seeded, seeded and self.crn
        )
        blank = observations.residuals(np.zeros(observations.size), observations.fitted)
        search = LeastSquares(surrogate, measurer.affordable(), self.loss, batch, blank)
        measurer.is_quiet = lambda: search.quiet
        label = {
            "method": "least squares",
            "kind": "calibrate",
            "observed data": observations.digest(),
            "slopes": None if guess is None else hashlib.sha256(guess.indices.tobytes()).hexdigest()[:16],
            "options": {"loss": self.loss, "batch": batch},
            **label,
        }

        def judge(result: Result, core: Core, measurer: Measurer, budget: int, spent: bool, final: np.ndarray) -> None:
            result.nfev = result.history["nfev"][-1] = measurer.spent
            verdict.judge(result, core, search, observations, final)
            bounded = on_bounds(box, core.x) if self.open_bounds else []
            result.message = "; ".join([result.message, *bounded, *box.hints])

        core = Core(search, box, measurer.affordable(), self.seed, self.crn, False, label)
        result = Loop(core, measurer, self.budget, controls, judge=judge).run()
        found = Calibration(verdict.unmeasured(observations, search) | result)
        if found.seeds and (faults := self._faults(found.simulated)):
            found.update(success=False, message="; ".join([*faults, found.message]))
        return found

    def _faults(self, simulated: Any) -> Sequence[str]:
        """A simulator can judge a fit itself, if all of the outputs that it poses were kept."""
        f = self.f
        if isinstance(f, Calibratable) and Observations(f.calibration()["observed"]).parts == self.observations.parts:
            return f.assess(simulated)[1]
        return ()

"""Actions that hand the lights to signal programs."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ._network import Network

NO_PHASE = -1


class ProgramAction(np.ndarray):
    """An action that hands the lights to signal programs, which switch on any second, for the whole episode.

    `programs` is the text of an additional file, or None for the network's own. Its numbers are all `NO_PHASE`, so
    that a copy that has lost the programs is refused, and never taken for a choice of phases.
    """

    programs: str | None

    def __array_finalize__(self, source: np.ndarray | None) -> None:
        self.programs = getattr(source, "programs", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return program_action, (self.size, self.programs)


def program_action(lights: int, programs: str | None) -> ProgramAction:
    action = np.full(lights, NO_PHASE).view(ProgramAction)
    action.programs = programs
    return action


class Phases(spaces.MultiDiscrete):
    """A phase for each light. A `ProgramAction` is a member too, but is never sampled."""

    def contains(self, x: object) -> bool:
        return x.shape == self.shape if isinstance(x, ProgramAction) else super().contains(x)


class RunsPrograms:
    """A controller whose every action is a `ProgramAction`."""

    def __init__(self, network: Network, programs: str | None) -> None:
        self._lights, self._programs = len(network.programs), programs

    def __call__(self, obs: np.ndarray) -> np.ndarray:
        return program_action(self._lights, self._programs)

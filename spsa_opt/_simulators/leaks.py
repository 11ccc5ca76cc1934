"""Notices a policy that carries state from one run into the next, which makes every cost depend on the run before."""

import copy
import inspect
import random
from collections.abc import Callable

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from ..protocols import Action, Mask, Observation

MaskedAct = Callable[[Observation, Mask | None], Action]
REPLAYED = 32  # steps
GENERATORS = np.random.Generator, np.random.RandomState, random.Random
LEAK_NOTE = (
    "the policy gave other actions when the same observations were replayed, so it keeps state that leaks from run to "
    "run and its costs cannot be trusted: give it a reset() method that clears all of that state"
)
RANDOM_NOTE = (
    "the policy gave other actions when the same observations were replayed: if it keeps state besides drawing random "
    "numbers, give it a reset() method"
)


class Replay:
    """Acts as `act` does, and keeps the first steps so as to ask for them again. That takes no step of the env."""

    def __init__(self, act: MaskedAct) -> None:
        self.act, self.room = act, REPLAYED
        self.steps: list[tuple[Observation, Mask | None, Action]] = []

    def __call__(self, obs: Observation, mask: Mask | None) -> Action:
        if len(self.steps) >= self.room:
            return self.act(obs, mask)
        try:
            asked = copy.deepcopy((obs, mask))
        except Exception:  # such an observation cannot be shown again
            self.stop()
            return self.act(obs, mask)
        action = self.act(obs, mask)
        self.steps.append((*asked, copy.deepcopy(action)))
        return action

    def stop(self) -> None:
        self.room = 0

    def differs(self) -> bool:
        try:
            return any(not _same(self.act(obs, mask), action) for obs, mask, action in self.steps)
        except Exception:  # state that the end of the run left unfit for its start
            return True


def _same(first: Action, second: Action) -> bool:
    return repr(first) == repr(second) or data_equivalence(first, second, exact=True)  # NaN is only the same as text


def draws_at_random(acting: object) -> bool:
    """Whether a policy or controller plainly uses a random generator, which would also explain other actions."""
    function = acting if inspect.isroutine(acting) else type(acting).__call__
    within = list(getattr(getattr(acting, "__self__", acting), "__dict__", {}).values())
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return False
    used, names = inspect.getclosurevars(function), set(function.__code__.co_names)
    within += [*used.nonlocals.values(), *used.globals.values()]
    return any(isinstance(each, GENERATORS) for each in within) or bool(names & {"random", "sample", "np_random"})

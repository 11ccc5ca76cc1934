"""What the generic policy "memory" remembers, and copies of any policy or controller that has memory."""

import copy
import types
from typing import TypeVar

import cloudpickle
import numpy as np

Acting = TypeVar("Acting")


class Memory:
    """The past of one simulation, or with a leading axis of several. `inputs` is None until the first observation.

    The inputs are the observation's leaky integral about a set point, its change, and the last action.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.inputs: np.ndarray | None = None
        self.previous = self.action = np.zeros(0)

    def see(self, obs: np.ndarray, set_point: np.ndarray, kept: np.ndarray, idle: np.ndarray) -> np.ndarray:
        """The inputs at this step. `kept` is one minus the leak, and `idle` stands for the action before the first."""
        size = obs.shape[-1]
        if self.inputs is None:
            self.inputs = np.zeros((*obs.shape[:-1], 2 * size + len(idle)))
            self.previous, self.action = obs, idle
        inputs = self.inputs
        inputs[..., :size] = kept * inputs[..., :size] + (obs - set_point)
        obs = obs.astype(np.float64)  # a copy, since an env may reuse its array
        inputs[..., size : 2 * size], inputs[..., 2 * size :] = obs - self.previous, self.action
        self.previous = obs
        return inputs

    def restart(self, rows: np.ndarray, obs: np.ndarray, idle: np.ndarray) -> None:
        """Forget the past of some simulations, whose first observations are among `obs`."""
        if self.inputs is not None:
            self.action = self.action.astype(np.float64)
            self.inputs[rows], self.previous[rows], self.action[rows] = 0, obs[rows], idle


def has_memory(acting: object) -> bool:
    return callable(getattr(acting, "reset", None))


def reset(acting: object) -> None:
    if has_memory(acting):
        if isinstance(acting, type):
            raise TypeError(f"{acting.__name__} is a class; pass an instance of it, {acting.__name__}()")
        acting.reset()  # type: ignore[attr-defined]


def separate(acting: Acting) -> Acting:
    """A policy or controller whose memory is its own. One without memory needs no copy."""
    if not has_memory(acting):
        return acting
    try:
        # A function keeps its memory in its closure, which `deepcopy` would share.
        by_value = isinstance(acting, types.FunctionType)
        twin = cloudpickle.loads(cloudpickle.dumps(acting)) if by_value else copy.deepcopy(acting)
    except Exception as error:
        reason = str(error)
    else:
        if twin is not acting:
            return twin
        reason = "its memory is global"
    raise ValueError(
        f"each simulation needs its own copy of a policy with memory, and this one cannot be copied ({reason}); "
        "make it an object that copy.deepcopy can copy"
    )

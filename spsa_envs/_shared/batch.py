"""Copies of one system, held in arrays and moved by its kernel."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .kernel import specialised

if TYPE_CHECKING:
    from .env import SystemEnv

MAX_BYTES = 4 * 2**30
MAX_COPIES = 1_000_000


class Batch:
    """The state behind an env (one copy), a vector env, or an optimizer's parallel simulations."""

    def __init__(self, system: "SystemEnv", copies: int) -> None:
        copies = checks.integer("the number of copies", copies, 1, MAX_COPIES)
        if copies > 1:
            needed = copies * sum(array.nbytes for array in system._allocate(1))
            if needed > MAX_BYTES:
                raise ValueError(f"{copies:,} copies need {needed / 2**30:.0f} GiB; the limit is 4 GiB, so use fewer")
        self.kernel, self.model, self.policy = system._kernel, system._model, system.policy
        self.state = system._allocate(copies)
        self.obs = np.zeros((copies, *system.observation_space.shape), np.float32)
        self.costs = np.zeros(copies)
        self.done = np.ones(copies, np.bool_)  # terminated, or never reset
        self._action = system.policy._action.copy()
        # Every batch of one env has the same argument types, so they share the machine code found for them.
        self._entries: dict[str, Callable[..., None]] = system._batch._entries if hasattr(system, "_batch") else {}

    def restart(self, rows: np.ndarray, generators: Sequence[np.random.Generator]) -> None:
        self._restart(rows, [generator.bit_generator.random_raw() for generator in generators])

    def reset(self, seeds: Sequence[int]) -> None:
        """Put copy i where `env.reset(seed=seeds[i])` would."""
        keys = {seed: np.random.PCG64(seed).random_raw() for seed in set(seeds)}
        self._restart(np.arange(len(self.done)), [keys[seed] for seed in seeds])

    def _restart(self, rows: np.ndarray, keys: list[Any]) -> None:
        everything = len(rows) == len(self.done)
        for array in self.state:
            if everything:
                array.fill(0)
            else:
                array[rows] = 0
        self.kernel.reset(self.model, self.state, rows, np.array(keys, np.uint64), self.obs, self.done)

    def step(self, actions: np.ndarray) -> None:
        """`actions` must come from `checked_actions`: its type is not looked at again."""
        self._call("step", actions, self.obs, self.costs, self.done)

    def _call(self, entry: str, *arrays: np.ndarray) -> None:
        if entry not in self._entries:
            self._entries[entry] = specialised(getattr(self.kernel, entry), (self.model, self.state, *arrays))
        self._entries[entry](self.model, self.state, *arrays)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_entries": {}}

    def rollout(self, thetas: ArrayLike, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Run copy i under thetas[i]. Returns costs (copies × steps, zero after termination) and step counts."""
        thetas = self.policy._checked(thetas, len(self.done))
        if hasattr(self.state, "theta"):  # a system whose cost is graded by θ
            self.state.theta[:] = thetas
        costs = np.zeros((len(self.done), steps))
        taken = np.zeros(len(self.done), np.int64)
        self._call("rollout", thetas, self._action, self.obs, costs, taken, self.done)
        return costs, taken

    def arrays(self) -> dict[str, np.ndarray]:
        """Everything that changes, by reference: read it to save the batch, fill it to restore one."""
        return {**self.state._asdict(), "obs": self.obs, "done": self.done}

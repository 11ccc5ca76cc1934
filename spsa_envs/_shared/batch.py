"""Copies of one system, held in arrays and moved by its kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from . import checks
from .actions import ActionSpace, action_edges, checked_actions
from .jit import Entries
from .loops import Fields, reset_loop, rollout_loop, step_loop
from .policy import Policy

MAX_BYTES = 4 * 2**30
MAX_COPIES = 1_000_000
MAX_COSTS = 500_000_000  # in one rollout: 4 GB


@dataclass(frozen=True)
class System:
    """All that a batch needs to know of an env. None of it changes."""

    kernel: str  #: the kernel module's name
    model: Fields
    no_state: Fields  #: the state of zero copies, for its shapes and types
    observation_space: spaces.Box
    action_space: ActionSpace
    policies: Mapping[str, Policy]
    info_keys: tuple[str, ...]
    graded_by: Policy | None  #: the policy whose θ the kernel reads from `state.theta`
    entries: Entries = field(default_factory=Entries)  # batches of any size have the same argument types


class Batch:
    """The state behind an env (one copy) or a vector env."""

    def __init__(self, system: System, copies: int) -> None:
        self.copies = copies = checks.integer("the number of copies", copies, 1, MAX_COPIES)
        needed = copies * sum(array.itemsize * math.prod(array.shape[1:]) for array in system.no_state)
        if copies > 1 and needed > MAX_BYTES:
            raise ValueError(f"{copies:,} copies need {needed / 2**30:.0f} GiB; the limit is 4 GiB, so use fewer")
        self.system = system
        self.state = type(system.no_state)(*(np.zeros((copies, *a.shape[1:]), a.dtype) for a in system.no_state))
        self.obs = np.zeros((copies, *system.observation_space.shape), np.float32)
        self.results = np.zeros((1 + len(system.info_keys), copies))  # the last step's rewards, then its info
        self.done = np.ones(copies, np.bool_)  # terminated, or never reset
        self._actions = np.zeros((copies, *system.action_space.shape), system.action_space.dtype)
        self._edges = action_edges(system.action_space)
        self._default = next(iter(system.policies.values()))

    def policy(self, name: str | None) -> Policy:
        policies = self.system.policies
        return self._default if name is None else policies[checks.choice("policy", name, list(policies))]

    def grading(self, options: Mapping[str, ArrayLike] | None) -> np.ndarray | None:
        """The θ in a reset's options, a row for each copy, for a system whose cost is graded by one."""
        policy = self.system.graded_by
        if policy is None or not options or "theta" not in options:
            return None
        if np.ndim(options["theta"]) == 2:
            return policy.checked(options["theta"], self.copies)
        return np.tile(policy.checked(options["theta"]), (self.copies, 1))

    def restart(self, rows: np.ndarray, keys: Sequence[int], grading: np.ndarray | None = None) -> None:
        """Start these copies afresh, each with its streams made from one 64-bit key."""
        system = self.system
        for array in self.state:
            if len(rows) == self.copies:
                array.fill(0)
            else:
                array[rows] = 0
        arguments = system.model, self.state, rows, np.array(keys, np.uint64), self.obs, self.done
        (system.entries.get("reset") or system.entries.find("reset", reset_loop(system.kernel), arguments))(*arguments)
        if grading is not None:
            self.state.theta[rows] = grading[rows]

    def step(self, actions: ArrayLike, shape: tuple[int, ...]) -> None:
        """Actions of the right type and shape are checked in the kernel, where that costs next to nothing."""
        system, own = self.system, self._actions
        usual = type(actions) is np.ndarray and actions.dtype == own.dtype and actions.shape == shape
        own[...] = actions if usual else checked_actions(system.action_space, actions, shape)
        arguments = system.model, self.state, own, self._edges, self.obs, self.results, self.done
        step = system.entries.get("step") or system.entries.find("step", step_loop(system.kernel), arguments)
        if not step(*arguments):
            checked_actions(system.action_space, actions, shape)  # raises

    def checked_steps(self, steps: int) -> int:
        most = MAX_COSTS // self.copies
        return steps if type(steps) is int and 0 <= steps <= most else checks.integer("steps", steps, 0, most)

    def rollout(self, policy: Policy, thetas: ArrayLike, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Run copy i under thetas[i]. Returns costs (copies × steps, zero after termination) and step counts."""
        system, thetas = self.system, np.array(thetas, np.float64, order="C")
        if policy is system.graded_by:
            self.state.theta[:] = policy.checked(thetas, self.copies)
        elif thetas.shape != (self.copies, len(policy.names)):
            policy.checked(thetas, self.copies)  # raises
        costs, taken = np.zeros((self.copies, self.checked_steps(steps))), np.zeros(self.copies, np.int64)
        arguments = (
            *(system.model, self.state, policy.constants, thetas, policy.edges),
            *(self._actions, self.obs, costs, taken, self.done),
        )
        rule = policy.rule
        if (run := system.entries.get(rule.name)) is None:
            run = system.entries.find(rule.name, rollout_loop(system.kernel, rule.decide, rule.observes), arguments)
        if not run(*arguments):
            policy.checked(thetas, self.copies)  # raises
        return costs, taken

    def one(self, i: int) -> Fields:
        """Copy i's state, with no batch axis."""
        return type(self.state)(*(array[i] for array in self.state))

    def arrays(self) -> dict[str, np.ndarray]:
        """Everything that changes, by reference."""
        return {**self.state._asdict(), "obs": self.obs, "done": self.done}

    def restore(self, state: Mapping[str, np.ndarray], *, batched: bool) -> None:
        arrays = self.arrays()
        given = {key: np.asarray(value) for key, value in checks.table("the state", state, list(arrays)).items()}
        for key, array in arrays.items():
            shape, value = array.shape if batched else array.shape[1:], given[key]
            if value.shape != shape or not np.can_cast(value.dtype, array.dtype, "equiv"):
                raise ValueError(
                    f"the state's {key} must be {array.dtype} of shape {shape}, got {value.dtype} of shape "
                    f"{value.shape}; take it from get_state() of an env with the same settings"
                )
        for key, array in arrays.items():
            array[...] = given[key]

"""The contract: what an environment may offer beyond Gymnasium's API. All of it is optional.

Nothing here has to be imported or inherited. An env offers a protocol by having its members on `env.unwrapped`.
`spsa_opt.check_env` says which it has, and tests them.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, runtime_checkable

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import scipy.optimize

Observation: TypeAlias = Any  #: whatever the env's observation space holds
Action: TypeAlias = Any  #: whatever its action space holds
Env: TypeAlias = gym.Env[Observation, Action]
EnvLike: TypeAlias = str | EnvSpec | Env | Callable[..., Env]  #: an id, an env, or a function that makes one
Settings: TypeAlias = Mapping[str, Any]  #: the keywords for an id or a function
Seed: TypeAlias = int | np.random.Generator | None
Point: TypeAlias = ArrayLike | Mapping[str, Any]  #: parameters as an array, or by name
Range: TypeAlias = Sequence[float | None] | None  #: (low, high), with None for an open end
Bounds: TypeAlias = "Sequence[Range] | Mapping[str, Range] | np.ndarray | spaces.Box | scipy.optimize.Bounds"
Selection: TypeAlias = str | int | Sequence[str | int | bool] | np.ndarray  #: parameters by name, by index or as a mask
Mask: TypeAlias = Any  #: true for each option that is allowed, in Gymnasium's form or sb3-contrib's
Act: TypeAlias = Callable[[Observation], Action]  #: a controller: all that it needs to act is inside it


class Policy(Protocol):
    """A family of controllers. θ is an array, or a dict if `x0` was one and the policy has no `names`.

    If it has a parameter named `mask`, it is given the env's action mask.
    """

    def __call__(self, theta: Any, obs: Observation, /) -> Action: ...


@runtime_checkable
class HasMemory(Protocol):
    """A policy or controller that keeps state from step to step. Each simulation that is alive gets its own copy."""

    def reset(self) -> None:
        """Forget the past. This is called at the start of every episode and window."""


@runtime_checkable
class DescribedPolicy(Policy, Protocol):
    """A policy that knows its θ, so that it needs no `x0` or `bounds`."""

    @property
    def initial(self) -> np.ndarray: ...

    @property
    def space(self) -> spaces.Box: ...

    @property
    def names(self) -> Sequence[str]: ...


@runtime_checkable
class PortablePolicy(Policy, Protocol):
    """A policy whose saved controllers load without an env. Its env's class must be `RebuildsPolicies`."""

    def describe(self) -> Mapping[str, Any]:
        """All but θ that it needs to act, in JSON's types."""


@runtime_checkable
class ExportingPolicy(Policy, Protocol):
    """A policy that has a file format of its own, which `spsa tune --out` writes."""

    def export(self, theta: np.ndarray, folder: Path) -> Sequence[Path]:
        """Write the files, and return their paths."""


class HasPolicies(Protocol):
    """An env with policies of its own. Each member may be left out."""

    policy: Policy  #: the default, and the first of `policies`
    policies: Mapping[str, Policy]
    best_policy: str  #: the name that `policy="auto"` takes


class StatesItsCost(Protocol):
    """An env that says how it is to be measured. Each member may be left out."""

    episodic: bool  #: True if cost is an episode's total, False if it is a long-run mean per step
    warmup: int  #: steps after a reset to leave out of that mean
    episode_step_limit: int | None  #: the most steps in an episode, where the env itself ends them


class StatesItsSettings(Protocol):
    """An env that stored work can tell from others of its class. Each member may be left out."""

    given_settings: Settings  #: the keywords that it was made with, for when `gym.make` did not make it
    fingerprint: str  #: a digest of whatever else it depends on, such as files that its files name


@runtime_checkable
class RollsOut(Protocol):
    """An env that can run its own policies quicker than a loop of steps."""

    def rollout(self, theta: np.ndarray, steps: int, policy: str | None = None) -> np.ndarray:
        """One cost a step, from the present state, ending early only where `step` would end the episode.

        `policy` is passed only for a policy other than the default.
        """


@runtime_checkable
class RollsOutBatch(Protocol):
    """A `VectorEnv` that runs a whole iteration in one call. It comes from a `vector_entry_point` or `Vectorizes`."""

    def rollout(
        self, thetas: np.ndarray, steps: int, seeds: Sequence[int] | None = None, policy: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run copy i under `thetas[i]`, from `reset(seed=seeds[i])` or, with no seeds, from where it is.

        Returns the costs (copies × steps, zero past an episode's end) and the number of steps that each took.
        """


@runtime_checkable
class Vectorizes(Protocol):
    """An env that gives a vector env of itself as it now is, which a `vector_entry_point` cannot know."""

    def vectorized(
        self, num_envs: int, max_episode_steps: int | None, autoreset_mode: AutoresetMode
    ) -> VectorEnv[Observation, Action, np.ndarray]: ...


@runtime_checkable
class Restorable(Protocol):
    """An env, or its vector env, whose live simulation a checkpoint can hold."""

    def get_state(self) -> Mapping[str, np.ndarray]:
        """Copies of all that changes, random generators included. A vector env's arrays have a row for each copy."""

    def set_state(self, state: Mapping[str, np.ndarray]) -> None: ...


@runtime_checkable
class MasksActions(Protocol):
    """An env that forbids some actions. It may instead put `action_mask` in `info`, or in a Dict observation."""

    def action_masks(self) -> Mask:
        """For the next step."""


@runtime_checkable
class HasOptionFeatures(Protocol):
    """An env whose Discrete or MultiDiscrete action is like choices, so that one set of weights can score all options.

    A saved controller loads without the env if `option_features` is an object with `describe()`, and the env's class
    has the class method `rebuild_option_features(description)`.
    """

    def option_features(self, obs: Observation) -> np.ndarray:
        """A row of features for each option, choice after choice. It must depend on `obs` alone."""


@runtime_checkable
class HasBaselines(Protocol):
    """An env with classical controllers for `compare`."""

    def baselines(self) -> Mapping[str, Act]: ...


@runtime_checkable
class HasOptima(Protocol):
    """An env whose least cost is known exactly."""

    def optima(self) -> Mapping[str, float]:
        """Costs by label. "best θ" is the least under the default policy in its own box, and is shown only there."""


@runtime_checkable
class HasMeasures(Protocol):
    """An env with figures that mean more to its users than the cost does. The command prints their means."""

    def measures(self) -> Mapping[str, object]:
        """Since the last reset."""


@runtime_checkable
class Audits(Protocol):
    """An env with rules that its cost does not show, such as safety rules. The command prints its finding."""

    def audit(self, controller: Act, seed: int) -> tuple[bool, str]:
        """Run the controller from `reset(seed=seed)`. Returns whether it kept the rules, and the finding in words."""


@runtime_checkable
class ShowsBehaviour(Protocol):
    """An env that knows how to picture what a controller does."""

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> tuple[str, np.ndarray, str, np.ndarray]:
        """From rows of flattened observations and actions: x's label, x, y's label and y. Mean y is drawn against x."""


@runtime_checkable
class RebuildsPolicies(Protocol):
    """An env class that rebuilds a `PortablePolicy` with no env made."""

    @classmethod
    def rebuild_policy(cls, description: Mapping[str, Any]) -> Policy:
        """`description` comes from a user's file, so check it."""


@runtime_checkable
class Calibratable(Protocol):
    """A simulator that brings its own parameters and data: `calibrate(simulator, **simulator.calibration())`."""

    def calibration(self) -> Mapping[str, Any]:
        """`observed`, `x0` and any other arguments of `calibrate`, by name."""

    def __call__(self, x: Any, /, seed: int) -> Any:
        """What `observed` holds, as simulated."""

    def assess(self, simulated: Any, /) -> tuple[Mapping[str, float], Sequence[str]]:
        """The field's own figures of fit, and each reason why these outputs are no fit. Any reason fails the run."""

    def export(self, x: Any, folder: Path, /, seed: int) -> Sequence[Path]:
        """Write input files that repeat the run at x with that seed, and return their paths."""

"""An environment with all that is known of it, as the optimizers and the comparison see it."""

import functools
import itertools

from gymnasium.vector import AutoresetMode, SyncVectorEnv

from .._policies.choice import Choice, choose, policy_name
from .._policies.member import Normalization
from .._policies.options import Options
from ..protocols import Env, EnvLike, Mask, Observation, Policy, Settings
from . import wrappers
from .copying import CannotCopy
from .independence import SHARED, interfere
from .masks import mask_reader
from .offers import Vector, find_offers
from .source import Source
from .timing import MOST_PILOT, classify, random_steps

INDEPENDENCE_STEPS = 500


class System:
    """`env` is the first instance, with any running normalisation held fixed. `pilot_spent` counts its steps so far."""

    def __init__(
        self,
        env: EnvLike,
        settings: Settings | None = None,
        policy: Policy | str | None = None,
        episodic: bool | None = None,
        pilot_steps: int = MOST_PILOT,
        normalization: Normalization | None = None,
    ) -> None:
        self.source, self.asked_policy = Source(env, settings), policy
        given = self.source.env
        self.offers = find_offers(given, self.source.from_id)
        self.policy_name = policy_name(policy, self.offers.policies, self.offers.best_policy)
        self.pilot_spent = 0
        if not normalization and wrappers.is_settling(given):
            self.pilot_spent = len(list(itertools.islice(random_steps(given), min(pilot_steps, wrappers.SETTLED))))
        self.normalization = wrappers.normalization_of(given)
        if normalization and self.normalization:
            self.normalization = normalization
        self.env = wrappers.with_normalization(given, self.normalization)
        if not self.offers.policies:
            _ = self._first  # a changed setting may reach the spaces only at the next reset
        self.timing, spent = classify(self.env, self.offers, episodic, pilot_steps)
        self.pilot_spent += spent

    @functools.cached_property
    def _first(self) -> tuple[Observation, Mask | None]:
        """An observation, and its mask."""
        obs, info = self.env.reset(seed=0)
        return obs, mask_reader(self.env)(obs, info)

    @property
    def masked(self) -> bool:
        return self._first[1] is not None

    @functools.cached_property
    def options(self) -> Options | None:
        features = self.offers.option_features
        return None if features is None else Options.found(features, self.env.action_space, self._first[0])

    @functools.cached_property
    def choice(self) -> Choice:
        """Built when first wanted, since an env that no generic policy fits can still have its controllers scored."""
        return choose(self.asked_policy, self.env, self.offers.policies, self.offers.best_policy, lambda: self.options)

    @property
    def name(self) -> str:
        spec = self.env.unwrapped.spec
        return spec.id if spec else type(self.env.unwrapped).__name__

    def notes(self) -> list[str]:
        """What the user must know of how this is measured."""
        drifting = "NormalizeReward keeps rescaling the costs, so they are not the env's own: leave that wrapper out"
        return self.timing.notes() + [drifting] * wrappers.scales_rewards(self.env)

    def another(self) -> Env:
        env = wrappers.with_normalization(self.source.another(), self.normalization)
        if (env.observation_space, env.action_space) != (self.env.observation_space, self.env.action_space):
            env.reset(seed=0)  # as the first instance was
        return env

    @property
    def steps_to_test(self) -> int:
        """For shared state, which may show only in when an episode ends."""
        return min(self.timing.horizon, MOST_PILOT) if self.timing.episodic else INDEPENDENCE_STEPS

    @functools.cached_property
    def why_no_copies(self) -> str | None:
        """Why several copies cannot live in one process, if they cannot. Finding out takes steps of `env`."""
        if self.offers.vector is not None:
            return None
        try:
            other = self.another()
        except CannotCopy as error:
            return str(error)
        try:
            return SHARED if interfere(self.env, other, self.steps_to_test).shared else None
        finally:
            other.close()

    def vector(self, copies: int, time_limit: bool = True) -> Vector:
        """Copies that reset in the step that ends an episode. If there can be only one, it is `env` itself."""
        if self.offers.vector is not None:
            return self.offers.vector(copies, self.offers.time_limit if time_limit else None)
        if self.why_no_copies and copies > 1:
            raise ValueError(f"{copies} copies of {self.name} are needed, but {self.why_no_copies}")
        envs = [wrappers.Borrowed(self.env)] if self.why_no_copies else [self.another() for _ in range(copies)]
        makers = [functools.partial((lambda env: env) if time_limit else wrappers.without_time_limits, e) for e in envs]
        return SyncVectorEnv(makers, autoreset_mode=AutoresetMode.SAME_STEP)

    def close(self) -> None:
        self.source.close()

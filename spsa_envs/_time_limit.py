"""A registered time limit that grows with the demand in a user's file.

Gymnasium fixes `max_episode_steps` at registration, and never tells an env whether the user gave their own. But
`gym.make` reads the registered one just after it has made the env, and only if they gave none. So the spec asks.
"""

import threading
import weakref
from typing import Protocol

from gymnasium.envs.registration import EnvSpec

USUAL_STEPS = 720

_latest = threading.local()


class DefaultLimit(int):
    """A limit that the user did not choose."""


class Fitted(Protocol):
    def default_time_limit(self) -> int | None:
        """None once the env is in use, when `gym.make` has long since asked."""


def announce(env: Fitted) -> None:
    _latest.env = weakref.ref(env)


class FittedSpec(EnvSpec):
    _chosen: int | None

    @property
    def max_episode_steps(self) -> int | None:
        if not isinstance(self._chosen, DefaultLimit):
            return self._chosen
        env = _latest.env() if hasattr(_latest, "env") else None
        return DefaultLimit((env.default_time_limit() if env else None) or self._chosen)

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        self._chosen = steps

"""Jackson's formula."""

import numpy as np
from numpy.typing import ArrayLike

from .._shared.policy import Policy
from ._settings import QueueNetworkSettings


class JacksonSolver:
    """Exact costs under exponential service; anything else raises a ValueError that says why."""

    def __init__(self, settings: QueueNetworkSettings, policy: Policy) -> None:
        if settings.service != "exponential":
            raise ValueError(f"an exact cost needs service='exponential', got {settings.service!r}; use rollout")
        self._s, self._policy = settings, policy

    def cost(self, theta: ArrayLike) -> float:
        service = self._s.mean_service(self._policy.checked(theta))
        load = self._s.flows * service
        if load.max() >= 1:
            raise ValueError(f"θ overloads node {load.argmax() + 1}: its load is {load.max():.3g}")
        time = service * (1 if self._s.cost == "sojourn" else load) / (1 - load)
        return float(time[load > 0].sum())

    def best_theta(self) -> tuple[np.ndarray, float]:
        return np.array(self._s.target), self.cost(self._s.target)

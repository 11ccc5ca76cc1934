"""The queue network as a Gymnasium environment."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .._shared.env import Behaviour, SystemEnv, float_box, unit_box
from .._shared.policy import Policy
from . import _kernel as kernel
from . import _rules as rules
from ._exact import JacksonSolver
from ._settings import SHAPES, QueueNetworkSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class QueueNetworkEnv(SystemEnv):
    """An open network of FIFO queues with tunable service (Bhatnagar et al., 2001 and 2003).

    ## Description
    Poisson customers move between single-server nodes by a routing matrix. A node's service times stretch
    as its settings stray from a target. A step is one customer epoch: as many service completions as there
    are nodes. θ is the settings, node by node.

    >>> env = QueueNetworkEnv(service="exponential")
    >>> round(env.exact.cost([0.3] * 4), 5)
    0.0089

    ## Spaces
    The action, in [-1, 1], maps linearly onto `setting_range`; it applies to services that start in the
    step. The observation is the number of customers at each node.

    ## Reward
    Minus the waiting accrued in the step, weighted so that its long-run mean is the sum over nodes of the
    mean wait before service.

    ## Start
    An empty network.

    ## End
    Truncation only, after 1,000 steps.

    ## Arguments
    `preset`, `dimension`, `shape`, `service`, `arrival_rates`, `service_rates`, `routing`, `cost`, `target`,
    `start`, `setting_range`: see docs/queue-network.md.
    """

    _settings_type = QueueNetworkSettings
    _kernel_module = kernel.__name__
    _rules = (rules.SETTINGS,)
    best_policy = "settings"
    settings: QueueNetworkSettings

    def _build(self) -> list[Policy]:
        s = self.settings
        nodes, flows = len(s.arrival_rates), s.flows
        low, high = s.setting_range
        load = self._check_load()
        self.warmup = min(10_000, math.ceil(2 / (1 - math.sqrt(load)) ** 2))  # M/M/1 relaxation time
        with np.errstate(divide="ignore"):
            gaps = 1 / np.array(s.arrival_rates)
            # An epoch lasts nodes / Σflows on average, and by Little's law waiting accrues at flow × wait.
            weights = np.where(flows > 1e-12, flows.sum() / (nodes * flows), 0.0)
        self._model = kernel.QueueModel(
            SHAPES.index(s.shape),
            s.service == "uniform",
            s.cost == "sojourn",
            low,
            high,
            np.column_stack([gaps, 1 / np.array(s.service_rates), weights, np.cumsum(s.routing, axis=1)]),
            np.array(s.target),
        )
        self.action_space = unit_box(s.dimension)
        self.observation_space = float_box([0] * nodes, [kernel.MAX_OBSERVED] * nodes)
        names = [f"node{node + 1}_{j + 1}" for node in range(nodes) for j in range(s.dimension // nodes)]
        fixed, spaces = rules.SettingRange(low, high), (self.observation_space, self.action_space)
        return [Policy(rules.SETTINGS, fixed, *spaces, names=names, box=(low, high), initial=s.start)]

    def _check_load(self) -> float:
        """The highest load under the best θ."""
        s = self.settings
        low, high = s.setting_range
        target = np.array(s.target)
        best = s.flows * s.mean_service(target)
        worst = s.flows * s.mean_service(np.where(target - low > high - target, low, high))
        if best.max() >= 1:
            raise ValueError(
                f"node {best.argmax() + 1} is overloaded under every θ: its load is at least {best.max():.3g}; "
                "lower arrival_rates or raise service_rates"
            )
        if worst.max() >= 1:
            warnings.warn(
                f"node {worst.argmax() + 1} is overloaded in part of the θ box (load up to {worst.max():.3g}); "
                "there its queue and the cost grow without bound",
                RuntimeWarning,
                stacklevel=2,
            )
        return float(best.max())

    def _allocate(self, copies: int) -> kernel.QueueState:
        nodes = len(self.settings.arrival_rates)
        return kernel.QueueState(
            streams=np.zeros((copies, 3 * nodes), np.uint64),
            clocks=np.zeros((copies, nodes, 4)),
            counts=np.zeros((copies, nodes, 4), np.int64),
            applied=np.zeros((copies, self.settings.dimension), np.float32),
        )

    def _measures(self, state: kernel.QueueState) -> dict[str, Any]:
        present, served, entered, left = state.counts.T
        mean_work = 0.5 if self.settings.service == "uniform" else 1.0
        load = self.settings.flows * state.clocks[:, kernel.SCALE] * mean_work
        return {
            "mean_wait": (state.clocks[:, kernel.WAITED] / np.maximum(1, served + present)).tolist(),
            "load": load.tolist(),
            "overloaded": bool(load.max() >= 1),
            "entered": int(entered.sum()),
            "left": int(left.sum()),
            "in_network": int(present.sum()),
        }

    @property
    def exact(self) -> JacksonSolver:
        """The exact solver, for exponential service: `cost(θ)` and `best_theta()`."""
        return JacksonSolver(self.settings, self.policy)

    def optima(self) -> dict[str, float]:
        return {"best θ": self.exact.best_theta()[1]} if self.settings.service == "exponential" else {}

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        off = np.abs(np.interp(actions, (-1, 1), self.settings.setting_range) - self.settings.target)
        index = np.broadcast_to(np.arange(1, off.shape[1] + 1), off.shape)
        return "setting", index.ravel(), "distance from its target", off.ravel()

    def _draw(self, state: kernel.QueueState, figure: "Figure") -> None:
        from ._picture import draw

        draw(self.settings, state, self._measures(state), figure)

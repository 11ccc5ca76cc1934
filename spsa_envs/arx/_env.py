"""The ARX experiment as a Gymnasium environment."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._shared.env import Behaviour, SystemEnv, float_box, unit_box
from .._shared.policy import Policy
from . import _kernel as kernel
from . import _rules as rules
from ._settings import ARXSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KNOTS = 8


class ARXEnv(SystemEnv):
    """Input design for identifying an autoregressive system (Sadegh and Spall).

    ## Description
    y(t) = Σ h(j) y(t - j) + u(t) + e(t). A step applies one input sample and an episode is one experiment.
    The loss rewards information about h and charges for input power. θ is one period of the input under the
    paper's policy, "periodic"; every input under "free"; and eight inputs, joined by lines, under "smooth".

    >>> env = ARXEnv(noise=0)
    >>> _ = env.reset(seed=0)
    >>> round(float(env.rollout(env.policy.initial, 64).sum()), 1)
    -8.5

    ## Spaces
    The action, in [-1, 1], maps linearly onto ±`input_limit`. The observation is the number of steps taken,
    the latest outputs (newest first), then the upper triangle of the Cholesky factor of M + I.

    ## Reward
    Under a periodic input, an episode's costs sum to -log det M + `power_weight` × Σ θ², where M sums φφᵀ over
    the window and φ holds the previous outputs.

    ## Start
    At rest.

    ## End
    Termination at the window's last step, the 64th by default.

    ## Arguments
    `coefficients`, `noise`, `period`, `window`, `power_weight`, `input_limit`: see docs/arx.md.
    """

    _settings_type = ARXSettings
    _kernel_module = kernel.__name__
    _rules = (rules.PERIODIC, rules.FREE, rules.SMOOTH)
    best_policy = "free"
    settings: ARXSettings
    episodic = True

    def _build(self) -> list[Policy]:
        s = self.settings
        order, (first, last) = len(s.coefficients), s.window
        self._model = kernel.ARXModel(
            first, last, s.period, s.noise, s.power_weight, s.input_limit, np.array(s.coefficients)
        )
        self.episode_step_limit = last
        output = s.output_bound()
        bounds = [output] * order + [1 + output * math.sqrt(last)] * (order * (order + 1) // 2)
        self.action_space = unit_box(1)
        self.observation_space = float_box([0, *np.negative(bounds)], [last, *bounds])
        inputs, knots = rules.Inputs(s.input_limit), rules.Knots(s.input_limit, last)
        spaces, box = (self.observation_space, self.action_space), (-s.input_limit, s.input_limit)
        return [
            Policy(rule, fixed, *spaces, names=[f"{stem}{k + 1}" for k in range(size)], box=box, initial=1.0)
            for rule, fixed, stem, size in [
                (rules.PERIODIC, inputs, "u", s.period),
                (rules.FREE, inputs, "u", last),
                (rules.SMOOTH, knots, "knot", min(KNOTS, last)),
            ]
        ]

    def _allocate(self, copies: int) -> kernel.ARXState:
        order = len(self.settings.coefficients)
        return kernel.ARXState(
            streams=np.zeros((copies, 1), np.uint64),
            time=np.zeros(copies, np.int64),
            record=np.zeros((copies, self.settings.window[1] + 1, 3)),
            factors=np.zeros((copies, 2, order + 1, order)),
        )

    def _measures(self, state: kernel.ARXState) -> dict[str, Any]:
        factor = state.factors[kernel.EXACT, :-1]
        inputs, outputs, _ = state.record[1 : state.time + 1].T
        return {
            "log_det": float(2 * np.log(np.maximum(np.diag(factor), kernel.PIVOT_FLOOR)).sum()),
            "information": (factor.T @ factor).tolist(),
            "inputs": inputs.tolist(),
            "outputs": outputs.tolist(),
        }

    def behaviour(self, obs: np.ndarray, actions: np.ndarray) -> Behaviour:
        return "step", obs[:, 0] + 1, "input", actions[:, 0] * self.settings.input_limit

    def _draw(self, state: kernel.ARXState, figure: "Figure") -> None:
        measures, (first, last) = self._measures(state), self.settings.window
        time = np.arange(1, int(state.time) + 1)
        outputs, inputs = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        outputs.axvspan(first, last, color="tab:green", alpha=0.1, label="window")
        outputs.plot(time, measures["outputs"], ".-", label="output y")
        outputs.set(title=f"ARX experiment: log det M = {measures['log_det']:.2f}", ylabel="output")
        outputs.legend(loc="upper left")
        inputs.bar(time, measures["inputs"], color="tab:orange")
        limit = self.settings.input_limit
        inputs.set(xlabel="step", ylabel="input", xlim=(0, last + 1), ylim=(-limit, limit))

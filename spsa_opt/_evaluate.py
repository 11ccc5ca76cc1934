"""`evaluate`: a policy's cost on seeds that no search has seen."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from ._checks import count
from ._parameters.box import Box
from ._run.score import Score, score
from ._seeds import scoring_seeds
from ._simulators.simulations import Simulations
from ._simulators.system import System

COPIES = 64  # stepped together


def evaluate(
    env: Any,
    x: Any,
    *,
    seed: int | None = None,
    runs: int = 32,
    steps: int = 5000,
    settings: Mapping[str, Any] | None = None,
    policy: Any = None,
    episodic: bool | None = None,
) -> Score:
    """Score θ, or any function from observation to action, over independent runs.

    >>> score = evaluate("spsa/ABR-v0", [2.6, 1.7, 0.7, 0.3, 0.1], seed=1)
    >>> round(score.mean, 1), score.interval[0] < score.mean < score.interval[1]
    (1.8, True)

    A run is an episode or, on a continuing env, `steps` steps after a warm-up. One `seed` gives every policy
    the same runs. The other arguments are those of `tune`.
    """
    scorer = Scorer(System(env, settings, policy, episodic), seed, runs, steps)
    costs = scorer.controller(x) if callable(x) else scorer.theta(x)
    return score(costs)


class Scorer:
    def __init__(self, system: System, seed: int | None, runs: int, steps: int, wide: bool = False) -> None:
        self.system = system
        self.seeds = scoring_seeds(seed, runs, wide)
        steps = count("steps", steps)
        self.warmup = 0 if system.episodic else max(system.warmup, steps // 10)
        self.steps = system.horizon if system.episodic else self.warmup + steps

    def theta(self, x: Any) -> np.ndarray:
        box = self._point(x)
        thetas = np.broadcast_to(box.start, (len(self.seeds), box.size))
        return Simulations(self.system, box.presented).afresh(thetas, self.seeds, self.steps, self.warmup)[0]

    def _point(self, x: Any) -> Box:
        """θ may lie outside the search box; the policy refuses what it cannot carry out."""
        names = getattr(self.system.policy, "names", None)
        if isinstance(x, Mapping):  # whole values reach the policy as they came
            integers = [name for name, value in x.items() if isinstance(value, int | np.integer)]
            return self.system.box(x, [None] * len(x if names is None else names), integers)
        return self.system.box(x, [None] * (np.size(x) if names is None else len(names)))

    def as_controller(self, x: Any) -> Callable[[Any], Any]:
        box = self._point(x)
        theta = box.presented(box.start)
        return lambda obs: self.system.policy(theta, obs)

    def controller(self, controller: Callable[[Any], Any]) -> np.ndarray:
        groups = []
        for first in range(0, len(self.seeds), COPIES):
            seeds = self.seeds[first : first + COPIES]
            totals = np.zeros(len(seeds))
            for step, (_, _, costs, running) in enumerate(self.steps_of(controller, seeds, self.steps)):
                if step >= self.warmup:
                    totals += np.where(running, costs, 0.0)
            groups.append(totals)
        return np.concatenate(groups) / (1 if self.system.episodic else self.steps - self.warmup)

    def steps_of(
        self, controller: Callable[[Any], Any], seeds: list[int], steps: int
    ) -> Iterator[tuple[Any, Any, np.ndarray, np.ndarray]]:
        """For each step of the runs: observations, actions, costs, and which runs have not yet ended."""
        envs = self.system.vector(len(seeds), time_limit=self.system.episodic)
        obs, _ = envs.reset(seed=seeds)  # type: ignore[arg-type]
        running = np.ones(len(seeds), np.bool_)
        try:
            for _ in range(steps):
                if hasattr(controller, "_act_on_batch"):
                    actions = controller._act_on_batch(obs)
                else:
                    each = [controller(one) for one in iterate(envs.observation_space, obs)]
                    if shape := envs.single_action_space.shape:
                        each = [np.reshape(action, shape) for action in each]
                    empty: Any = create_empty_array(envs.single_action_space, len(seeds))
                    actions = concatenate(envs.single_action_space, each, empty)
                following, rewards, terminated, truncated, _ = envs.step(actions)
                yield obs, actions, -rewards, running
                obs = following
                if self.system.episodic:
                    running = running & ~(terminated | truncated)
                    if not running.any():
                        return
        finally:
            envs.close()

"""`evaluate`: a policy's cost on seeds that no search has seen."""

import contextlib
import numbers
import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from ._checks import count
from ._files import plain
from ._optimizers.score import Score, score
from ._parameters.box import Box
from ._policies.choice import Choice, search_box
from ._policies.controller import Controller, member_of
from ._policies.member import Bound, Member, outer_note, require_fit
from ._seeds import scoring_seeds
from ._simulators import routes
from ._simulators.masks import mask_reader
from ._simulators.player import AsPolicy
from ._simulators.simulator import Simulator
from ._simulators.system import System
from ._simulators.timing import LEAST_PILOT, MOST_PILOT, cut_note
from ._workers import worker_count
from .protocols import Act, Action, EnvLike, Observation, Point, Policy, PortablePolicy, Settings


def evaluate(
    env: EnvLike,
    x: Point | Act,
    *,
    seed: int | None = None,
    runs: int = 32,
    steps: int = 5000,
    settings: Settings | None = None,
    policy: Policy | str | None = None,
    episodic: bool | None = None,
    workers: int | None = None,
) -> Score:
    """Score a controller, θ, or any function from observation to action, over independent runs.

    >>> score = evaluate("spsa/ABR-v0", [2.6, 1.7, 0.7, 0.3, 0.1], seed=1)
    >>> round(score.mean, 1), score.interval[0] < score.mean < score.interval[1]
    (1.8, True)

    A run is a whole episode or, on a continuing env, `steps` steps after a warm-up. One `seed` gives every policy
    the same runs. θ is read by `policy`; a controller brings its own, and its `episodic`.
    The other arguments are those of `tune`.
    """
    pilot = min(MOST_PILOT, max(LEAST_PILOT, 4 * count("runs", runs, 2) * count("steps", steps)))
    member = member_of(x) if isinstance(x, Controller) else None
    normalization = member.normalization if member else None
    episodic = member.episodic if member and episodic is None else episodic
    with contextlib.closing(System(env, settings, policy, episodic, pilot, normalization)) as system:
        scorer = Scorer(system, seed, runs, steps, workers=worker_count(workers))
        costs = scorer.controller(x) if callable(x) else scorer.theta(x)
    for note in [*system.notes(), *scorer.notes()]:
        warnings.warn(note, stacklevel=2)
    return score(costs)


class Scorer:
    """`wide` is as in `scoring_seeds`. If `measured`, `measures` has the env's own for the last score."""

    def __init__(
        self,
        system: System,
        seed: int | None,
        runs: int,
        steps: int,
        wide: bool = False,
        workers: int = 1,
        measured: bool = False,
    ) -> None:
        self.system, self.workers = system, workers
        self.cuts = self.failures = 0
        self.caveats: list[str] = []
        self.measured = measured and system.offers.measures
        self.measures: dict[str, float] = {}
        self.seeds = scoring_seeds(seed, runs, wide)
        timing, steps = system.timing, count("steps", steps)
        self.warmup = 0 if timing.episodic else max(timing.warmup, steps // 10)
        self.steps = timing.horizon if timing.episodic else self.warmup + steps

    def notes(self) -> list[str]:
        cut = [cut_note(self.cuts, self.steps)] if self.cuts else []
        failed = (
            [f"the cost of {self.failures:,} runs was NaN or infinite; see the score's costs"] if self.failures else []
        )
        return [*dict.fromkeys(self.caveats), *cut, *failed]

    def theta(self, x: Point) -> np.ndarray:
        return self._theta(self.system.choice.fitting(x), x)

    def _theta(self, choice: Choice, x: Point) -> np.ndarray:
        box = point(choice.policy, x)
        return self._costs(
            routes.for_policy(self.system, choice, box.presented, workers=self.workers, measured=self.measured),
            box.start,
        )

    def controller(self, controller: Act) -> np.ndarray:
        if isinstance(controller, Controller):
            member = member_of(controller)
            self._require_fit(member)
            if (choice := self._equivalent(member)) is not None:
                return self._theta(choice, member.theta)
        return self._costs(
            routes.for_controller(self.system, self.acting(controller), self.workers, self.measured), np.zeros(0)
        )

    def acting(self, controller: Act) -> Act:
        """On this env's observations, which may be normalised already."""
        if isinstance(controller, Controller):
            return member_of(controller).bound(raw=not self.system.normalization)
        return controller

    def _require_fit(self, member: Member) -> None:
        require_fit(member.spaces, self.system.env, member.env, bool(member.normalization))
        if member.outer_wrappers and not self.system.normalization:
            self.caveats.append(outer_note(member.outer_wrappers))
        if self.system.normalization and len(self.system.normalization) != len(member.normalization):
            raise ValueError(
                "this controller was not tuned under the env's NormalizeObservation; leave that wrapper out"
            )

    def _equivalent(self, member: Member) -> Choice | None:
        """The policy that, on this env and given θ, acts just as the controller does. That opens the quick routes."""
        choice = member.choice
        if choice.kind == "function" or (member.normalization and not self.system.normalization):
            return None
        theirs = self.system.offers.policies.get(choice.name)
        if choice.kind == "generic" or choice.policy is theirs:
            return choice
        alike = isinstance(theirs, PortablePolicy) and member.description == plain(theirs.describe())
        return Choice(theirs, choice.name, "env") if theirs is not None and alike else None

    def _costs(self, simulator: Simulator, theta: np.ndarray) -> np.ndarray:
        with contextlib.closing(simulator):
            runs = simulator.run(
                np.broadcast_to(theta, (len(self.seeds), len(theta))), self.seeds, self.steps, self.warmup
            )
        self.caveats += simulator.notes()
        if self.system.timing.episodic and self.system.timing.limit is None:
            self.cuts += int(np.count_nonzero(runs.steps == self.steps))
        self.failures += int(np.count_nonzero(~np.isfinite(runs.costs)))
        single = [key for run in runs.measures[:1] for key, value in run.items() if isinstance(value, numbers.Real)]
        self.measures = {key: float(np.mean(np.array([run[key] for run in runs.measures]))) for key in single}
        return runs.costs

    def as_controller(self, x: Point) -> Act:
        policy = self.system.choice.fitting(x).policy
        box = point(policy, x)
        return Bound(policy, box.presented(box.start))

    def visits(self, controller: Act, runs: int, steps: int) -> Iterator[tuple[Observation, Action]]:
        """What a controller sees and does at the start of the first few runs. An observation may be reused."""
        env = self.system.env
        act, read_mask = AsPolicy(self.acting(controller), env.action_space), mask_reader(env)
        for seed in self.seeds[:runs]:
            obs, info = env.reset(seed=seed)
            act.reset()
            for _ in range(steps):
                yield obs, (action := act(None, obs, read_mask(obs, info)))
                obs, _, terminated, truncated, info = env.step(action)
                if terminated or truncated:
                    break


def point(policy: Policy, x: Point) -> Box:
    """θ may lie outside the search box; the policy refuses what it cannot carry out."""
    names = getattr(policy, "names", None)
    if isinstance(x, Mapping):  # whole values reach the policy as they came
        integers = [name for name, value in x.items() if isinstance(value, int | np.integer)]
        return search_box(policy, x, None, integers, bounded=False)
    if names is not None and np.size(x) != len(names):
        raise ValueError(
            f"θ must have length {len(names)} for this policy, got {np.size(x)}; "
            "name the policy that it is for with policy=, or pass result.controller"
        )
    return search_box(policy, x, bounded=False)

"""Scores controllers on fresh seeds for `tune` and `evaluate`, and prints what it finds."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

from .._evaluate import Scorer
from .._optimizers.score import score
from .._policies.controller import Controller, member_of
from .._policies.memory import reset
from .._simulators.system import System
from ..protocols import EnvLike, Settings

STEPS, RUNS = 5000, 32
FEW_RUNS, FEW_EPISODES = 10, 200


def score_controllers(
    env: EnvLike,
    settings: Settings | None,
    controllers: Mapping[str, Controller],
    *,
    seed: int,
    runs: int | None,
    workers: int,
    episodic: bool | None = None,
    steps: int = STEPS,
    budget: int | None = None,
) -> dict[str, dict[str, Any]]:
    """After a tuning whose `budget` bought few episodes, fewer are scored, lest that take as long again."""
    normalization = member_of(next(iter(controllers.values()))).normalization
    with contextlib.closing(System(env, settings, None, episodic, normalization=normalization)) as system:
        slow = budget is not None and system.timing.episodic and budget < FEW_EPISODES * (system.timing.guess or 0)
        default = FEW_RUNS if slow else RUNS
        scorer, found = (
            Scorer(system, seed, default if runs is None else runs, steps, workers=workers, measured=True),
            {},
        )
        for key, controller in controllers.items():
            cost = score(scorer.controller(controller))
            found[key] = {
                "mean": cost.mean,
                "interval": cost.interval,
                "runs": len(cost.costs),
                "measures": scorer.measures,
            }
        if system.offers.audit is not None:  # of the last controller, which is the tuned one
            acting = scorer.acting(controller)
            reset(acting)
            passed, finding = system.offers.audit(acting, scorer.seeds[0])
            found[key]["audit"] = {"passed": bool(passed), "finding": str(finding)}
    for note in [*(system.notes() if budget is None else []), *scorer.notes()]:
        warnings.warn(note, stacklevel=1)
    return found


def print_score(label: str, found: Mapping[str, Any]) -> None:
    low, high = found["interval"]
    print(f"{label}: {found['mean']:.5g} (95% interval {low:.5g} to {high:.5g}, over {found['runs']} runs)")
    if found["measures"]:
        print("  " + ", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in found["measures"].items()))
    if "audit" in found:
        print(f"audit {'passed' if found['audit']['passed'] else 'FAILED'}: {found['audit']['finding']}")

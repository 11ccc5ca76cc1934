"""One run of one contender. It touches no file, so that it can run anywhere."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from .._evaluate import Scorer
from .._files import plain
from .._policies.choice import search_box
from .._run.loop import INTERRUPTED, Controls
from .._tune import prepared
from .experiment import Job

BEHAVIOUR_RUNS, BEHAVIOUR_STEPS, BEHAVIOUR_BINS = 8, 400, 64


def new_record(job: Job) -> dict[str, Any]:
    return {"system": job.arena.name, "method": job.contender.label, "seed": job.seed, "snapshots": []}


def failure(error: BaseException) -> dict[str, Any]:
    return {"status": "failed", "error": "".join(traceback.format_exception_only(error)).strip()}


def run(job: Job) -> tuple[dict[str, Any], bytes | None]:
    """The record and, for RL, the model's file. An exception becomes a failed record."""
    record = new_record(job)
    try:
        model = _Run(job, record).complete()
    except Exception as error:
        return record | failure(error), None
    return record | {"status": "ok"}, model


class _Run:
    def __init__(self, job: Job, record: dict[str, Any]) -> None:
        self.job, self.record, self.system = job, record, job.arena.open()
        self.scorer = Scorer(self.system, job.protocol.eval_seed, job.protocol.eval_runs, job.protocol.eval_steps)

    def complete(self) -> bytes | None:
        contender, model = self.job.contender, None
        controller: Callable[[Any], Any]
        if contender.kind == "rl":
            controller = agent = self._train()
            model = agent._pack()
        elif contender.kind == "baseline":
            controller = self.system.offers.baselines()[contender.name]
            self._snapshot(self.scorer.controller(controller), 0, 0.0)
        else:
            controller = self._tune()
        self.record["behaviour"] = self._behaviour(controller)
        return model

    def _snapshot(self, costs: np.ndarray, steps: int, seconds: float) -> None:
        if not np.isfinite(costs).all():
            raise ValueError(f"the policy's cost after {steps:,} steps is not finite")
        self.record["snapshots"].append({"steps": int(steps), "seconds": float(seconds), "cost": float(costs.mean())})
        self.record["costs"] = costs.tolist()  # of the last snapshot, one for each scoring run

    def _train(self) -> Any:
        from ..rl._train import settings_for, train

        job, contender = self.job, self.job.contender
        self.record["settings"] = plain(settings_for(contender.name, self.system.name, contender.options))

        def snapshot(agent: Any, steps: int, seconds: float) -> None:
            self._snapshot(self.scorer.controller(agent), steps, seconds)

        return train(self.system, contender.name, contender.options, [0, *job.protocol.marks], job.seed or 0, snapshot)

    def _tune(self) -> Callable[[Any], Any]:
        job, box = (
            self.job,
            search_box(self.system.choice.policy, self.job.arena.x0, self.job.arena.bounds, self.job.arena.integers),
        )
        theta = box.feasible(box.start)
        self._snapshot(self.scorer.theta(box.presented(theta)), 0, 0.0)  # which also compiles, off the clock
        if job.contender.learns:
            method, options = job.contender.name, job.contender.options
            with prepared(self.system, box, method, job.protocol.budget, job.seed, options, Controls()) as loop:
                result = loop.run()
            if result.status == INTERRUPTED:
                raise KeyboardInterrupt
            history, theta = result.history, result.x
            for row in np.searchsorted(history["nfev"], job.protocol.marks, side="right") - 1:
                costs = self.scorer.theta(box.presented(history["x"][row]))
                self._snapshot(costs, history["nfev"][row], history["seconds"][row])
            rows = np.unique(np.linspace(0, len(history["x"]) - 1, 100).astype(int))
            self.record["path"] = {"steps": history["nfev"][rows].tolist(), "theta": history["x"][rows, :12].tolist()}
        self.record["theta"] = box.named(theta)
        return self.scorer.as_controller(box.presented(theta))

    def _behaviour(self, controller: Callable[[Any], Any]) -> dict[str, Any]:
        """The mean of one thing the policy does against one thing it sees, over the states it visits."""
        env, seen, done = self.system.env, [], []
        for obs, action in self.scorer.visits(controller, BEHAVIOUR_RUNS, BEHAVIOUR_STEPS):
            seen.append(_row(env.observation_space, obs))
            done.append(_row(env.action_space, action))
        obs, actions = np.array(seen), np.array(done)
        if self.system.offers.behaviour is not None:
            x_label, x, y_label, y = self.system.offers.behaviour(obs, actions)
        else:
            x_label, x, y_label, y = "first observation", obs[:, 0], "first action", actions[:, 0]
        finite = np.isfinite(x) & np.isfinite(y)
        x, y = x[finite].astype(float), y[finite].astype(float)
        values, bins = np.unique(x, return_inverse=True)
        if len(values) > BEHAVIOUR_BINS:
            bins = np.digitize(x, np.linspace(values[0], values[-1], BEHAVIOUR_BINS // 3)[1:-1])
        visits = np.bincount(bins)
        x, y = (np.bincount(bins, each)[visits > 0] / visits[visits > 0] for each in (x, y))
        return {"x_label": x_label, "x": x.tolist(), "y_label": y_label, "y": y.tolist()}


def _row(space: spaces.Space[Any], value: Any) -> np.ndarray:
    return np.array(spaces.flatten(space, value) if space.shape is None else value).ravel()

"""One run of one contender. It touches no file, so that it can run anywhere."""

import traceback
from typing import Any

import numpy as np
from gymnasium import spaces

from .._evaluate import Scorer
from .._files import plain
from .._run.controls import INTERRUPTED, Controls
from .._simulators.system import System
from .._tune import prepared
from ..protocols import Act, Observation
from .experiment import Job

Record = dict[str, Any]
BEHAVIOUR_RUNS, BEHAVIOUR_STEPS, BEHAVIOUR_BINS = 8, 400, 64
PATH_POINTS, PATH_ENTRIES = 100, 12


def new_record(job: Job) -> Record:
    return {"system": job.arena.name, "method": job.contender.label, "seed": job.seed, "snapshots": []}


def failure(error: BaseException) -> Record:
    return {"status": "failed", "error": "".join(traceback.format_exception_only(error)).strip()}


def run(job: Job) -> tuple[Record, bytes | None]:
    """The record and, for RL, the model's file. An exception becomes a failed record."""
    record = new_record(job)
    try:
        with job.arena.open(job.contender.policy) as system:
            model = _Run(job, system, record).complete()
    except (Exception, SystemExit) as error:  # simulators' wrappers often call sys.exit
        return record | failure(error), None
    return record | {"status": "ok"}, model


class _Run:
    def __init__(self, job: Job, system: System, record: Record) -> None:
        protocol = job.protocol
        self.job, self.system, self.record = job, system, record
        self.marks = protocol.marks(job.contender.budget(protocol.budget))
        self.scorer = Scorer(system, protocol.eval_seed, protocol.eval_runs, protocol.eval_steps, job.wide_seeds)

    def complete(self) -> bytes | None:
        contender, model = self.job.contender, None
        if contender.kind == "rl":
            controller, model = self._train()
        elif contender.kind == "baseline":
            controller = self.system.offers.baselines()[contender.name]
            self._snapshot(self.scorer.controller(controller), 0, 0.0)
        else:
            controller = self._tune()
        notes = self.scorer.notes()
        try:
            self.record["behaviour"] = self._behaviour(controller)
        except Exception as error:  # a picture is not worth a finished run
            notes.append(f"its behaviour could not be pictured ({failure(error)['error']})")
        if notes:
            self.record["notes"] = notes
        return model

    def _snapshot(self, costs: np.ndarray, steps: int, seconds: float) -> None:
        if not np.isfinite(costs).all():
            raise ValueError(f"the policy's cost after {steps:,} steps is not finite")
        self.record["snapshots"].append({"steps": int(steps), "seconds": float(seconds), "cost": float(costs.mean())})
        self.record["costs"] = costs.tolist()  # of the last snapshot, one for each scoring run

    def _train(self) -> tuple[Act, bytes]:
        from ..rl._train import settings_used, train

        name, options = self.job.contender.name, self.job.contender.method_options
        self.record["settings"] = plain(settings_used(self.system, name, options, self.marks[-1]))
        for agent, steps, seconds in train(self.system, name, options, [0, *self.marks], self.job.seed or 0):
            self._snapshot(self.scorer.controller(agent), steps, seconds)
        return agent, agent.pack()

    def _tune(self) -> Act:
        contender, box = self.job.contender, self.job.arena.box(self.system)
        theta = box.feasible(box.start)
        self._snapshot(self.scorer.theta(box.presented(theta)), 0, 0.0)  # which also compiles, off the clock
        if contender.learns:
            asked = contender.name, self.marks[-1], self.job.seed, contender.method_options
            with prepared(self.system, box, *asked, Controls()) as loop:
                result = loop.run()
            if result.status == INTERRUPTED:
                raise KeyboardInterrupt
            history = result.history
            steps, thetas, theta = history["nfev"], history["x"], history["x"][-1]
            for row in sorted({*(np.searchsorted(steps, self.marks, side="right") - 1), len(steps) - 1} - {0}):
                self._snapshot(self.scorer.theta(box.presented(thetas[row])), steps[row], history["seconds"][row])
            rows = np.unique([0, *np.geomspace(1, len(steps) - 1, PATH_POINTS - 1).round().astype(int)])
            self.record["path"] = {"steps": steps[rows].tolist(), "theta": thetas[rows, :PATH_ENTRIES].tolist()}
        self.record |= {"theta": box.named(theta), "generic": self.system.choice.kind == "generic"}
        return self.scorer.as_controller(box.presented(theta))

    def _behaviour(self, controller: Act) -> Record:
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


def _row(space: spaces.Space, value: Observation) -> np.ndarray:
    return np.array(spaces.flatten(space, value) if space.shape is None else value).ravel()

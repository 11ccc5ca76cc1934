"""One run of one contender. It touches no file, so that it can run anywhere."""

import contextlib
import textwrap
import traceback
from typing import Any

import numpy as np
from gymnasium import spaces

from .._evaluate import Scorer
from .._files import plain
from .._policies.actions import decoder
from .._policies.masks import restricted
from .._policies.memory import has_memory
from .._run.controls import INTERRUPTED, Controls
from .._simulators.system import System
from .._tune import prepared
from ..protocols import Act, Action, Env, Observation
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
        self.scorer = self._new_scorer()

    def _new_scorer(self) -> Scorer:
        protocol = self.job.protocol
        return Scorer(self.system, protocol.eval_seed, protocol.eval_runs, protocol.eval_steps, self.job.wide_seeds)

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
        if self.job.contender.learns and not self.record["snapshots"]:
            self.record["start_costs"] = costs.tolist()
        self.record["snapshots"].append({"steps": int(steps), "seconds": float(seconds), "cost": float(costs.mean())})
        self.record["costs"] = costs.tolist()  # of the last snapshot, one for each scoring run

    def _train(self) -> tuple[Act, bytes]:
        from ..rl._settings import settings_used
        from ..rl._train import train

        job, earlier = self.job, self.job.earlier_settings
        options = job.arena.rl_options(job.contender) if earlier is None else job.contender.method_options
        used = settings_used(self.system, job.contender.name, options, self.marks[-1], earlier)
        policy = "memory" if used.get("memory") else "linear" if used.get("net_arch") == [] else "mlp"
        self.record |= {"settings": plain(used), "policy": policy, "memory": policy == "memory"}
        for agent, steps, seconds in train(self.system, job.contender.name, used, [0, *self.marks], job.seed or 0):
            self._snapshot(self.scorer.controller(agent), steps, seconds)
        self._score_random_actions()
        return agent, agent.pack()

    def _score_random_actions(self) -> None:
        """With a scorer of its own, whose notes are not about the contender. An env need not survive such actions."""
        with contextlib.suppress(Exception):
            costs = self._new_scorer().controller(_RandomActions(self.system.env, self.job.seed or 0))
            if np.isfinite(costs).all():
                self.record["random_costs"] = costs.tolist()

    def _tune(self) -> Act:
        contender, box = self.job.contender, self.job.arena.box(self.system, self.job.contender)
        choice, start = self.system.choice, box.feasible(box.start)
        theta, named = box.presented(start), box.named(start)
        self._snapshot(self.scorer.theta(theta), 0, 0.0)  # which also compiles, off the clock
        if contender.learns:
            asked = contender.name, self.marks[-1], self.job.seed, contender.method_options
            with prepared(self.system, box, *asked, Controls()) as loop:
                result = loop.run()
            if result.status == INTERRUPTED:
                raise KeyboardInterrupt
            steps, thetas, seconds = (result.history[key] for key in ("nfev", "x", "seconds"))
            for row in sorted({*(np.searchsorted(steps, self.marks, side="right") - 1), len(steps) - 1} - {0}):
                # Under the policy "auto", θ leaves out the parts of the network that were never used.
                theta = thetas[row] if choice.may_simplify else box.presented(thetas[row])
                self._snapshot(self.scorer.theta(theta), steps[row], seconds[row])
            rows = np.unique([0, *np.geomspace(1, len(steps) - 1, PATH_POINTS - 1).round().astype(int)])
            self.record["path"] = {"steps": steps[rows].tolist(), "theta": thetas[rows, :PATH_ENTRIES].tolist()}
            named = dict(result.params) if choice.may_simplify else box.named(thetas[-1])
        self.record |= {"theta": named, "generic": choice.kind == "generic"}
        policy = "auto" if choice.may_simplify else textwrap.shorten(choice.name, 40, placeholder="…")
        self.record |= {"policy": policy, "memory": has_memory(choice.fitting(theta).policy)}
        return self.scorer.as_controller(theta)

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


class _RandomActions:
    """Uniform over what is allowed."""

    def __init__(self, env: Env, seed: int) -> None:
        self._space, self._decoder = env.action_space, decoder(env.action_space)
        self._rng = np.random.default_rng(seed)
        if env.observation_space.shape is not None:
            self.act_on_batch = lambda obs: self._decoder.decode(self._scores(len(obs)))

    def _scores(self, *rows: int) -> np.ndarray:
        return self._rng.uniform(-1, 1, (*rows, len(self._decoder.continuous)))

    def __call__(self, obs: Observation, mask: object = None) -> Action:
        return self._decoder.decode(self._scores() if mask is None else restricted(self._space, self._scores(), mask))


def _row(space: spaces.Space, value: Observation) -> np.ndarray:
    return np.array(spaces.flatten(space, value) if space.shape is None else value).ravel()

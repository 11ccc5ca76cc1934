"""Measurements of an environment, with the budget counted in env steps over all simulations."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from .._optimizers.order import balanced_order
from ..protocols import Env
from .measurer import LEAST_PAIRS, MOST_PAIRS, Measurer, OutOfBudget, final_reserve
from .simulator import Runs, Simulator
from .timing import LONGEST_EPISODE, Timing, collapse_note, collapsed, cut_note, pilot_length, random_episode

LEAST_WINDOWS, SHORT_WINDOW = 60, 100
WARMUPS = 5  # in a window, at least, if the budget allows
FIRST_SHARE, GROWN_AT, LEAST_WINDOW = 0.2, 0.1, 50  # of the full window; of the budget; and steps
FEW_EPISODES = 12
LEAST_CUT = 10_000  # steps that an episode with no stated limit may always take


class EnvMeasurer(Measurer):
    """`keys` are those of `info` that are limited. `last` holds the last measurement's runs."""

    may_be_constant = False
    stop_at = 0  # if not 0, the search wants only so many steps of each episode in its next measurement
    if_flat = "try policy='auto', another x0, or a reward that tells better from worse"

    def __init__(self, simulator: Simulator, timing: Timing, budget: int, keys: tuple[str, ...]) -> None:
        self.simulator, self.timing, self.budget, self.keys = simulator, timing, budget, keys
        self.last = Runs(np.zeros((0, 1 + len(keys))), np.zeros(0, np.int64))
        self.remarks: list[str] = []
        self.key_seen = np.zeros(len(keys), np.bool_)

    @property
    def progress(self) -> float:
        """The share of the search's budget that is spent."""
        return self.spent / max(1, self.limit)

    def _shaped(self, runs: Runs, samples: int) -> np.ndarray:
        """Points × samples, and with limits × outputs."""
        self.last = runs
        if not self.keys:
            return runs.costs.reshape(-1, samples)
        self._require_keys(runs.values)
        return runs.values.reshape(-1, samples, 1 + len(self.keys))

    def _require_keys(self, values: np.ndarray) -> None:
        self.key_seen |= ~np.isnan(values[:, 1:]).all(axis=0)
        for key in np.array(self.keys)[~self.key_seen][:1]:
            raise ValueError(f"limits names {str(key)!r}, but no step's info has that key; check its spelling")

    def _left_for_final(self, budget: int) -> int:
        """The reserve, and more if the search has left it."""
        self.spent += self.simulator.overhead
        self.simulator.overhead = 0
        return max(0, min(budget - self.spent, 3 * (budget - self.limit)))

    def _nothing(self) -> np.ndarray:
        return np.zeros((1, 0, 1 + len(self.keys)) if self.keys else (1, 0))

    def notes(self) -> list[str]:
        return [*self.remarks, *self.simulator.notes()]


class EpisodeMeasurer(EnvMeasurer):
    """A sample is one episode's total cost."""

    saved = ("spent", "length", "longest", "cuts", "measured", "stop_at")
    added: ClassVar = {"longest": 0, "cuts": 0, "measured": True, "stop_at": 0}
    measured = False
    unit = "episodes"

    def __init__(self, simulator: Simulator, timing: Timing, budget: int, keys: tuple[str, ...] = ()) -> None:
        super().__init__(simulator, timing, budget, keys)
        # The mean of the latest episodes. A time limit may be far beyond it, so a few are assumed to fit.
        self.length = float(min(timing.guess or 1, max(1, budget // FEW_EPISODES)))
        self.longest = 0 if timing.limit else timing.guess or 0  # of those that ended
        self.cuts = 0
        self.collapse: list[str] = []
        simulator.check_steps = final_reserve(budget, timing.guess or 0)

    @property
    def limit(self) -> int:  # type: ignore[override]
        longest = min(self.timing.horizon, 2 * self.longest) or self.timing.guess or 0
        return self.budget - max(final_reserve(self.budget, longest), self.simulator.overhead)

    @property
    def horizon(self) -> int:
        """With no limit, one endless episode must not take the whole budget."""
        allowed = max(4 * self.longest, self.budget // 20) if self.longest or self.cuts else self.budget // 2
        return self.timing.limit or min(LONGEST_EPISODE, max(LEAST_CUT, allowed))

    def gauge(self, env: Env) -> None:
        """Run a random episode if nothing tells how long one is, so that the search can plan its first request."""
        if self.timing.guess is None:
            steps = random_episode(env, min(pilot_length(self.budget), self.horizon))
            self.spent, self.length = self.spent + steps, float(max(1, min(steps, self.budget // FEW_EPISODES)))

    def affordable(self) -> int:
        return max(0, int((self.limit - self.spent) / self.length))

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        runs = self._episodes(points.repeat(samples, axis=0), seeds().ravel().tolist(), self.limit, self.stop_at)
        if len(runs.steps) < len(points) * samples:
            if not (self.measured or self.timing.limit):
                raise ValueError(
                    f"a budget of {self.budget:,} does not pay for one iteration of this env's episodes: raise it, "
                    "wrap the env in gymnasium.wrappers.TimeLimit, or pass episodic=False if it need never end"
                )
            raise OutOfBudget
        self.measured = True
        self.length = self.length if self.stop_at else max(1.0, float(runs.steps.mean()))
        return self._shaped(runs, samples)

    def _episodes(self, thetas: np.ndarray, seeds: list[int], limit: int, stop_at: int = 0) -> Runs:
        """As many as end within the limit. Those that surely fit go together."""
        parts, done = [], 0
        while done < len(thetas) and self.spent < limit:
            left, horizon = limit - self.spent, stop_at or self.horizon
            group = slice(done, done + max(1, left // horizon))
            runs = self.simulator.run(thetas[group], seeds[group], min(left, horizon))
            steps = runs.steps.tolist()
            self.spent += sum(steps)
            if sum(steps) < left or left >= horizon:
                parts.append(runs)
                done += len(steps)
                ended = [n for n in steps if n < horizon or self.timing.limit]
                self.longest, self.cuts = max([self.longest, *ended]), self.cuts + len(steps) - len(ended)
        return Runs.joined(parts) if parts else Runs(np.zeros((0, 1 + len(self.keys))), np.zeros(0, np.int64))

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        left = self._left_for_final(budget)
        episodes = int(left / self.length)
        points = points[: max(1, episodes)]
        seeds = seeds[: episodes // len(points)]
        order = balanced_order(len(points), seeds)
        shared = np.repeat(seeds, len(points)).tolist()
        runs = self._episodes(points[order % len(points)], shared, self.spent + left)
        if len(runs.steps) < len(points) and not (len(runs.steps) and order[0] == 0):
            return self._nothing()
        each = min(len(points), len(runs.steps))
        rows = order[: len(runs.steps) // each * each].argsort()
        answers, most = rows[::each], self.timing.limit or self.longest
        if collapsed(runs.costs[answers], runs.steps[answers], np.array(runs.last_costs)[answers], most):
            self.collapse = [collapse_note(float(np.median(runs.steps[answers])), most)]
        return self._shaped(Runs(runs.values[rows], runs.steps[rows]), each).swapaxes(0, 1)

    def notes(self) -> list[str]:
        return [*super().notes(), *self.collapse, *([cut_note(self.cuts, self.horizon)] if self.cuts else [])]


class ContinuingMeasurer(EnvMeasurer):
    def __init__(self, simulator: Simulator, timing: Timing, budget: int, keys: tuple[str, ...], size: int) -> None:
        super().__init__(simulator, timing, budget, keys)
        self.limit = budget - final_reserve(budget, max(3 * timing.warmup, 20))
        simulator.check_steps = (budget - self.limit) // 2
        # Short windows are biased by the start and long ones leave few iterations, so both grow with the budget.
        balanced = max(round(0.75 * (budget / size) ** 0.6), WARMUPS * timing.warmup)
        self.window = max(1, min(balanced, self.limit // LEAST_WINDOWS))

    def _windows(self, points: np.ndarray, seeds: np.ndarray, steps: int) -> np.ndarray:
        warmup = min(steps // 2, max(self.timing.warmup, steps // 10))
        runs = self.simulator.run(points.repeat(seeds.shape[1], axis=0), seeds.ravel().tolist(), steps, warmup)
        self.spent += steps * seeds.size
        return self._shaped(runs, seeds.shape[1])

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        left, shortest = self._left_for_final(budget), 2 * self.timing.warmup + 1
        points = points[: max(1, left // shortest)]
        each = left // len(points)
        runs = min(max(LEAST_PAIRS + 1, each // self.window), each // shortest, MOST_PAIRS)
        if not runs:
            return self._nothing()
        order, shared = balanced_order(len(points), seeds[:runs]), np.repeat(seeds[:runs], len(points))
        costs = self._windows(points[order % len(points)], shared[:, None], each // runs)[order.argsort()]
        return costs.reshape(runs, len(points), *costs.shape[2:]).swapaxes(0, 1)


class WindowMeasurer(ContinuingMeasurer):
    """A sample is the mean cost over a window that starts from a reset, so no θ inherits another's backlog."""

    unit = "windows"
    grows = False  # whether the first windows are shorter, since the first gains are large enough to show in them

    def shorten(self) -> None:
        """For a search that needs many iterations, some of whose probes are unstable."""
        self.window = min(self.window, max(self.window // 3, 3 * self.timing.warmup, SHORT_WINDOW))

    def affordable(self) -> int:
        return (self.limit - self.spent) // self.window

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        share = max(FIRST_SHARE, self.progress / GROWN_AT) if self.grows else 1.0
        steps = max(math.ceil(share * self.window), WARMUPS * self.timing.warmup, LEAST_WINDOW)
        return self._windows(points, seeds(), min(steps, self.window))

    def notes(self) -> list[str]:
        short = (
            f"windows of {self.window:,} steps are short beside the env's warm-up of {self.timing.warmup:,}, so x may "
            "be poor in the long run: check it with evaluate, and raise the budget or the window"
        )
        return super().notes() + [short] * (self.window <= WARMUPS * self.timing.warmup)


class LiveMeasurer(ContinuingMeasurer):
    """A sample is one step's cost, from simulations that live on across updates as in the two-timescale papers."""

    saved = ("spent", "copies")
    repeatable = False
    unit = "steps"
    copies = 0
    checkpointed = False
    set_aside: Mapping[str, Any] | None = None

    def measure(self, points: np.ndarray, samples: int, seeds: Callable[[], np.ndarray]) -> np.ndarray:
        costs = self.simulator.advance(points, samples, None if self.copies else seeds()[:, 0].tolist())
        self.copies = len(points)
        self.spent += len(points) * samples
        if self.keys:
            self._require_keys(costs.reshape(-1, costs.shape[2]))
        return costs

    def _live_state(self) -> Mapping[str, Any]:
        return self.set_aside or (self.simulator.get_state() if self.copies else {})

    def export_state(self, prefix: str) -> dict[str, Any]:
        return super().export_state(prefix) | {f"simulations.{name}": a for name, a in self._live_state().items()}

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        super().import_state(prefix, stored)
        if self.copies:
            arrays = {key.partition(".")[2]: a for key, a in stored.items() if key.startswith("simulations.")}
            self.simulator.set_state(arrays, self.copies)

    def final(self, points: np.ndarray, budget: int, seeds: list[int]) -> np.ndarray:
        if self.checkpointed:  # a checkpoint written after this must still hold the live simulations
            self.set_aside = self._live_state()
        return super().final(points, budget, seeds)

"""Each stage of the weight search improves something."""

import itertools
import shutil

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT

from spsa_opt import _files, tune
from spsa_opt._policies.acting import Together
from spsa_opt._policies.generic import generic_policy
from spsa_opt._policies.moments import Moments
from spsa_opt._policies.network import Network, Spaces
from spsa_opt._simulators.simulator import Runs
from spsa_opt._simulators.timing import Timing
from spsa_opt._weights import stages, trials
from spsa_opt._weights.openings import Openings
from spsa_opt._weights.record import BOLD, CAREFUL, STEADY, Known
from spsa_opt._weights.strategy import Strategy

UNIT = gym.spaces.Box(-1, 1, (1,), np.float64)
BUDGET, STEPS = 4000, 8


class Bench:
    """Runs stages on episodes of random observations about 50. `wanted` gives the best action from them, less 50."""

    timing, stop_at, progress = Timing(True, 0, STEPS, STEPS), 0, 0.0

    def __init__(self, wanted):
        self.wanted, self.rng = wanted, np.random.default_rng(0)
        self.network = Network(Spaces(UNIT, UNIT), 8, memory=True)
        self.record = Known(self.network, generic_policy(self.network).initial, self, chooses=True)
        self.run(stages.Scale(self.record))

    def costs(self, points, seeds):
        seen = np.tile(self.rng.uniform(-1, 1, (STEPS, seeds)), len(points))
        act, actions, inputs = Together(self.network, points.repeat(seeds, axis=0)), [], []
        for row in seen:
            actions.append(act(50 + row[:, None])[:, 0])
            inputs.append(act.watched())
        costs = np.abs(actions - self.wanted(seen)).mean(axis=0)
        moments = [Moments.of(rows, STEPS) for rows in np.stack(inputs, axis=1)]
        self.last = Runs(costs[:, None], np.full(len(costs), STEPS), moments, [], list(0 * costs), list(costs))
        return costs.reshape(len(points), seeds)

    def cost(self, theta):
        return self.costs(theta[None], 200).mean()

    def run(self, stage):
        spent = 0
        while stage.ending(spent, BUDGET) is None:
            costs = self.costs(*stage.ask(self.rng, spent, BUDGET))
            stage.tell(costs)
            spent += costs.size
        stage.hand_back()


def test_scale_measures_the_observations():
    whitening = Bench(np.abs).record.leader.whitening
    assert (whitening.mean[0], whitening.deviation[0]) == pytest.approx((50, 3**-0.5), abs=0.25)


@pytest.mark.parametrize("stage", [lambda record: stages.Evolution(record, 0.1), trials.Control])
def test_the_evolution_strategy_finds_a_line(stage):
    bench = Bench(lambda x: 0.8 * x)
    bench.run(stage(bench.record))
    assert bench.cost(bench.record.best) < 0.05  # from 0.4


@pytest.mark.parametrize(
    ("trial", "wanted"),
    [
        (trials.NewMLP, lambda x: np.sign(np.abs(x) - 0.5)),
        (trials.AddHiddenUnits, lambda x: 2 * np.abs(x) - 1),
        (trials.AddMemory, lambda x: np.diff(x, axis=0, prepend=x[:1]) / 2),
    ],
)
def test_a_challenger_does_what_no_line_can_and_is_selected(trial, wanted):
    bench = Bench(wanted)
    record = bench.record
    bench.run(stages.Evolution(record, 0.05))
    linear = bench.cost(record.best)
    bench.run(trial(record))
    bench.run(trials.Contest(record))
    assert bench.cost(record.best) < 0.75 * linear and np.array_equal(record.leader.average, record.best)


def test_a_worse_challenger_is_not_selected():
    bench = Bench(lambda x: 0.8 * x)
    bench.run(stages.Evolution(bench.record, 0.1))
    leader, worse = bench.record.leader, bench.record.strategy_from(-bench.record.best)
    bench.record.challenger, bench.record.rivals = worse, worse.average[None]
    bench.run(trials.Contest(bench.record))
    assert bench.record.leader is leader


def test_the_final_selection_recovers_a_better_centre():
    bench = Bench(lambda x: 0.8 * x)
    bench.run(stages.Evolution(bench.record, 0.1))
    bench.record.best = -bench.record.best
    final = stages.FinalSelection(bench.record)
    final.tell(bench.costs(*final.ask(bench.rng, BUDGET - 100, BUDGET)))
    assert bench.cost(final.x) < 0.1


def on_a_plateau(manner, theta, deviations, actions=UNIT):
    """A strategy after a generation for each deviation of its one input. No probe differs, so it takes no step."""
    network = Network(Spaces(UNIT, actions), 0)
    strategy = Strategy(network, np.zeros(network.size), np.array(theta, float))
    strategy.generation = 1
    strategy.whitening.see([Moments.of(np.array([[-1.0], [1.0]]), 2)])
    for deviation in deviations:
        points = strategy.propose(np.random.default_rng(0), 2)
        strategy.learn(np.ones(len(points)), [Moments.of(deviation * np.array([[-1.0], [1.0]]), 2)], 0.0, manner)
    return strategy


def test_a_gaits_weights_shrink_as_its_inputs_grow_and_never_the_other_way():
    assert on_a_plateau(BOLD, [8, 1], [4] * 12).theta == pytest.approx([2, 1])
    assert on_a_plateau(BOLD, [8, 1], [0.25] * 12).theta == pytest.approx([8, 1])


def test_saturated_weights_drift_back_unless_the_search_is_careful():
    assert on_a_plateau(STEADY, [80, 0], [1] * 10).theta[0] == pytest.approx(80 * (1 - STEADY.decay) ** 10)
    assert on_a_plateau(CAREFUL, [80, 0], [1] * 10).theta[0] == 80


def test_what_tells_the_scores_of_choices_apart_never_outgrows_the_probes():
    apart, shared = np.array([1.0, 0, 0, 0, -1, 0]), np.tile([50, 0], 3)
    small, large = (on_a_plateau(STEADY, size * apart + shared, [1], gym.spaces.Discrete(3)) for size in (0.1, 100))
    assert small.theta == pytest.approx(0.1 * apart + shared)
    assert large.theta[::2].std() == pytest.approx(large.width) and large.theta[::2].argsort().tolist() == [2, 1, 0]


@pytest.mark.parametrize(("moved_by_actions", "goal"), [(0, True), (1, False)])
def test_a_goal_follows_the_seed_alone(moved_by_actions, goal):
    levels = moved_by_actions * np.arange(3)[:, None] + np.arange(4)
    assert stages._has_goal([Moments.of(np.full((5, 1), level), 5) for level in levels.flat], (3, 4)) is goal


def test_openings_are_tested_more_rarely_while_they_pass():
    openings, costs, spans = Openings(), np.arange(9.0), []
    for wholes in [costs] * 5 + [-costs, costs, costs]:
        openings.test(costs, wholes, lasted=True)
        spans.append(openings.left)
    assert spans == [0, 8, 16, 32, 32, 0, 0, 8]


class Steady(gym.Env):
    """The action should be 0.5. If it is `deceptive`, only after an opening in which it should be -0.5."""

    observation_space = action_space = UNIT
    episode_step_limit = 100

    def __init__(self, deceptive):
        self.deceptive = deceptive

    def reset(self, *, seed=None, options=None):
        self.clock = 0
        return np.zeros(1), {}

    def step(self, action):
        self.clock += 1
        best = -0.5 if self.deceptive and self.clock <= 20 else 0.5
        return np.zeros(1), -abs(action[0] - best), False, False, {}


def test_openings_stand_in_for_episodes_only_where_they_rank_alike(tmp_path):
    steady, deceptive = (tune(Steady(each), budget=20_000, seed=0) for each in (False, True))
    assert steady.nit > 1.5 * deceptive.nit
    assert [each.controller([0.0])[0] for each in (steady, deceptive)] == pytest.approx([0.5, 0.5], abs=0.05)
    tune(Steady(False), budget=20_000, seed=0, maxiter=5, checkpoint=tmp_path / "c")
    assert np.array_equal(tune(Steady(False), budget=20_000, seed=0, checkpoint=tmp_path / "c").x, steady.x)


def test_probes_stretch_along_a_valley():
    class Valley(Steady):
        action_space, episode_step_limit = gym.spaces.Box(-1, 1, (2,), np.float64), 1

        def step(self, action):
            return np.zeros(1), -1e4 * (action[0] - action[1]) ** 2 - (action.sum() - 1) ** 2, True, False, {}

    assert tune(Valley(False), budget=1500, seed=0, x0=[0, -2, 0, -3]).fun < 1e-4


def test_the_history_names_the_stages():
    names = tune(Steady(False), budget=5000, seed=0).history["stage"]
    assert [name for name, _ in itertools.groupby(names) if name][:3] == ["scale", "first ES", "second ES"]


def test_a_version_2_checkpoint_keeps_its_x_and_history_and_goes_on(tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "v2" / "weights.npz", tmp_path / "c")
    stored, keywords = _files.unpack("checkpoint", path), {"policy": "auto", "budget": 10_000, "seed": 0}
    rows, seen = stored["loop.history.rows"][: stored["loop.history.length"]], []
    result = tune("CartPole-v1", checkpoint=path, callback=seen.append, **keywords)
    assert np.array_equal(seen[0].x, stored["optimizer.search.linear.average"]) and seen[0].x.any()
    assert np.array_equal(result.history["nfev"][: len(rows)], rows[:, 0]) and result.fun < -400

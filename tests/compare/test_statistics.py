"""Verdicts and intervals, by simulation."""

import itertools
import re

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats

from spsa_opt._compare import progress, statistics
from spsa_opt._compare.curves import steps_to_reach
from spsa_opt._compare.verdict import notes, verdict

TRIALS = 300
NOISES = {  # each has mean zero
    "none": lambda rng, size: np.zeros(size),
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.exponential(size=size) - 1,
    "failing": lambda rng, size: 10 * (rng.random(size) < 0.2) - 2 + rng.normal(0, 0.01, size),
    "coin": lambda rng, size: rng.integers(2, size=size) - 0.5,
}


def costs(rng, seeds, runs, over_seeds, over_runs):
    return NOISES[over_seeds](rng, (seeds, 1)) + NOISES[over_runs](rng, (1, runs))


def judged(**contenders):
    """A name that starts with s is an SPSA method's, with r an RL algorithm's, and any other a baseline's."""
    table = [
        {"method": name, "kind": {"s": "spsa", "r": "rl"}.get(name[0], "baseline"), "mean": own.mean()}
        | {"runs": len(own), "failed": 0, "missing": 0}
        for name, own in contenders.items()
    ]
    return verdict(sorted(table, key=lambda row: row["mean"]), contenders)


def at_most_5_percent(wins):
    return stats.binom.sf(sum(wins) - 1, len(wins), 0.05) > 0.01


@pytest.mark.parametrize(("seeds", "runs"), [(2, 8), (4, 6), (5, 32), (20, 8)])
@pytest.mark.parametrize("noise", [("skewed", "skewed"), ("failing", "none"), ("coin", "none"), ("none", "coin")])
def test_identical_learners_seldom_have_a_winner(seeds, runs, noise):
    rng = np.random.default_rng(0)
    pairs = ([costs(rng, seeds, runs, *noise) for _ in "sr"] for _ in range(TRIALS))
    assert at_most_5_percent(["beats" in judged(s=s, r=r) for s, r in pairs])


@pytest.mark.parametrize("runs", [2, 4, 6, 8, 32])
@pytest.mark.parametrize("noise", ["skewed", "failing", "coin"])
def test_identical_baselines_seldom_have_a_winner(runs, noise):
    rng = np.random.default_rng(0)
    pairs = ([costs(rng, 1, runs, "none", noise) for _ in "ab"] for _ in range(TRIALS))
    assert at_most_5_percent(["beats" in judged(a=a, b=b) for a, b in pairs])


def test_the_best_of_many_identical_learners_seldom_wins():
    rng = np.random.default_rng(0)
    names = ["r", *(f"s{k}" for k in range(12))]
    fields = ({name: costs(rng, 12, 12, "normal", "none") for name in names} for _ in range(200))
    assert at_most_5_percent(["beats" in judged(**field) for field in fields])


def test_a_real_gap_is_found_though_the_scoring_runs_vary_far_more():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(40):
        shared = 100 * NOISES["skewed"](rng, 32)
        s, r = (shared + costs(rng, 6, 32, "normal", "normal") for _ in "sr")
        verdicts += [judged(s=s[:5], r=r[:5] + 5), judged(s=s, a=shared[None] + 5)]
    assert np.mean([text.startswith("SPSA (s) beats") for text in verdicts]) > 0.9


@pytest.mark.parametrize("seeds", [5, 6, 9])
def test_a_learner_and_an_equal_baseline_have_a_winner_at_most_5_percent_of_the_time(seeds):
    """Exactly, over every way that the seeds can fall on its two sides."""
    sides = np.array(list(itertools.product((-1.0, 1.0), repeat=seeds)))
    wins = ["beats" in judged(s=np.tile(each[:, None], 8), a=np.zeros((1, 8))) for each in sides]
    assert np.mean(wins) <= 0.05 and any(wins) == (seeds > 5)


def test_the_manuals_table_of_least_seeds_is_what_the_verdict_asks_for():
    def gap_of_one(methods, seeds, runs, rival):
        ours = {f"s{k}": np.full((seeds, runs), k / 100) for k in range(methods)}
        return judged(**ours, **{rival: np.ones((seeds if rival == "r" else 1, runs))})

    page = (ROOT / "docs" / "comparing.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| SPSA against RL, with ([\d to]+) methods? on the leading side \| (\d+) \| (\d+) \|", page)
    cases = [(int(k), int(seeds), int(runs), "r") for ks, seeds, runs in rows for k in ks.split(" to ")]
    fixed = re.search(r"\| a learner against a contender that does not learn \| (\d+) \| (\d+) \|", page)
    assert len(cases) > 4
    for methods, seeds, runs, rival in [*cases, (1, *map(int, fixed.groups()), "a")]:
        assert "beats" in gap_of_one(methods, seeds, runs, rival)
        assert f"too few seeds to tell: use {seeds} or more" in gap_of_one(methods, seeds - 1, runs, rival)
        assert f"(eval_runs) to tell: use {runs} or more" in gap_of_one(methods, seeds, runs - 1, rival)


@pytest.mark.parametrize("seeds", [(39, 1), (1, 39), (8, 2)])
def test_many_seeds_on_one_side_do_not_make_up_for_the_other(seeds):
    rng = np.random.default_rng(0)
    s, r = (costs(rng, each, 8, "normal", "none") for each in seeds)
    assert "too few seeds to tell: use 4 or more" in judged(s=s, r=r + 100)


@pytest.mark.parametrize(
    ("seeds", "noise"),
    [(5, ("normal", "normal")), (10, ("skewed", "none")), (1, ("none", "skewed")), (14, ("failing", "none"))],
)
def test_intervals_cover_the_truth(seeds, noise):
    rng = np.random.default_rng(0)
    intervals = np.array([statistics.mean_interval(costs(rng, seeds, 32, *noise)) for _ in range(3000)])
    covered = np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0))
    assert 0.95 - 3 * np.sqrt(0.95 * 0.05 / 3000) < covered < 0.99


def test_five_lognormal_seeds_are_covered_nine_times_in_ten():
    samples = np.random.default_rng(0).lognormal(size=(3000, 5, 1)).repeat(2, axis=2)
    low, high = np.transpose([statistics.mean_interval(sample) for sample in samples])
    assert np.mean((low < np.exp(0.5)) & (np.exp(0.5) < high)) == pytest.approx(0.9, abs=0.025)


def test_seeds_that_could_hide_one_failure_in_five_are_said_to():
    row = {"method": "auto", "kind": "spsa"}
    assert "up to 45% of runs" in notes([row | {"runs": 5}])[0]
    assert notes([row | {"runs": 13}]) and not notes([row | {"runs": 14}])  # 0.8¹⁴ < 5% < 0.8¹³


def test_intervals_are_scipys_where_there_is_no_skew():
    by_seed = np.array([-9, -4, -2, -1, 1, 2, 4, 9.0])
    found = statistics.summary(np.tile(by_seed[:, None], 3))
    assert found["interval"] == pytest.approx(stats.ttest_1samp(by_seed, 0).confidence_interval())
    assert found["iqm_interval"] == pytest.approx(stats.mstats.trimmed_mean_ci(by_seed, (0.25, 0.25)), rel=0.1)


def test_interquartile_mean_and_chance_of_beating():
    assert statistics.interquartile_mean(np.array([0, 1, 3, 100])) == 2
    assert statistics.chance_of_beating(np.array([[1], [3]]), np.array([[2], [3]])) == (1 + 1 + 0 + 0.5) / 4


def test_steps_to_reach_follow_the_mean_of_the_runs():
    steps = (0, 10, 100, 1000)
    runs = [
        {"snapshots": [{"steps": step, "cost": cost} for step, cost in zip(steps, own, strict=True)]}
        for own in ([9, 1, 1, 1], [9, 7, 3, 2])
    ]
    assert [steps_to_reach(runs, target) for target in (9, 4, 3, 1.5, 1)] == [0, 10, 100, 1000, None]


def record(*curve, noise=0.0, **more):
    """A run with snapshots at 0, 10, 100... steps, and eight scoring runs that vary far more than any gap."""
    shared, own = 50 * np.sin(np.arange(8)), noise * np.array([1, -1] * 4)
    shared -= shared.mean()
    snapshots = [{"steps": 10**k * (k > 0), "cost": cost} for k, cost in enumerate(curve)]
    scores = {key: shared + cost for key, cost in more.items()}
    return {"snapshots": snapshots, "start_costs": shared + curve[0], "costs": shared + own + curve[-1], **scores}


def test_the_goal_is_95_percent_of_the_best_gain_over_a_common_start():
    wild, tame = [record(1000, 2)], [record(22, 12)]
    assert progress.goal([wild, tame], None).cost == pytest.approx(3)
    assert progress.goal([wild, tame], [record(42)]).cost == pytest.approx(4)
    assert progress.goal([[record(22, 21, noise=5)]], None) is None


def test_steps_to_the_goal_are_the_median_runs_and_allow_for_runs_that_never_get_there():
    runs = [record(9, 9, 1, 1, 1), record(9, 9, 9, 1, 1), record(9, 9, 9, 1, 9), record(9, 9, 9, 9, 1)]
    assert progress.steps_to(2, runs[:3]) == {"steps_to_goal": 1000, "steps_to_goal_interval": (10, 1000)}
    assert progress.steps_to(2, [*runs, record(9, 9)]) == {"steps_to_goal": 1000, "steps_to_goal_interval": (10, None)}
    assert progress.steps_to(0, runs)["steps_to_goal"] is None


@pytest.mark.parametrize("seeds", [5, 9, 20])
def test_the_interval_of_the_steps_covers_the_true_median(seeds):
    def run(steps):
        return {"snapshots": [{"steps": steps - 1, "cost": 1}, {"steps": steps, "cost": 0}]}

    draws = np.random.default_rng(0).lognormal(np.log(1e6), 1, (2000, seeds)).astype(int)
    low, high = np.transpose([progress.steps_to(0, list(map(run, own)))["steps_to_goal_interval"] for own in draws])
    least = 1 - 2 / 32 if seeds == 5 else 0.95
    assert least - 3 * np.sqrt(0.06 * 0.94 / 2000) < np.mean((low < 1e6) & (high > 1e6)) < 0.985


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (record(70, 30, random_costs=60), None),
        (record(70, 71), "it ended at 71, and it began at 70"),
        (record(70, 69), "under 5% of the way to 0.5"),
        (record(70, 60, noise=30), "within the error of the scoring runs"),
        (record(70, 30, random_costs=25), "random actions cost 25"),
    ],
)
def test_a_learner_must_end_clearly_below_its_start_and_random_actions(run, reason):
    found = progress.why_not_learned([run], best=0.5)
    assert found is None if reason is None else reason in found


def test_seeds_that_only_wander_from_their_start_have_not_learned():
    wandering, steady = ([record(70, end) for end in ends] for ends in ((40, 55, 65, 75, 90), (63, 64, 65, 66, 67)))
    assert "within the scatter of its seeds" in progress.why_not_learned(wandering, best=30)
    assert progress.why_not_learned(steady, best=30) is None

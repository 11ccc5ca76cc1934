"""What a system's table allows one to say, in words."""

from typing import Any

import numpy as np

from . import statistics
from .statistics import figure

Row = dict[str, Any]
LEARNERS = ("spsa", "rl")
TOLERABLE_UNSEEN_SHARE = 0.2


def verdict(table: list[Row], costs: dict[str, np.ndarray]) -> str:
    """The best SPSA method against the best RL algorithm or, without both, the best two contenders."""
    ranked = [row for row in table if row["runs"]]
    if not ranked:
        return "No run succeeded."
    best = [best_of(kind, table) for kind in LEARNERS]
    pair, picked_from = ranked[:2], 1
    if all(best):
        pair = [row for row in ranked if row in best]
        picked_from = sum(row["kind"] == pair[0]["kind"] for row in ranked)
    sentences = [_duel(pair[0], pair[1], costs, picked_from)] if len(pair) == 2 else []
    if len(pair) < 2 or ranked[0] not in pair:
        sentences.append(f"The lowest cost of all is {ranked[0]['method']}'s, {figure(ranked[0]['mean'])}.")
    if failed := sum(row["failed"] for row in table):
        sentences.append(f"Of the runs, {failed} failed, and count{'s' * (failed == 1)} in no figure.")
    if missing := sum(row["missing"] for row in table):
        sentences.append(f"Of the runs, {missing} {'is' if missing == 1 else 'are'} not finished.")
    return " ".join(sentences)


def best_of(kind: str, table: list[Row]) -> Row | None:
    return next((row for row in table if row["kind"] == kind and row["runs"]), None)


def _duel(first: Row, second: Row, costs: dict[str, np.ndarray], picked_from: int) -> str:
    a, b = (
        {"spsa": "SPSA ({})", "rl": "RL ({})"}.get(row["kind"], "{}").format(row["method"]) for row in (first, second)
    )
    if second["kind"] == "rl" and second.get("not_learned"):
        standing = f"{a} has a cost of {figure(first['mean'])}"
        return f"{b} did not learn, so there is no winner: {second['not_learned']}. {standing}."
    ours, theirs = costs[first["method"]], costs[second["method"]]
    found = statistics.duel(ours, theirs, (first["kind"] in LEARNERS, second["kind"] in LEARNERS), picked_from)
    figures = f"cost {figure(first['mean'])} against {figure(second['mean'])}"
    lacks = {"seeds": found.seeds_needed, "scoring runs (eval_runs)": found.runs_needed}
    if lacking := [f"too few {what} to tell: use {least} or more" for what, least in lacks.items() if least]:
        standing = "is ahead of" if first["mean"] < second["mean"] else "is level with"
        return f"{a} {standing} {b}, {figures}, but there are {'; and '.join(lacking)}."
    gap = f"{figures} (95% interval of the gap: {figure(found.gap[0], 2)} to {figure(found.gap[1], 2)})"
    if found.won:
        return f"{a} beats {b}: {gap}."
    if found.gap[0] > 0:
        gap += ", since the lead does not hold over enough of the seeds and scoring runs"
    elif len(ours) > 1 and statistics.chance_of_beating(ours, theirs) == 1:
        gap += f", though every run of {first['method']} ended lower"
    return f"No clear winner between {a} and {b}: {gap}."


def notes(table: list[Row]) -> list[str]:
    """What a reader of the verdict should also know."""
    found, spsa, rl = [], best_of("spsa", table), best_of("rl", table)
    for row in (row for row in table if row.get("not_learned")):
        advice = " It may need a larger budget or other settings." * (row["kind"] == "rl")
        found.append(f"{row['method']} did not learn: {row['not_learned']}.{advice}")
    if spsa and rl:
        if spsa.get("memory") and not any(row.get("memory") for row in table if row["kind"] == "rl"):
            found.append(f"{spsa['method']} has memory, and RL was given none. Add PPO:memory to see RL with it.")
        if spsa.get("generic") is False:
            generic = next((row for row in table if row.get("generic") and row["kind"] == "spsa"), None)
            beside = "Add auto:linear to see SPSA without it."
            if generic:
                beside = f"Without it, {generic['method']} ends at {figure(generic['mean'])}."
            found.append(
                f"{spsa['method']} tunes a policy made for this system, which holds knowledge that RL is not given. "
                + beside
            )
    seeds = min((row["runs"] for row in table if row["kind"] in LEARNERS and row["runs"]), default=None)
    if seeds == 1:
        found.append("With one seed, an interval leaves out how training varies from seed to seed.")
    elif seeds and (share := statistics.unseen_share(seeds)) > TOLERABLE_UNSEEN_SHARE:
        found.append(
            f"{seeds} seeds are too few to rule out failures to learn in up to {share:.0%} of runs; "
            "the intervals allow only for those that were seen."
        )
    return found

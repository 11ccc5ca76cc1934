"""What the five reproductions share: arguments, parallel runs, intervals, verdicts and the output folder."""

import argparse
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scipy import stats


class Reproduction:
    def __init__(self, name, description, *parts):
        """Each part is a function of this object."""
        parts = {part.__name__: part for part in parts}
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="tiny budgets, to check that it runs")
        parser.add_argument("--out", type=Path, default=Path("out/papers"))
        parser.add_argument("--workers", type=int, default=-1)
        parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="the parts to run")
        given = parser.parse_args()
        self.quick, self.workers, self.folder = given.quick, given.workers, given.out / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.lines = []
        self.say(f"# {description.splitlines()[0]}")
        if self.quick:
            self.say("This is a quick run: its figures and verdicts mean nothing.")
        self.chosen = [part for name, part in parts.items() if name in given.only]

    def run(self):
        for part in self.chosen:
            part(self)

    def each(self, function, cases, seeds=None):
        """{case: function(*case)}, or with seeds, {case: [function(*case, seed), ...]}."""
        cases = list(cases)
        calls = cases if seeds is None else [(*case, seed) for case in cases for seed in seeds]
        found = iter(Parallel(self.workers)(delayed(function)(*call) for call in calls))
        return {case: next(found) if seeds is None else [next(found) for _ in seeds] for case in cases}

    def say(self, text):
        self.lines.append(text)
        print(text, end="\n\n", flush=True)
        (self.folder / "results.md").write_text("\n\n".join(self.lines) + "\n", encoding="utf-8")

    def table(self, title, headings, rows):
        lines = [headings, ["---"] * len(headings), *rows]
        self.say(f"## {title}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def save(self, figure, name):
        figure.savefig(self.folder / f"{name}.png", dpi=110)
        self.say(f"![{name}]({name}.png)")


def panels(*titles):
    figure = Figure(figsize=(max(8, 5.5 * len(titles)), 4.2), layout="constrained")
    return figure, [figure.add_subplot(1, len(titles), k + 1, title=title) for k, title in enumerate(titles)]


def half_width(values):
    """Of the 95% Student interval for the mean."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) if len(values) > 1 else 0.0


def shown(values, digits=3):
    return f"{np.mean(values):.{digits}g}" + (f" ± {half_width(values):.2g}" if len(values) > 1 else "")


def verdict(printed, values, slack=0.0):
    """`slack` is the printed value's own uncertainty: its rounding, or two of its standard errors."""
    gap = np.mean(values) - printed
    if abs(gap) <= half_width(values) + slack:
        return "agrees"
    return "within 10%" if abs(gap) <= 0.1 * abs(printed) else "ours is higher" if gap > 0 else "ours is lower"


def versus(values, others):
    """Whether `values` is lower than `others`, by Welch's test at 5%."""
    if np.ptp(values) + np.ptp(others) > 0 and stats.ttest_ind(values, others, equal_var=False).pvalue > 0.05:
        return "no clear gap"
    return {-1: "better", 0: "equal", 1: "worse"}[np.sign(np.mean(values) - np.mean(others))]

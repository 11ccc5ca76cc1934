"""The picture and tables of docs/rl-results.md: python benchmarks/rl_figures.py out/rl

Only the systems whose runs are all finished are shown.
"""

import argparse
from pathlib import Path

from spsa_opt._compare import plots
from spsa_opt._compare.api import rebuild
from spsa_opt._compare.comparison import summarise_system
from spsa_opt._compare.tables import goal_note, main_table


def finished(comparison):
    """Each such system's summary, and its runs by contender."""
    manifest = comparison.manifest
    systems = (
        summarise_system(each, manifest, comparison.runs, titled=True) for each in manifest["experiment"]["systems"]
    )
    return [(system, runs) for system, runs in systems if not any(row["missing"] for row in system["table"])]


def print_system(system):
    headings, *rows = main_table(system)
    print(f"### {system['name']}\n\n{system['verdict']}\n")
    print(*(f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows)), sep="\n")
    print("", *filter(None, [goal_note(system), *system["notes"]]), "", sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "docs")
    given = parser.parse_args()
    if not (systems := finished(rebuild(given.folder))):
        raise SystemExit(f"no system in {given.folder} is finished")
    (given.out / "rl-results.png").write_bytes(plots.png(plots.overview(systems)))
    for system, _ in systems:
        print_system(system)

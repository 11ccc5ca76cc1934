"""How busy `spsa minimize` keeps its workers when run times differ tenfold, and what each mode finds.

    python benchmarks/posed/workers.py [--workers 8] [--budget 200] [--seeds 3]

The program is a noisy bowl in four parameters that sleeps for 0.3 to 3 s, evenly on a log scale. It notes when each
call starts and ends, so the time that it takes to start one counts as idle.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

BEST = np.array([0.3, 0.6, 0.2, 0.7])
SCRIPT = f"""
began=$(date +%s.%N)
set -- $(echo "$@" $$ | awk 'function uniform(seed) {{ return (sin(seed) + 1) * 43758.5453 % 1 }} {{
    split("{" ".join(map(str, BEST))}", best)
    for (i = 1; i <= 4; i++) cost += ($i - best[i]) ^ 2 + 0.1 * (uniform($5 + i) - 0.5) * sin(9 * $i)
    print cost, 0.3 * 10 ^ uniform($6)
}}') "$*"
sleep "$2"
echo "$began $(date +%s.%N) $3" >> .times
echo "$1"
"""
PROBLEM = 'command = ["sh", "bowl.sh", "{a}", "{b}", "{c}", "{d}", "{seed}"]\n[parameters]\n' + "".join(
    f"{name} = {{ start = 0.9, low = 0, high = 1 }}\n" for name in "abcd"
)


def measure(flags: list[str], workers: int) -> tuple[float, float, float, float]:
    """The busy share, the seconds, the share of calls that repeat another, and the regret."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "bowl.sh").write_text(SCRIPT)
        (Path(name) / "problem.toml").write_text(PROBLEM)
        spsa = [sys.executable, "-c", "from spsa_opt._cli import main; main()"]
        command = [*spsa, "minimize", "problem.toml", "--out=out", "--json", f"--workers={workers}", *flags]
        result = json.loads(subprocess.run(command, cwd=name, capture_output=True, check=True).stdout)
        calls = np.loadtxt(Path(name) / ".times")
    began, ended = calls[:, :2].T
    seconds, repeats = ended.max() - began.min(), 1 - len(np.unique(calls[:, 2:], axis=0)) / len(calls)
    regret = np.square(list(result["params"].values()) - BEST).sum()
    return (ended - began).sum() / (workers * seconds), seconds, repeats, regret


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[8])
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    print("| workers | mode | busy | seconds | repeated calls | regret |\n" + "| --- " * 6 + "|")
    for workers in given.workers:
        for mode, flags in (("repeatable", []), ("asynchronous", ["--asynchronous"])):
            runs = [[*flags, f"--budget={given.budget}", f"--seed={seed}"] for seed in range(given.seeds)]
            with ThreadPoolExecutor(3) as pool:  # the runs mostly sleep
                found = np.array(list(pool.map(measure, runs, [workers] * len(runs))))
            (busy, seconds, repeats, _), regret = found.mean(axis=0), np.exp(np.log(found[:, 3]).mean())
            print(f"| {workers} | {mode} | {busy:.0%} | {seconds:.0f} | {repeats:.0%} | {regret:.1e} |", flush=True)

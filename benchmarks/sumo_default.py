"""Fits Sumo-v0's default weights on a generated town: python benchmarks/sumo_default.py OUT [SECONDS]

The fit starts half-way between the plain weights and those tuned on Traffic-v1's grid.
With SECONDS it stops after that long, and the same command goes on from there.
"""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import sumo

import spsa_opt

EPISODES, SECONDS = 200, 600
NETWORK = """--rand --rand.iterations 30 --rand.grid --rand.min-distance 80 --rand.max-distance 220 --seed 1
    --default.lanenumber 2 --random-lanenumber --turn-lanes 1 --turn-lanes.length 30 --no-turnarounds
    --tls.guess --tls.guess.threshold 120 --no-warnings -o town.net.xml"""
DEMAND = f"-n town.net.xml -o town.rou.xml -e {SECONDS} -p 1.2 --binomial 4 --fringe-factor 3 --lanes --seed 1"
CONFIG = f"""<configuration>
    <net-file value="town.net.xml"/><route-files value="town.rou.xml"/><end value="{SECONDS}"/>
</configuration>"""


def town(folder):
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "town.sumocfg").exists():
        home, best_lane = Path(sumo.SUMO_HOME), ["--trip-attributes", 'departLane="best" departSpeed="max"']
        subprocess.run([home / "bin/netgenerate", *NETWORK.split()], cwd=folder, check=True)
        trips = [sys.executable, home / "tools/randomTrips.py", *DEMAND.split(), *best_lane]
        subprocess.run(trips, cwd=folder, check=True)
        (folder / "town.sumocfg").write_text(CONFIG)
    return folder / "town.sumocfg"


if __name__ == "__main__":
    out, limit = Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else None
    plain = gym.make("spsa_envs:spsa/Traffic-v1").unwrapped.policy
    start = (plain.initial + spsa_opt.tune("spsa/Traffic-v1", budget=200_000, seed=0).x) / 2
    with gym.make("spsa/Sumo-v0", config=town(out)) as env:
        options = {"x0": start, "seed": 0, "checkpoint": out / "fit.npz", "time_limit": limit}
        result = spsa_opt.tune(env, budget=EPISODES * SECONDS // 10, **options)
    print(
        start.round(2),
        result.message,
        result.improvement,
        dict(zip(plain.names, result.x.round(2).tolist(), strict=True)),
        sep="\n",
    )

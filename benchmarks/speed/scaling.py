"""Time and memory at ten times the size: python benchmarks/speed/scaling.py"""

import json
import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np

import spsa_opt


def steps(budget, method="auto"):
    spsa_opt.tune("spsa/ABR-v0", method=method, budget=budget, seed=0)


def dimension(size, method="auto", **options):
    spsa_opt.minimize(np.linalg.norm, np.ones(size), [(-2, 2)] * size, method=method, budget=600, seed=0, **options)


def queue_dimension(size):
    env = gym.make("spsa_envs:spsa/QueueNetwork-v0", dimension=size).unwrapped
    env.reset(seed=0)
    env.rollout(env.policy.initial, 20_000)


def street(junctions, vehicles):
    """Loads and runs a one-way street, joined at each junction by a side road whose vehicles go one block."""

    def road(name, start, end, *points):
        ends = {"startIntersection": start, "endIntersection": end}
        return {"id": name, **ends, "points": [{"x": x, "y": y} for x, y in points], "lanes": [{"maxSpeed": 10}]}

    roads, nodes, flows = [road("m0", "out", "j0", (-200, 0), (0, 0))], [{"id": "out", "virtual": True}], []
    for j in range(junctions):
        onward = f"j{j + 1}" if j + 1 < junctions else "out"
        roads.append(road(f"m{j + 1}", f"j{j}", onward, (200 * j, 0), (200 * j + 200, 0)))
        roads.append(road(f"s{j}", "out", f"j{j}", (200 * j, 200), (200 * j, 0)))
        links = [{"startRoad": start, "endRoad": f"m{j + 1}"} for start in (f"m{j}", f"s{j}")]
        lights = {"lightphases": [{"availableRoadLinks": [k]} for k in (0, 1)]}
        nodes.append({"id": f"j{j}", "roadLinks": links, "trafficLight": lights})
        flows += [{"route": [f"s{j}", f"m{j + 1}"], "startTime": t, "endTime": t} for t in range(0, 10 * vehicles, 10)]
    with tempfile.TemporaryDirectory() as folder:
        paths = {"roadnet": Path(folder, "roadnet.json"), "flow": Path(folder, "flow.json")}
        paths["roadnet"].write_text(json.dumps({"roads": roads, "intersections": nodes}))
        paths["flow"].write_text(json.dumps(flows))
        env = gym.make("spsa_envs:spsa/Traffic-v0", **paths).unwrapped
    env.reset(seed=0)
    env.rollout(env.policy.initial, 100_000)


CASES = {
    "steps, auto": (steps, 10**7),
    "steps, SPSA1-2R": (lambda budget: steps(budget, "SPSA1-2R"), 10**7),
    "dimension, auto": (dimension, 1000),
    "dimension, SPSA2-2H": (lambda size: dimension(size, "SPSA2-2H"), 1000),
    "dimension, Newton-W": (lambda size: dimension(size, "Newton-W", L=10), 50),
    "dimension of the queue network": (queue_dimension, 100),
    "junctions": (lambda junctions: street(junctions, 20), 100),
    "vehicles": (lambda vehicles: street(2, vehicles // 2), 2000),
}


def measure(function, size):
    seconds = min(
        timeit.repeat(lambda: function(size), number=1, repeat=1 if size > 10**7 else 3, timer=time.process_time)
    )
    tracemalloc.start()
    function(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    print("| ten times the | from | time | peak memory | at the larger size |\n| --- | --- | --- | --- | --- |")
    for name, (function, size) in CASES.items():
        small, large = measure(function, size), measure(function, 10 * size)
        growth = " | ".join(f"{b / a:.1f}×" for a, b in zip(small, large, strict=True))
        print(f"| {name} | {size:,} | {growth} | {large[1] / 2**20:.1f} MiB |", flush=True)

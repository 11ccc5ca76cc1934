"""Signal control on SUMO scenarios: python benchmarks/sumo_cities.py OUT CONFIG... [--rows ROW...] [--runs N]

It prints all that OUT holds, and does no work twice. The rows are:

    own-plan, actuated, fixed-time, longest-queue, max-pressure, most-vehicles    Sumo-v1's baselines
    coordinated      the plan from SUMO's tlsCycleAdaptation.py, with one cycle, and then tlsCoordinator.py
    separate         the same, with a cycle for each light
    score, plan      Sumo-v1's policies, untuned
    score:K, plan:K  tuned with seed K
    v0               Sumo-v0's "score", untuned
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import sumo

import spsa_opt


def sumos_plan(config, row, out):
    home, routes = Path(sumo.SUMO_HOME), out / f"{config.stem}.rou.xml"
    plan, offsets = out / f"{config.stem}.{row}.xml", out / f"{config.stem}.{row}.offsets.xml"
    if not offsets.exists():
        network, trips = config.with_suffix(".net.xml"), config.with_suffix(".rou.xml")
        subprocess.run(
            [home / "bin/duarouter", "-n", network, "-r", trips, "-o", routes, "-W", "--no-step-log"], check=True
        )
        begin = ElementTree.parse(config).find(".//begin").get("value")
        yellow = max(int(p.get("duration")) for p in ElementTree.parse(network).iter("phase") if "y" in p.get("state"))
        splits = ["-b", begin, "-y", str(yellow), "--min-green", "5", *["--unified-cycle"] * (row == "coordinated")]
        for tool, words in (("CycleAdaptation", [*splits, "-o", plan]), ("Coordinator", ["-a", plan, "-o", offsets])):
            command = [sys.executable, home / f"tools/tls{tool}.py", "-n", network, "-r", routes, *words]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return {"sumo_options": ["--additional-files", f"{plan},{offsets}"]}


def tuned(env, policy, seed, stem, given):
    weights = Path(f"{stem}.json")
    if not weights.exists():
        options = {"policy": policy, "seed": seed, "checkpoint": f"{stem}.npz", "time_limit": left(given)}
        result = spsa_opt.tune(env, budget=given.episodes * env.episode_step_limit, **options)
        left(given)
        weights.write_text(json.dumps(result.x.tolist()))
    return json.loads(weights.read_text())


def left(given):
    if time.time() >= given.deadline:
        raise TimeoutError
    return given.deadline - time.time()


def player(env, row, city, given):
    """A function that plays the episode begun."""
    kind, _, seed = {"v0": "score", "coordinated": "own-plan", "separate": "own-plan"}.get(row, row).partition(":")
    if kind in env.policies:
        stem = given.out / f"{city}.{kind}{seed}"
        theta = tuned(env, kind, int(seed), stem, given) if seed else env.policies[kind].initial
        return lambda obs: env.rollout(theta, env.episode_step_limit, kind)
    controller = env.baselines()[kind]

    def play(obs):
        ended = ()
        while not any(ended):
            obs, _, *ended, _ = env.step(controller(obs))

    return play


def fill(config, row, given):
    path = given.out / f"{config.stem}.{row.replace(':', '=')}.scores"
    scores = json.loads(path.read_text()) if path.exists() else []
    if len(scores) < given.runs:
        settings = given.set | (sumos_plan(config, row, given.out) if row in ("coordinated", "separate") else {})
        with gym.make(f"spsa_envs:spsa/Sumo-v{int(row != 'v0')}", config=config, **settings).unwrapped as env:
            play = player(env, row, config.stem, given)
            for seed in range(len(scores), given.runs):
                left(given)
                play(env.reset(seed=seed)[0])
                scores.append(env.measures())
                path.write_text(json.dumps(scores))


def show(out):
    """A person's mean delay ± its standard error; then the other delays, and the worst of any run."""
    for path in sorted(out.glob("*.scores")):
        scores = json.loads(path.read_text())
        found = {key: np.array([each[key] for each in scores]) for key in scores[0]}
        delays = found["person_delay"]
        mean = f"{delays.mean():.1f} ± {delays.std() / max(1, len(delays) - 1) ** 0.5:.1f}"
        others = ", ".join(f"{key} {found[key].mean():.1f}" for key in ("delay", "pedestrian_delay", "transit_delay"))
        worst = ", ".join(f"{key} {found[key].max():.0f}" for key in ("person_delay", "longest_wait", "longest_red"))
        print(f"{path.stem:26}{mean:14}{len(delays):2} runs; {others}; worst {worst}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=lambda text: Path(text).resolve())
    parser.add_argument("configs", type=Path, nargs="*")
    parser.add_argument("--rows", nargs="+", default=["own-plan", "score"])
    parser.add_argument("--runs", type=int, default=20, help="scoring runs, on SUMO seeds 0, 1, ...")
    parser.add_argument("--episodes", type=int, default=100, help="the budget for tuning")
    parser.add_argument("--set", type=json.loads, default={}, help="the env's settings, in JSON")
    parser.add_argument("--seconds", type=float, default=1e9, help="stop after this long; run it again to go on")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    given.deadline = time.time() + given.seconds
    warnings.filterwarnings("ignore", ".*is out of date")
    try:
        for row in given.rows:
            for config in given.configs:
                fill(config, row, given)
    except TimeoutError:
        print("stopped early")
    show(given.out)

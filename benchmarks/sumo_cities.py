"""Sumo-v0 on real cities: python benchmarks/sumo_cities.py OUT CONFIG... [--rows ROW...] [--runs N] [--seconds S]

It prints all that OUT holds, and does no work twice. The rows are:

    own-plan, actuated, fixed-time, longest-queue, max-pressure, most-vehicles    the env's baselines
    webster                 the plan from SUMO's tlsCycleAdaptation.py
    plain, default          "score" with Traffic-v1's starting weights, and with Sumo-v0's
    queue-model             with weights tuned on Traffic-v1's grid
    score:K, plan:K, ppo:K  trained for 100 episodes with seed K
    from:CITY               with the weights of that city's score:0
    own-clearance, max-red  with those of this city's, under its program's own yellow; and with max_red=120 too
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import sumo

import spsa_opt

EPISODES = 100
SETTINGS = {"own-clearance": {"yellow": "own"}, "max-red": {"yellow": "own", "max_red": 120}}


def webster(config, out):
    home, routes, plan = Path(sumo.SUMO_HOME), out / f"{config.stem}.rou.xml", out / f"{config.stem}.webster.xml"
    if not plan.exists():
        network, trips = config.with_suffix(".net.xml"), config.with_suffix(".rou.xml")
        subprocess.run([home / "bin/duarouter", "-n", network, "-r", trips, "-o", routes, "-W"], check=True)
        begin = ElementTree.parse(config).find(".//begin").get("value")
        yellow = max(int(p.get("duration")) for p in ElementTree.parse(network).iter("phase") if "y" in p.get("state"))
        tool = [sys.executable, home / "tools/tlsCycleAdaptation.py", "-n", network, "-r", routes, "-o", plan]
        subprocess.run([*tool, "-b", begin, "-y", str(yellow), "--min-green", "5"], check=True)
    return {"sumo_options": ["--additional-files", plan]}


def ppo(env, seed, stem):
    """Settings for a small budget: an update every episode, and a short horizon. It is scored with no exploration."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    if not Path(f"{stem}.npz").exists():
        envs = VecNormalize(DummyVecEnv([lambda: env]), gamma=0.8)
        model = PPO("MlpPolicy", envs, 1e-3, n_steps=360, batch_size=90, gamma=0.8, gae_lambda=0.8, seed=seed)
        model.learn(EPISODES * env.episode_step_limit).save(f"{stem}.zip")
        np.savez(f"{stem}.npz", mean=envs.obs_rms.mean, var=envs.obs_rms.var)
    model, seen = PPO.load(f"{stem}.zip"), np.load(f"{stem}.npz")
    mean, spread = seen["mean"], np.sqrt(seen["var"] + 1e-8)
    return lambda obs: model.predict(np.clip((obs - mean) / spread, -10, 10), deterministic=True)[0]


def tuned(env, policy, seed, stem, deadline):
    weights = Path(f"{stem}.json")
    if not weights.exists():
        options = {"policy": policy, "seed": seed, "checkpoint": f"{stem}.npz"}
        result = spsa_opt.tune(env, budget=EPISODES * env.episode_step_limit, time_limit=left(deadline), **options)
        left(deadline)
        weights.write_text(json.dumps(result.x.tolist()))
    return json.loads(weights.read_text())


def left(deadline):
    if time.time() >= deadline:
        raise TimeoutError
    return deadline - time.time()


def player(env, row, city, out, deadline):
    """A function that plays the episode begun."""
    kind, _, which = row.partition(":")
    stem, controller = out / f"{city}.{kind}{which}", env.baselines().get("own-plan" if row == "webster" else row)
    if kind == "ppo":
        controller = ppo(env, int(which), stem)
    elif kind in ("score", "plan"):
        theta = tuned(env, kind, int(which), stem, deadline)
    elif kind == "from" or kind in SETTINGS:
        theta = json.loads((out / f"{which or city}.score0.json").read_text())
    elif kind == "queue-model":
        theta = spsa_opt.tune("spsa/Traffic-v1", budget=200_000, seed=0).x
    else:
        theta = (gym.make("spsa/Traffic-v1").unwrapped if kind == "plain" else env).policy.initial

    def play(obs):
        if controller is None:
            env.rollout(theta, env.episode_step_limit, "plan" if kind == "plan" else "score")
        for _ in range(0 if controller is None else env.episode_step_limit):
            obs = env.step(controller(obs))[0]

    return play


def fill(config, row, runs, out, deadline):
    path = out / f"{config.stem}.{row.replace(':', '=')}.scores"
    scores = json.loads(path.read_text()) if path.exists() else []
    if len(scores) < runs and row != f"from:{config.stem}":
        settings = webster(config, out) if row == "webster" else SETTINGS.get(row, {})
        with gym.make("spsa_envs:spsa/Sumo-v0", config=config, **settings).unwrapped as env:
            play = player(env, row, config.stem, out, deadline)
            for seed in range(len(scores), runs):
                left(deadline)
                play(env.reset(seed=seed)[0])
                scores.append(env.measures())
                path.write_text(json.dumps(scores))


def show(out):
    """Mean delay ± its standard error (runs; the worst run's delay; the longest wait; the most vehicles left)."""
    for path in sorted(out.glob("*.scores")):
        scores = json.loads(path.read_text())
        delays, waits = ([each[key] for each in scores] for key in ("delay", "longest_wait"))
        unfinished = max(each["released"] - each["finished"] for each in scores)
        mean = f"{np.mean(delays):.2f} ± {np.std(delays) / max(1, len(delays) - 1) ** 0.5:.2f}"
        details = f"{len(delays)} runs, worst {max(delays):.1f}, longest wait {max(waits):.0f}, {unfinished} unfinished"
        print(f"{path.stem:36}{mean:16}{details}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("configs", type=Path, nargs="*")
    parser.add_argument("--rows", nargs="+", default=["own-plan", "default", "score:0"])
    parser.add_argument("--runs", type=int, default=20, help="scoring runs, on SUMO seeds 0, 1, ...")
    parser.add_argument("--seconds", type=float, default=1e9, help="stop after this long; run it again to go on")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    deadline = time.time() + given.seconds
    try:
        for row in given.rows:
            for config in given.configs:
                fill(config, row, given.runs, given.out.resolve(), deadline)
    except TimeoutError:
        print("stopped early")
    show(given.out)

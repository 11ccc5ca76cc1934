"""Build a crossroads with SUMO's tools, and tune a fixed plan for it. It needs the `sumo` extra."""

import subprocess
import tempfile
from pathlib import Path

import gymnasium as gym
import sumo

import spsa_opt

NETWORK = "--grid --grid.number 1 --grid.attach-length 200 --tls.set A0 --no-turnarounds -o cross.net.xml"
ROUTES = """<routes>
    <flow id="east" from="left0A0" to="A0right0" end="300" period="exp(0.22)" departSpeed="max"/>
    <flow id="west" from="right0A0" to="A0left0" end="300" period="exp(0.18)" departSpeed="max"/>
    <flow id="south" from="top0A0" to="A0bottom0" end="300" period="exp(0.04)" departSpeed="max"/>
</routes>"""
CONFIG = """<configuration>
    <net-file value="cross.net.xml"/><route-files value="cross.rou.xml"/><end value="300"/>
</configuration>"""


def mean_delay(env, controller):
    obs, ended = env.reset(seed=1)[0], ()
    while not any(ended):
        obs, _, *ended, _ = env.step(controller(obs))
    return env.measures()["delay"]


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    subprocess.run([Path(sumo.SUMO_HOME, "bin", "netgenerate"), *NETWORK.split()], cwd=folder, check=True)
    (folder / "cross.rou.xml").write_text(ROUTES)
    (folder / "cross.sumocfg").write_text(CONFIG)

    with gym.make("spsa_envs:spsa/Sumo-v1", config=folder / "cross.sumocfg").unwrapped as env:
        plan = spsa_opt.tune(env, policy="plan", budget=40 * env.episode_step_limit, seed=0)
        controllers = {
            "own plan": env.baselines()["own-plan"],
            "tuned plan": plan.controller,
            "actuated": env.baselines()["actuated"],
            "score, untuned": lambda obs: env.policy(env.policy.initial, obs),
        }
        for label, controller in controllers.items():
            print(f"{label}: {mean_delay(env, controller):.1f} s of delay a trip")
        (exported,) = env.policies["plan"].export(plan.x, folder)
        print(exported.read_text())

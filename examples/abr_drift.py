"""Tune the ABR node while it runs. It is never reset, and its background traffic changes under it."""

import functools

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import spsa_opt

CALLS, STEPS = 8000, 600  # a call runs the node for so many feedback intervals, of two periods each
RATES = [0.1] * 3 + [0.6] * 3 + [0.5, 0.4, 0.3, 0.2]  # quiet, suddenly busy, then calmer step by step
MOVE = len(RATES) / (CALLS * STEPS * 2)  # the chance, in a period, that the background moves on to its next rate
TRANSITIONS = (1 - MOVE) * np.eye(len(RATES)) + MOVE * np.roll(np.eye(len(RATES)), 1, axis=1)


def node(**background):
    env = gym.make("spsa_envs:spsa/ABR-v0", levels=3, **background).unwrapped
    env.reset(seed=0)
    return env


@functools.cache
def best(rate):
    """The exact solver's best rates and their cost, were the background to stay as it is."""
    return node(background_rates=[rate]).exact.best_theta()


start, live = best(0.1)[0], node(background_rates=RATES, background_transitions=TRANSITIONS)
bounds = [(0.1, 3), (0.1, 1.5), (0.1, 0.3)]  # the last rate must leave room for the busiest background
opt = spsa_opt.optimizer("auto", start, bounds=bounds, drifting=True, max_step=0.4, seed=0)
costs, path, rates = [], [], []
while opt.nfev < CALLS:
    measured = [live.rollout(theta, STEPS).mean() for theta in opt.ask()]
    opt.tell(measured)
    costs += measured
    path += [opt.x] * len(measured)
    obs, *_ = live.step(np.float32([-0.5]))  # one step of our own shows the background rate, for the picture
    rates += [round(float(obs[2]), 2)] * len(measured)

twin = node(background_rates=RATES, background_transitions=TRANSITIONS)
untuned = [twin.rollout(start, STEPS).mean() for _ in range(CALLS)]
floor = [best(rate)[1] for rate in rates]
print(f"mean cost of all calls: {np.mean(costs):.3f}; untuned {np.mean(untuned):.3f}; at best {np.mean(floor):.3f}")

figure = Figure(figsize=(9, 6.5), layout="constrained")
top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[1, 2, 2])
top.plot(rates, color="0.3")
top.set(ylabel="background rate", title="The ABR node, tuned as it runs")
middle.plot(path, label=["short queue", "near the target", "long queue"])
middle.plot([best(rate)[0] for rate in rates], "k--", linewidth=0.8, label=["exact best", None, None])
middle.set(ylabel="source rate")
for series, label, style in [
    (untuned, "untuned", "C7"),
    (costs, "tuned, with probes", "C3"),
    (floor, "exact best", "k--"),
]:
    bottom.plot(np.arange(40, CALLS, 80), np.reshape(series, (-1, 80)).mean(axis=1), style, label=label)
bottom.set(xlabel="calls", ylabel="mean distance from\nthe target queue")
for panel in (middle, bottom):
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig("abr-drift.png", dpi=100)
